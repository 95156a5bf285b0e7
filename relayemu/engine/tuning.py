"""Keeps the filter on the frequency of the samples, and so measures it.

Each half cycle gives an estimate, from how far the phases have turned. A frequency changes smoothly, so its
last estimates lie on a line. A jump of phase or a fault bends that line, and the last good value stands.
"""

import math

import numpy as np

from relayemu.engine import filter, frequency
from relayemu.engine.phasors import MIN_CURRENT, magnitude
from relayemu.engine.state import BINS_PER_CYCLE, ESTIMATES, QUARTER, WINDOW
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Record

_LOWEST, _HIGHEST = 30.0, 80.0  # Hz; wider than what FREQ shows, so that the voltage is still read beyond it
_HALF = 2 * QUARTER
_CURRENTS, _VOLTAGES, _NOTHING = 0, 4, -1  # what is followed, by its first channel
_FAINT = 0.2  # of the undervoltage block: a voltage that still tunes the filter, if there is no current
_REFILL = 3  # half cycles until the window holds nothing from before
_LONGEST_DEAD = 120  # half cycles, after which nominal is the better guess
_DETUNED = 0.01  # as a share of the frequency, like the next
_LEAP = 0.02  # a window across a larger retuning gives no estimate
# What a first guess may leave unexplained, of the power that it explains. A decaying offset leaves little.
_IMPURE_VOLTAGE, _IMPURE_CURRENT = 0.2, 0.02
_SMOOTHING = 0.6  # the share of the last value in the next
_TOLERANCE = 0.02  # Hz off the line, on a clean wave
_MOST_SCATTER = 0.15  # Hz of noise that widen the tolerance
_RIPPLE = 0.1  # harmonics pass a detuned filter: Hz of tolerance for each Hz of detuning
_STEADY_CURRENT = 0.03  # a current that changes more over the estimates is a fault's, or a saturated CT's

# A least-squares slope of the phase. The newest estimate only checks the others: it may hold the start of a
# jump, too slight to see.
_SHARES = np.arange(ESTIMATES) * np.arange(ESTIMATES, 0, -1.0)
_SHARES /= _SHARES.sum()

# The phase of a phasor belongs to the mean time of its bins, under the squared weights of its two cosines.
_WEIGHTS = np.cos((np.arange(BINS_PER_CYCLE) + 0.5) * 2 * np.pi / BINS_PER_CYCLE) ** 2 / BINS_PER_CYCLE
_WEIGHTS = np.pad(_WEIGHTS, (0, QUARTER)) + np.pad(_WEIGHTS, (QUARTER, 0))
_CENTRE = np.array(
    [_WEIGHTS @ np.clip(np.arange(WINDOW) + 0.5 - _HALF * half, 0, _HALF) for half in range(3)]
)


@inlined
def after_bin(relay: Record) -> None:
    if not relay.tuned and relay.bin_count >= WINDOW:
        _tune_before_first_use(relay)
    if relay.bin_count & (_HALF - 1) == WINDOW % _HALF and relay.bin_count >= WINDOW:
        _follow(relay)
        widths = relay.past_widths
        relay.bin_width = 1.0 / (BINS_PER_CYCLE * relay.tracked)
        widths[0], widths[1], widths[2] = relay.bin_width, widths[0], widths[1]


@kernel
def _tune_before_first_use(relay: Record) -> None:
    """A window that has just filled has not been read yet, and can still be redrawn."""
    filled = relay.bin_count == WINDOW
    for channel in range(8):
        filled |= relay.bin_count == relay.good_from[channel]
    if filled and relay.refilling == 0:
        first = _choose(relay)
        guess = _first_guess(relay, first) if first != _NOTHING else 0.0
        if guess > 0.0:
            filter.rebin(relay, guess)
            relay.refilling = _REFILL


@kernel
def _usable(relay: Record, channel: int) -> bool:
    return bool(relay.bin_count >= relay.good_from[channel] and not (relay.delta and channel == 6))


@kernel
def _choose(relay: Record) -> int:
    """What to follow."""
    now = filter.output_line(relay, relay.bin_count)
    before = filter.output_line(relay, relay.bin_count - QUARTER)
    current = voltage = 0.0
    for phase in range(3):
        if _usable(relay, phase):
            current = max(current, relay.outputs[now, phase] ** 2 + relay.outputs[before, phase] ** 2)
        if _usable(relay, 4 + phase):
            voltage = max(voltage, relay.outputs[now, 4 + phase] ** 2 + relay.outputs[before, 4 + phase] ** 2)
    loaded = current > MIN_CURRENT**2
    live = math.sqrt(voltage) > frequency.least_voltage(relay) * (1.0 if loaded else _FAINT)
    return _VOLTAGES if live else _CURRENTS if loaded else _NOTHING


@inlined
def _rise(relay: Record, age: int, channel: int) -> float:
    """Over a quarter cycle. It has the wave's frequency, and none of its offset."""
    return filter.bin_at(relay, age, channel) - filter.bin_at(relay, age + QUARTER, channel)


@kernel
def _first_guess(relay: Record, first: int) -> float:
    """The frequency from one window, if it holds a steady wave to which the filter is not tuned; else 0.

    Any sine wave has x(t - d) + x(t + d) = 2 cos(w d) x(t).
    """
    middles = sides = products = 0.0
    for channel in range(first, first + 3):
        for age in range(_HALF if _usable(relay, channel) else 0):
            middle = _rise(relay, age + QUARTER, channel)
            side = _rise(relay, age, channel) + _rise(relay, age + _HALF, channel)
            middles, sides, products = middles + middle**2, sides + side**2, products + middle * side
    ratio = math.acos(min(max(products / (2 * middles), -1.0), 1.0)) / (math.pi / 2) if middles else 1.0
    impure = _IMPURE_VOLTAGE if first == _VOLTAGES else _IMPURE_CURRENT
    guess = float(ratio * relay.tracked)
    if (
        abs(ratio - 1.0) > _DETUNED
        and (1.0 + impure) * products**2 > middles * sides
        and _LOWEST < guess < _HIGHEST
    ):
        return guess
    relay.tuned = True
    return 0.0


@kernel
def _follow(relay: Record) -> None:
    first = _choose(relay)
    centre = relay.bin_end
    for half in range(3):
        centre -= _CENTRE[half] * relay.past_widths[half]
    now = filter.output_line(relay, relay.bin_count)
    before = filter.output_line(relay, relay.bin_count - QUARTER)
    relay.refilling = max(relay.refilling - 1, 0)
    if first == _NOTHING:
        _wait(relay)
    else:
        relay.dead_for = 0
        relay.held_for += 1
        guess = _first_guess(relay, first) if not relay.tuned and relay.refilling == 0 else 0.0
        if guess > 0.0:
            _retune(relay, guess)
        elif centre > relay.last_turn_at and relay.mixed_for == 0:
            discord = _estimate(relay, first, now, before, centre)
            if discord >= 0.0 and relay.turn_count >= ESTIMATES:
                _judge(relay, first, discord)
        if relay.held_for > frequency.LONGEST_HOLD:
            frequency.withdraw(relay)
    relay.mixed_for = max(relay.mixed_for - 1, 0)
    relay.last_turn_at = centre
    for channel in range(7):
        output = complex(relay.outputs[now, channel], relay.outputs[before, channel])
        relay.last_outputs[channel] = output if _usable(relay, channel) else 0.0j


@kernel
def _wait(relay: Record) -> None:
    """Invalid samples change nothing. After a dead line, the next wave may have any frequency."""
    for phase in range(3):
        if relay.bin_count < max(relay.good_from[phase], relay.good_from[4 + min(phase, 2 - relay.delta)]):
            return
    frequency.forget(relay)
    relay.refilling = _REFILL + 1
    relay.dead_for += 1
    if relay.dead_for == _LONGEST_DEAD:
        relay.tracked = relay.last_frequency = relay.nominal


@kernel
def _retune(relay: Record, hertz: float) -> None:
    hertz = min(max(hertz, _LOWEST), _HIGHEST)
    if abs(hertz - relay.tracked) > _LEAP * hertz:
        relay.mixed_for = _REFILL + 1
    relay.tracked, relay.refilling = hertz, _REFILL


@inlined
def _squared_up(output: complex, cosine: float, per_sine: float) -> complex:
    """A true phasor from two outputs that, off tune, are not a quarter cycle apart."""
    return complex(output.real, (output.imag - output.real * cosine) * per_sine)


@kernel
def _estimate(relay: Record, first: int, now: int, before: int, centre: float) -> float:
    """Note the last half cycle's frequency. Returns by how many Hz the phases disagree; negative for none."""
    products = squares = 0.0
    for channel in range(first, first + 3):
        old = relay.last_outputs[channel]
        if _usable(relay, channel) and old != 0.0:
            new = complex(relay.outputs[now, channel], relay.outputs[before, channel])
            products += new.imag * (new.real + old.real) + old.real * (new.imag + old.imag)
            squares += new.imag**2 + old.real**2
    if squares == 0.0:
        return -1.0
    cosine = min(max(products / (2 * squares), -0.9), 0.9)
    per_sine = 1.0 / math.sqrt(1.0 - cosine * cosine)
    turn, power, old_power = 0.0j, 0.0, 0.0
    for phase in range(3):
        channel = first + phase
        old, new = relay.last_outputs[channel], 0.0j
        if _usable(relay, channel) and old != 0.0:
            new = complex(relay.outputs[now, channel], relay.outputs[before, channel])
            new, old = _squared_up(new, cosine, per_sine), _squared_up(old, cosine, per_sine)
            power, old_power = power + new.real**2 + new.imag**2, old_power + old.real**2 + old.imag**2
        relay.phase_turns[phase] = -new * old.conjugate()
        turn += relay.phase_turns[phase]
    if turn == 0.0:
        return -1.0
    hertz_per_radian = 1.0 / (2 * math.pi * (centre - relay.last_turn_at))
    noted = relay.turns[relay.turn_count % ESTIMATES]
    noted[0] = relay.anchor_interval / relay.rate + (centre + relay.last_turn_at) / 2
    noted[1] = (math.pi + math.atan2(turn.imag, turn.real)) * hertz_per_radian
    noted[2] = math.sqrt(power / old_power)
    relay.turn_count += 1
    apart = 0.0
    for phase in range(3):
        apart = max(apart, abs((relay.phase_turns[phase] * turn.conjugate()).imag))
    return float(apart / magnitude(turn) ** 2 * hertz_per_radian)


@kernel
def _judge(relay: Record, first: int, discord: float) -> None:
    time, mean, growth = 0.0, 0.0, 1.0
    for age in range(ESTIMATES):
        turn = relay.turns[(relay.turn_count - 1 - age) % ESTIMATES]
        time, mean, growth = time + _SHARES[age] * turn[0], mean + _SHARES[age] * turn[1], growth * turn[2]
    slope, bend = _line(relay, time, mean)
    detuning = abs(mean - relay.tracked)
    tolerance = _TOLERANCE + 3 * relay.scatter + _RIPPLE * detuning
    if relay.found_frequency > 0.0:  # slowly, or a run of jumps would pass for noise
        relay.scatter += (min(bend, 2 * relay.scatter + _TOLERANCE / 10) - relay.scatter) / 32
    else:
        relay.scatter += (min(bend, tolerance) - relay.scatter) / 8
    relay.scatter = min(relay.scatter, _MOST_SCATTER)
    bend = max(bend, discord)
    if first == _CURRENTS and abs(growth - 1.0) > _STEADY_CURRENT + 0.25 * detuning / mean:
        bend = math.inf
    # The oldest estimate may hold the end of a jump, so a line must stand twice.
    smooth, relay.bent = bend <= tolerance and not relay.bent, bend > tolerance
    if not (smooth or (relay.found_frequency == 0.0 and bend < detuning / 2 and detuning > _DETUNED * mean)):
        return
    decay, current = (1.0 - growth) * 2 * relay.tracked / ESTIMATES, frequency.load_current(relay)
    if first == _VOLTAGES and frequency.rings_down(relay, time, mean, slope, current, decay):
        frequency.withdraw(relay)
        return
    _retune(relay, mean)
    if smooth:
        if relay.held_for == 1 and relay.found_frequency > 0.0 and relay.past_count:
            time += _SMOOTHING * (relay.accepted_at - time)
            mean += _SMOOTHING * (relay.last_frequency - mean)
        relay.tuned, relay.held_for = True, 0
        frequency.accept(relay, time, mean, current)


@kernel
def _line(relay: Record, time: float, mean: float) -> tuple[float, float]:
    """The slope of the estimates through a point, and how far the worst of them lies from that line."""
    products = squares = bend = 0.0
    for index in range(ESTIMATES):
        since = relay.turns[index, 0] - time
        products, squares = products + since * (relay.turns[index, 1] - mean), squares + since * since
    slope = products / squares
    for index in range(ESTIMATES):
        bend = max(bend, abs(relay.turns[index, 1] - mean - slope * (relay.turns[index, 0] - time)))
    return slope, bend
