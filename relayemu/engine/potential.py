"""Loss of potential: the voltages show something that the currents do not.

A fuse is seen as it blows, when a voltage falls and the currents stay as they were. One that blew unseen
is found from voltages that no primary system could have beside such currents.
"""

import cmath
import math

from relayemu.engine import rows
from relayemu.engine import word as w
from relayemu.engine.phasors import MIN_CURRENT, magnitude
from relayemu.engine.quality import GOOD, HELD, LOST
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Floats, Record

_I1, _I2, _I0, _V1, _V2 = range(w.SEQUENCE, w.SEQUENCE + 5)
_CYCLE = w.INTERVALS_PER_CYCLE
_BEFORE = 1  # the snapshot to compare with: the newest may already hold the start of a change

_LOWEST_USUAL = 100 / math.sqrt(3)  # volts
_LEARNING = 600 * _CYCLE  # intervals over which the usual voltage is averaged

# Voltages, as shares of what they were or of the usual one.
_FALLING, _KEPT, _HEALTHY, _SAGGED, _BLOWN, _ALL_BLOWN, _ABSENT = 0.95, 0.9, 0.85, 0.8, 0.75, 0.4, 0.05
_V1_FALL = 0.93  # on an unearthed system a ground fault takes a phase's voltage, and leaves V1
_UNBALANCED = 0.09  # V2 over V1
_FADE = 0.01  # by which one phase sinks further, and away from another
_LEAST_DROP = 0.5  # volts on a faulted line whose angle can be trusted
_LINE_LAGS = (math.radians(40), math.radians(95))

# Currents, as shares of I1.
_DRIFT, _SHARE_OF_FALL = 0.01, 0.07  # what they may change by: always, and for each share of voltage lost
_NOISE = 0.01  # amperes
_TURN = math.radians(8)
_LOAD_UNBALANCE, _UNBALANCE_IN_FAULT = 0.15, 0.02
_ENDED = 0.6  # of a fault's current
_LIKE_LOAD = 3.0  # amperes that are taken for load, or half as much again as the last load

# Intervals.
_CONFIRM = 5  # a fault's current can enter the filter this much later than its voltage
_SETTLED = 2 * _CYCLE
_PERSIST = _CYCLE + _CYCLE // 4
_LONGEST_FAULT = 60 * _CYCLE
_CLEAR_AFTER, _CLEAR_LOW_AFTER = 30 * _CYCLE, 120 * _CYCLE


@inlined
def usual_voltage(relay: Record) -> float:
    if relay.nominal_voltage > 0.0:
        return float(relay.nominal_voltage)
    return max(float(relay.mean_voltage), _LOWEST_USUAL)


@inlined
def _voltage(relay: Record, word: Floats, phase: int) -> float:
    """Of the winding that a fuse feeds, on the scale of a phase voltage."""
    if relay.delta:
        return float(word[w.MAGNITUDES + 8 + phase]) / math.sqrt(3)
    return float(word[w.MAGNITUDES + 4 + phase])


@kernel
def pause(relay: Record, level: int) -> None:
    """Sizes can be compared across a short gap, but angles cannot."""
    relay.paused_at = relay.intervals / relay.rate
    if level == LOST:
        relay.snapshots = relay.fallen_for = relay.odd_for = 0


@kernel
def supervise(relay: Record, word: Floats) -> int:
    """Returns the quality of LOP."""
    time = relay.intervals / relay.rate if relay.filtering else relay.frame_time
    _take_snapshot(relay, word, time)
    in_doubt = _watch_fall(relay, word, time)
    if relay.faulted_for:
        _watch_fault(relay, word)
    elif relay.fallen_for == 0 and word[_V1] > _HEALTHY * _LOWEST_USUAL:
        relay.mean_count = min(relay.mean_count + 1, _LEARNING)
        relay.mean_voltage += (word[_V1] - relay.mean_voltage) / relay.mean_count
        relay.load_current = magnitude(relay.past_currents[_BEFORE, 0])
        relay.was_opened = False
    if word[_I1] <= MIN_CURRENT < relay.load_current and word[w.VMAX] < _ALL_BLOWN * usual_voltage(relay):
        relay.was_opened = True
    relay.odd_for = relay.odd_for + 1 if _is_impossible(relay, word) else 0
    if relay.odd_for > _PERSIST:
        _declare(relay, word, usual_voltage(relay), 0)
    if word[w.LOP]:
        _clear_when_healthy(relay, word)
    return HELD if (in_doubt or relay.odd_for) and not word[w.LOP] else GOOD


@kernel
def _take_snapshot(relay: Record, word: Floats, time: float) -> None:
    """Once a cycle, or once a frame if those are rarer; but not while a fall is being judged."""
    due = relay.intervals >= max(relay.snapshot_due, relay.fading_until) and time != relay.past_times[0]
    if relay.snapshots and (not due or 0 < relay.fallen_for <= _SETTLED):
        return
    relay.snapshot_due = relay.intervals + _CYCLE
    for age in range(2, -1, -1):
        is_new = age == 0 or relay.snapshots == 0
        relay.past_times[age] = time if is_new else relay.past_times[age - 1]
        relay.past_v1[age] = word[_V1] if is_new else relay.past_v1[age - 1]
        for n in range(3):
            relay.past_voltages[age, n] = (
                _voltage(relay, word, n) if is_new else relay.past_voltages[age - 1, n]
            )
            relay.past_currents[age, n] = (
                relay.phasors[_I1 + n] if is_new else relay.past_currents[age - 1, n]
            )
    relay.snapshots += 1


@kernel
def _watch_fall(relay: Record, word: Floats, time: float) -> bool:
    """Tell a fuse from a fault as the voltage falls. True while it is too early to say."""
    lowest, highest, before, absent = 1.0, 0.0, math.inf, 0
    for phase in range(3):
        was = relay.past_voltages[_BEFORE, phase]
        if was > 2 * _ABSENT * usual_voltage(relay):
            share = _voltage(relay, word, phase) / was
            lowest, highest, before = min(lowest, share), max(highest, share), min(before, was)
        else:
            absent |= 1 << phase
    if time != relay.judged_at:
        relay.sinking = relay.filtering or (relay.mode == rows.PHASOR and lowest < relay.last_share - _DRIFT)
        relay.judged_at, relay.last_share = time, lowest
    relay.fallen_for = relay.fallen_for + 1 if lowest < _FALLING else 0
    fading = _watch_fade(relay, word, lowest, highest)
    if relay.fallen_for == 0:
        return False
    if not _currents_stay(relay, word, 1.0 - lowest) or (highest < _KEPT and _have_turned(relay, time)):
        if lowest < _SAGGED and relay.faulted_for == 0 and not _fault_has_ended(relay, word):
            relay.faulted_for, relay.fault_current, relay.voltage_before_fault = 1, 0.0, before
        return False
    in_fault = relay.faulted_for and (relay.faulted_for < _LONGEST_FAULT or word[_I1] > _most_load(relay))
    if in_fault or word[_I1] <= MIN_CURRENT:
        return False
    some = lowest < _BLOWN and highest > _KEPT and word[_V1] < _V1_FALL * relay.past_v1[_BEFORE]
    if (some or highest < _ALL_BLOWN) and (relay.fallen_for > _CONFIRM or not relay.filtering):
        _declare(relay, word, relay.nominal_voltage if relay.nominal_voltage > 0.0 else before, absent)
    return bool(fading or (relay.sinking and relay.fallen_for <= _SETTLED))


@inlined
def _watch_fade(relay: Record, word: Floats, lowest: float, highest: float) -> bool:
    """Keep the snapshot while a phase sinks alone. True if that has gone on for longer than a step takes."""
    if highest - lowest <= _FADE or highest < _FALLING:
        relay.faded_to = 1.0
        return False
    if lowest < relay.faded_to - _FADE and _currents_stay(relay, word, 1.0 - lowest):
        relay.faded_to, relay.fading_until = lowest, relay.intervals + _SETTLED
    left = relay.fading_until - relay.intervals
    return bool(left > 0 and relay.fallen_for - (_SETTLED - left) > _PERSIST + 2)


@kernel
def _currents_stay(relay: Record, word: Floats, fall: float) -> bool:
    """In size, and in their angles to each other: off nominal, a PMU's phasors all turn together."""
    before = relay.past_currents[_BEFORE]
    turn = relay.phasors[_I1] * before[0].conjugate()
    turn = turn * (1.0 / magnitude(turn)) if magnitude(turn) > 0.0 else 1.0 + 0.0j
    change = abs(word[_I1] - magnitude(before[0]))
    for index in range(1, 3):
        change += magnitude(relay.phasors[_I1 + index] - before[index] * turn) / 3
    return bool(change <= _NOISE + (_DRIFT + _SHARE_OF_FALL * fall) * word[_I1])


@kernel
def _have_turned(relay: Record, time: float) -> bool:
    """Whether the currents neither stood still nor went on turning as they had been."""
    before, earlier = relay.past_currents[_BEFORE, 0], relay.past_currents[_BEFORE + 1, 0]
    then, span = relay.past_times[_BEFORE], relay.past_times[_BEFORE] - relay.past_times[_BEFORE + 1]
    if magnitude(before) <= MIN_CURRENT or relay.past_times[_BEFORE + 1] < relay.paused_at:
        return False
    turn = relay.phasors[_I1] * before.conjugate()
    expected = cmath.phase(before * earlier.conjugate()) * (time - then) / span if span > 0.0 else 0.0
    return min(abs(cmath.phase(turn)), abs(cmath.phase(turn * cmath.rect(1.0, -expected)))) > _TURN


@kernel
def _watch_fault(relay: Record, word: Floats) -> None:
    """A fault lasts until the voltage is back or its current is gone."""
    relay.faulted_for += 1
    if relay.faulted_for > _SETTLED:
        relay.fault_current = max(relay.fault_current, word[w.IMAX])
    lowest = min(_voltage(relay, word, 0), _voltage(relay, word, 1), _voltage(relay, word, 2))
    if lowest > _HEALTHY * relay.voltage_before_fault or word[w.IMAX] < max(
        relay.fault_current / 2, MIN_CURRENT
    ):
        relay.faulted_for = 0


@kernel
def _fault_has_ended(relay: Record, word: Floats) -> bool:
    before = magnitude(relay.past_currents[_BEFORE, 0])
    return bool(before > _most_load(relay) and word[_I1] < _ENDED * before)


@inlined
def _most_load(relay: Record) -> float:
    return max(_LIKE_LOAD, 1.5 * float(relay.load_current))


@kernel
def _closed_onto_fault(relay: Record, word: Floats) -> bool:
    """The line was dead, or the little voltage that there is is the current's drop along it."""
    lag = cmath.phase(relay.phasors[_V1] * relay.phasors[_I1].conjugate())
    return bool(relay.was_opened or (word[_V1] > _LEAST_DROP and _LINE_LAGS[0] < lag < _LINE_LAGS[1]))


@kernel
def _is_impossible(relay: Record, word: Floats) -> bool:
    """Balanced current beside voltages that would unbalance it, or load current with no voltage at all."""
    if word[_I1] <= MIN_CURRENT:
        return False
    usual, unbalance = usual_voltage(relay), max(word[_I2], word[_I0]) / 3
    if word[w.VMAX] < _ABSENT * usual:
        expected = relay.voltage_wired or relay.nominal_voltage > 0.0
        like_load = word[_I1] <= _most_load(relay) and unbalance < _LOAD_UNBALANCE * word[_I1]
        return bool(expected and like_load and relay.faulted_for == 0 and not _closed_onto_fault(relay, word))
    if word[_V2] <= 3 * _UNBALANCED * word[_V1]:
        return False
    a, b, c = _voltage(relay, word, 0), _voltage(relay, word, 1), _voltage(relay, word, 2)
    allowed = _UNBALANCE_IN_FAULT if relay.faulted_for else min(_LOAD_UNBALANCE, 0.1 * word[_V2] / word[_V1])
    one_is_whole = max(a, b, c) > _SAGGED * usual
    return bool(one_is_whole and min(a, b, c) < _BLOWN * max(a, b, c) and unbalance < allowed * word[_I1])


@kernel
def _declare(relay: Record, word: Floats, healthy: float, absent: int) -> None:
    if not word[w.LOP]:
        relay.healthy_voltage, relay.absent_phases = healthy, absent
    word[w.LOP] = 1.0
    relay.balanced_for = relay.restored_for = 0


@kernel
def _clear_when_healthy(relay: Record, word: Floats) -> None:
    """Soon if every phase is back; later if they are balanced, but lower than they were."""
    healthy = relay.healthy_voltage if relay.healthy_voltage > 0.0 else usual_voltage(relay)
    is_back = True
    for phase in range(3):
        is_back &= relay.absent_phases >> phase & 1 == 1 or _voltage(relay, word, phase) > _HEALTHY * healthy
    is_balanced = word[_V1] > _ALL_BLOWN * healthy and word[_V2] < 3 * _UNBALANCED * word[_V1]
    relay.balanced_for = relay.balanced_for + 1 if is_back or is_balanced else 0
    relay.restored_for = relay.restored_for + 1 if is_back else 0
    if relay.restored_for > _CLEAR_AFTER or relay.balanced_for > _CLEAR_LOW_AFTER:
        word[w.LOP] = 0.0
