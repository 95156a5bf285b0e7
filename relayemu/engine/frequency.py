"""FREQ, DFDT and FREQOK: when a frequency, from the samples or a source's own, is the power system's."""

import math

from relayemu.engine import potential, rows, validity
from relayemu.engine import word as w
from relayemu.engine.phasors import MIN_CURRENT, magnitude
from relayemu.engine.quality import GOOD, HELD, LOST
from relayemu.engine.state import PAST_FREQUENCIES
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Floats, Levels, Record

LOWEST, HIGHEST = 40.0, 70.0  # Hz; beyond them FREQ stays at the end
LONGEST_HOLD = 30  # half cycles of samples for which the last good value stands
_BLOCK = 0.5  # of the usual voltage
_WIRED = 0.1  # of that block: the relay has voltage inputs, so currents alone do not count
_UNLOADED, _RELOADED = 0.1, 0.5  # of the last load current; noise must not end a doubt
_JUST_OPENED = 0.25  # seconds
_DECAY = 0.1  # a second; most lines ring down faster
_SLOW_DECAY, _WATCH = 0.02, 0.2  # a second, and the seconds that it takes to tell that from noise
_RECENT = 0.5  # seconds for which the last frequency is one to step from
_STEP = 0.3  # Hz; machines have inertia, so a system's frequency makes no steps
_LEAP, _LEAP_TIME = 2.5, 2.0  # Hz and seconds: as the current ends, such a step needs no decay as proof
_RAMP_TIME = 0.15  # seconds for which a ramp may have gone unseen
_STATED_RAMP = 5.0  # Hz a second that count as no step between two frames
_FIRST_SCATTER = 0.03  # Hz of noise in the estimates, until it is known
_BASELINE = 3.0  # cycles; DFDT takes two of them, and a decay one
_LONGEST_FRAME = 0.5  # seconds


@inlined
def least_voltage(relay: Record) -> float:
    return _BLOCK * potential.usual_voltage(relay)


@kernel
def withdraw(relay: Record) -> None:
    relay.found_frequency = 0.0
    relay.past_count = 0
    relay.slope_known = False


@kernel
def forget(relay: Record) -> None:
    """All but the filter's tuning, which is still the best guess."""
    withdraw(relay)
    relay.tuned = relay.bent = False
    relay.turn_count = relay.held_for = relay.refilling = relay.decay_count = 0
    relay.doubted_voltage, relay.scatter = 0.0, _FIRST_SCATTER


@inlined
def _channel(relay: Record, channel: int) -> complex:
    return complex(relay.last_outputs[channel] if relay.filtering else relay.channels[channel])


@kernel
def load_current(relay: Record) -> float:
    """The current that carries power. A reactor's stays in the CTs while its line rings down."""
    power = squares = 0.0
    for phase in range(3 - relay.delta):
        voltage = _channel(relay, 4 + phase)
        current = -_channel(relay, 2) if relay.delta and phase == 1 else _channel(relay, phase)
        power += voltage.real * current.real + voltage.imag * current.imag
        squares += voltage.real**2 + voltage.imag**2
    return abs(power) / math.sqrt(3 * squares) if squares > 0.0 else 0.0


@inlined
def _is_loaded(relay: Record, current: float) -> bool:
    share = _RELOADED if relay.decay_count or relay.doubted_voltage > 0.0 else _UNLOADED
    return bool(current > max(MIN_CURRENT, share * relay.last_current))


@kernel
def _step(relay: Record, time: float, hertz: float, slope: float) -> float:
    last = relay.last_frequency if relay.last_frequency > 0.0 else relay.nominal
    return float(abs(hertz - last) - abs(slope) * min(time - relay.accepted_at, _RAMP_TIME))


@inlined
def _just_opened(relay: Record) -> bool:
    return bool(relay.last_current > 0.0 and relay.accepted_at - relay.loaded_at < _JUST_OPENED)


@kernel
def _decays_slowly(relay: Record, time: float, suspect: bool, decay: float) -> bool:
    """A suspect voltage is watched until it has held its size for one whole watch."""
    if relay.decay_count:
        relay.decay_sum += decay
        relay.decay_count += 1
        if time - relay.watched_from < _WATCH:
            return True
        suspect = relay.decay_sum > _SLOW_DECAY * (relay.decay_count - 1)
    relay.watched_from, relay.decay_sum, relay.decay_count = time, 0.0, int(suspect)
    return suspect


@kernel
def rings_down(relay: Record, time: float, hertz: float, slope: float, current: float, decay: float) -> bool:
    """Whether this is an open line's own frequency. `decay` is the share of its voltage lost in a second."""
    if _is_loaded(relay, current):
        return False
    step, opened = _step(relay, time, hertz, slope), _just_opened(relay)
    if decay > _DECAY and (opened or step > _STEP):
        relay.ringing_until = time + _BASELINE / relay.nominal
    leapt = opened and step > _LEAP and time - relay.accepted_at < _LEAP_TIME
    stepped = step > _STEP and relay.accepted_at > 0.0 and time - relay.accepted_at < _RECENT
    slowly = _decays_slowly(relay, time, stepped and (opened or decay > _DECAY / 2), decay)
    return bool(leapt or slowly or time < relay.ringing_until)


@kernel
def accept(relay: Record, time: float, hertz: float, current: float) -> None:
    relay.found_frequency = min(max(hertz, LOWEST), HIGHEST)
    relay.last_frequency, relay.accepted_at = hertz, time
    if _is_loaded(relay, current):
        relay.last_current, relay.loaded_at = current, time
    relay.decay_count = 0
    _note(relay, time)


@kernel
def take_stated(relay: Record, hertz: float) -> None:
    """A phasor source's own frequency, or 0. One that may be a ring-down waits until the voltage tells."""
    time, current, voltage = relay.frame_time, load_current(relay), 0.0
    for phase in range(3):
        voltage = max(voltage, magnitude(relay.channels[4 + phase]))
    if hertz == 0.0:
        withdraw(relay)
        return
    odd = relay.decay_count > 0 or _just_opened(relay) or _step(relay, time, hertz, _STATED_RAMP) > _STEP
    if relay.mode == rows.PHASOR and odd and voltage > 0.0 and not _is_loaded(relay, current):
        if relay.doubted_voltage == 0.0:
            relay.doubted_voltage, relay.doubted_at = voltage, time
        waited, lost = time - relay.doubted_at, 1.0 - voltage / relay.doubted_voltage
        if waited <= 0.0 or (waited < _BASELINE / relay.nominal and abs(lost) > 1e-6):
            return
        if rings_down(relay, time, hertz, _STATED_RAMP, current, lost / waited):
            relay.doubted_voltage, relay.doubted_at = voltage, time
            withdraw(relay)
            return
    relay.doubted_voltage = 0.0
    accept(relay, time, hertz, current)


@kernel
def _note(relay: Record, time: float) -> None:
    """Work out the slope. A step or a spike slopes over one baseline only, or both ways, and so gives 0."""
    past, mask, baseline = relay.past_frequencies, PAST_FREQUENCIES - 1, _BASELINE / relay.nominal
    if relay.past_count and time - past[(relay.past_count - 1) & mask, 0] < baseline / 10:
        return
    late = past[relay.past_count & mask]
    late[0], late[1] = time, relay.found_frequency
    relay.past_count += 1
    middle = -1
    for age in range(1, min(relay.past_count, PAST_FREQUENCIES)):
        index = (relay.past_count - 1 - age) & mask
        if middle < 0:
            middle = index if time - past[index, 0] > 0.95 * baseline else -1
        elif past[middle, 0] - past[index, 0] > 0.95 * baseline:
            newer = (late[1] - past[middle, 1]) / (time - past[middle, 0])
            older = (past[middle, 1] - past[index, 1]) / (past[middle, 0] - past[index, 0])
            size = min(abs(newer + older) / 2, 2 * abs(newer), 2 * abs(older))
            relay.frequency_slope = math.copysign(size, newer) if newer * older > 0.0 else 0.0
            relay.slope_known = True
            return


@kernel
def _note_standing(relay: Record) -> None:
    """Phasors that nothing has replaced have kept their frequency."""
    now = relay.intervals / relay.rate
    last = relay.past_frequencies[(relay.past_count - 1) & (PAST_FREQUENCIES - 1), 0]
    if now - last > max(_BASELINE / relay.nominal, 2 * min(relay.frame_spacing, _LONGEST_FRAME)):
        _note(relay, now)


@inlined
def _is_live(relay: Record, word: Floats, bad: int) -> bool:
    """Currents stand in for voltages that are invalid or not wired, but not for low ones."""
    if not relay.source_up:
        return False
    if bad & rows.PHASE_VOLTAGES != rows.PHASE_VOLTAGES:
        least = least_voltage(relay)
        relay.voltage_wired |= word[w.VMAX] > _WIRED * least
        if relay.voltage_wired:
            return bool(word[w.VMAX] > least)
    return bool(word[w.IMAX] > MIN_CURRENT)


@kernel
def show(relay: Record, word: Floats, quality: Levels, bad: int) -> None:
    level, is_live = GOOD, _is_live(relay, word, bad)
    if not is_live:
        level = validity.level_of(relay, rows.PHASE_VOLTAGES if relay.voltage_wired else rows.PHASE_CURRENTS)
        if level == LOST:
            forget(relay)
        elif level == GOOD:
            withdraw(relay)
    is_measured = is_live and relay.found_frequency > 0.0
    if is_measured and not relay.filtering:
        _note_standing(relay)
    relay.measured_frequency = word[w.FREQ] = relay.found_frequency if is_measured else 0.0
    word[w.DFDT] = relay.frequency_slope if is_measured and relay.slope_known else 0.0
    word[w.FREQOK] = is_measured
    is_held = level == HELD and relay.found_frequency > 0.0
    quality[w.FREQ] = GOOD if is_measured else HELD if is_held else LOST
    quality[w.DFDT] = quality[w.FREQ] if relay.slope_known else LOST
    is_searching = is_live and relay.filtering and not is_measured and relay.held_for <= LONGEST_HOLD
    quality[w.FREQOK] = level | HELD if is_searching else level


def resume(relay: Record, hertz: float) -> None:
    """Go on from a recorded frequency, or 0, as if it had just been measured."""
    relay.found_frequency = relay.last_frequency = hertz
    relay.tuned = hertz > 0.0
