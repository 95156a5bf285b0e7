"""One interval of a distance element.

A zone picks up once the loop lies inside by more than the waves' unrest could account for, and drops out once
it lies as far outside. So it is quick for a near fault, and waits for steady waves near its reach.
"""

import math

from relayemu.elements.distance import energizing, location, loops, polarizing, waves, zones
from relayemu.elements.distance import record as r
from relayemu.engine import word as w
from relayemu.engine.blocks import common
from relayemu.engine.phasors import magnitude
from relayemu.engine.quality import GOOD, LOST
from relayemu.system.native.compiled import entry, kernel
from relayemu.system.native.layout import Floats, Levels, Record

_VOLTS_ERROR, _AMPERES_ERROR = 1.2, 0.5  # in a phasor, for each unit of its wave's unrest
_UNSEEN = 4.0  # volts of error from the oldest quarter cycle in the filter, which the unrest leaves out
_CONFIRM, _DROP = 2, 3  # intervals, on samples
_HYSTERESIS = 0.02  # of the reach
_FAR = 3.0  # times the largest reach: no zone is worth a look, however the memory widens it
_OUTSIDE, _DOUBTFUL, _INSIDE, _DEEP = range(4)
_ONTO = r.MAX_ZONES  # switch onto fault counts as a further zone


@kernel
def _count(relay: Record, element: Record, zone: int, finding: int) -> None:
    element.inside_for[zone] = element.inside_for[zone] + 1 if finding >= _INSIDE else 0
    element.outside_for[zone] = element.outside_for[zone] + 1 if finding == _OUTSIDE else 0
    needed = _CONFIRM if relay.filtering and finding != _DEEP else 1
    if element.outside_for[zone] >= (_DROP if relay.filtering else 1):
        element.elapsed[zone] = 0
    elif element.elapsed[zone] or element.inside_for[zone] >= needed:
        element.elapsed[zone] += 1


@kernel
def _finding(depth: float, ohms: float, current: complex, volts: float, amperes: float, allowed: bool) -> int:
    error = _VOLTS_ERROR * volts + _AMPERES_ERROR * ohms * amperes
    if allowed and depth > error:
        return _DEEP if depth > 2 * error + _UNSEEN else _INSIDE
    steady = amperes < 0.1 * magnitude(current)
    near = depth > -error - _HYSTERESIS * ohms * magnitude(current)
    return _DOUBTFUL if near and (allowed or not steady) else _OUTSIDE


@kernel
def _zone_doubt(quality: Levels, element: Record, zone: int) -> int:
    doubt = common.amount_doubt(quality, element.reach_slots[zone]) | int(quality[element.tc_slots[zone]])
    return doubt | common.amount_doubt(quality, element.resistance_slots[zone])


@kernel
def _is_enabled(relay: Record, word: Floats, quality: Levels, element: Record, zone: int) -> bool:
    ohms, resistance = word[element.reach_slots[zone]], word[element.resistance_slots[zone]]
    tc = word[element.tc_slots[zone]]
    sound = ohms > 0.0 and resistance > 0.0 and math.isfinite(ohms + resistance + tc)
    doubt = _zone_doubt(quality, element, zone)
    relay.math_error |= not (sound or doubt)
    return bool(sound and tc != 0.0 and doubt != LOST)


@kernel
def _depth(
    relay: Record,
    word: Floats,
    element: Record,
    zone: int,
    voltage: complex,
    current: complex,
    reference: complex,
    faulting: complex,
) -> float:
    reach, sense = word[element.reach_slots[zone]] * element.along, element.senses[zone]
    if not element.quadrilateral[zone]:
        return zones.mho(reach, voltage, sense * current, reference)
    top = sense * faulting * element.tilts[zone].conjugate()
    resistance = word[element.resistance_slots[zone]]
    sway = 0.0 if element.elapsed[zone] else waves.sway(relay, faulting)
    return zones.quadrilateral(reach, resistance, voltage, sense * current, reference, top, sway)


@kernel
def _judge(
    relay: Record,
    word: Floats,
    quality: Levels,
    element: Record,
    loop: int,
    memory: tuple[complex, complex, complex],
) -> None:
    voltage, current = loops.voltage(relay, loop), loops.current(relay, element, loop)
    reference = loops.balanced(relay, loop, memory[0])
    faulting = loops.fault_current(relay, word, element, loop, memory[2])
    volts, amperes = waves.unrest(relay, element, loop)
    side = polarizing.side(relay, word, element, loop, memory[1], memory[2])
    interrupted = waves.is_interrupted(relay, word, loop)
    allowed = not (interrupted or (loop >= r.PHASE_LOOPS and word[element.first_slot + r.LOAD]))
    picked_up = False
    for zone in range(element.zone_count):
        finding = _OUTSIDE
        if reference != 0.0 and element.loop_masks[zone] >> loop & 1:
            depth = _depth(relay, word, element, zone, voltage, current, reference, faulting)
            free = allowed and side != -element.senses[zone]
            finding = _finding(depth, word[element.reach_slots[zone]], current, volts, amperes, free)
        if not _is_enabled(relay, word, quality, element, zone):
            element.elapsed[zone] = element.inside_for[zone] = 0
        elif _zone_doubt(quality, element, zone) == GOOD:
            _count(relay, element, zone, finding)
        picked_up |= element.elapsed[zone] > 0
    finding = _OUTSIDE
    if element.onto_fault and (element.closing_left or element.elapsed[_ONTO]):
        depth = energizing.depth(relay, word, element, voltage, current, reference)
        finding = _finding(
            depth, energizing.REACH * magnitude(element.line), current, volts, amperes, allowed
        )
    _count(relay, element, _ONTO, finding)
    if not location.is_wanted(word, element, picked_up or element.elapsed[_ONTO] > 0, memory[2]):
        location.end(word, element)
    elif not interrupted:
        location.update(relay, word, element, loop, faulting, volts, amperes)


@kernel
def _is_picked_up(element: Record) -> bool:
    elapsed = element.elapsed[_ONTO]
    for zone in range(element.zone_count):
        elapsed += element.elapsed[zone]
    return bool(elapsed)


@kernel
def _show_impedance(relay: Record, word: Floats, element: Record, loop: int) -> bool:
    """Returns whether it is anywhere near the zones."""
    first, ohms, farthest = element.first_slot, complex(w.NEVER, w.NEVER), 0.0
    if loop != r.NO_LOOP:
        ohms = loops.voltage(relay, loop) / loops.current(relay, element, loop)
    for zone in range(element.zone_count):
        farthest = max(farthest, word[element.reach_slots[zone]], word[element.resistance_slots[zone]])
    word[first + r.RESISTANCE], word[first + r.REACTANCE] = ohms.real, ohms.imag
    word[first + w.OQ] = min(magnitude(ohms), w.NEVER)
    word[first + r.LOAD] = zones.is_load(relay, word, element)
    return bool(loop != r.NO_LOOP and (element.age or magnitude(ohms) < _FAR * farthest))


@kernel
def _drop(word: Floats, element: Record) -> None:
    for zone in range(_ONTO + 1):
        element.elapsed[zone] = element.inside_for[zone] = 0
    location.end(word, element)


@kernel
def _show_zones(relay: Record, word: Floats, quality: Levels, element: Record, doubt: int) -> None:
    first, onto_fault = element.first_slot, element.elapsed[_ONTO] > 0
    picked_up = timed_out = onto_fault
    elapsed, delay, joint = int(onto_fault), 0, doubt
    for zone in range(element.zone_count):
        slot, count = first + r.ZONES + 2 * zone, element.elapsed[zone]
        # A timer that runs out while the fault is leaving the filter does not trip.
        is_firm = element.inside_for[zone] > 0 or word[slot + 1] != 0.0 or element.calm_for > _DROP
        word[slot], word[slot + 1] = count > 0, count > element.delays[zone] and is_firm
        quality[slot] = quality[slot + 1] = doubt | _zone_doubt(quality, element, zone)
        if element.trips[zone]:
            joint |= quality[slot]
            if count and (not picked_up or element.delays[zone] - count < delay - elapsed):
                elapsed, delay = count, element.delays[zone]
            picked_up |= count > 0
            timed_out |= word[slot + 1] != 0.0 and quality[slot] == doubt
    word[first + r.ONTO_FAULT] = onto_fault
    common.show_bits(word, first, picked_up, timed_out, not picked_up)
    common.show_timing(relay, word, first, elapsed, delay)
    common.show_quality(quality, first, doubt if timed_out else joint, 0.0)


@entry
def step(relay: Record, word: Floats, quality: Levels, element: Record, stage: int) -> None:
    first, least, tc = element.first_slot, word[element.current_slot], word[element.tc_slot]
    measured = (LOST if word[w.LOP] else GOOD) | quality[loops.I1] | quality[loops.V1]
    measured |= common.amount_doubt(quality, element.current_slot)
    measured |= common.amount_doubt(quality, element.load_slot)
    sound = least > 0.0 and math.isfinite(least + tc + word[element.load_slot])
    relay.math_error |= not (sound or measured | quality[element.tc_slot])
    loop, near, memory = r.NO_LOOP, False, (0.0j, 0.0j, 0.0j)
    if sound and measured == GOOD:
        element.min_current = least
        energizing.watch(relay, word, quality, element)
        memory = polarizing.recall(relay, word, element, _is_picked_up(element))
        loop = loops.select(relay, word, element)
        near = _show_impedance(relay, word, element, loop)
    elif measured == LOST:
        polarizing.forget(element)
        element.dead_for = element.closing_left = 0
        word[first + r.RESISTANCE] = word[first + r.REACTANCE] = word[first + w.OQ] = w.NEVER
        word[first + r.LOAD] = 0.0
    doubt = common.pickup_doubt(word, quality, element.tc_slot, measured, near, quality[w.LOP])
    if doubt == GOOD and sound and tc != 0.0 and loop != r.NO_LOOP and (near or word[w.TRIP]):
        _judge(relay, word, quality, element, loop, memory)
    elif doubt == GOOD or doubt == LOST:
        _drop(word, element)
        for zone in range(element.zone_count):
            _is_enabled(relay, word, quality, element, zone)
    _show_zones(relay, word, quality, element, doubt)
    common.show_if_finite(word, first + w.PU, word[element.reach_slots[0]])
    word[first + w.M] = min(word[first + w.PU] / max(word[first + w.OQ], 1e-9), w.NEVER)
    for own in range(r.LOCATED, r.ZONES):
        quality[first + own] = measured if own in (r.RESISTANCE, r.REACTANCE, r.LOAD) else doubt
    quality[first + w.OQ], quality[first + r.LOCATION], quality[first + w.TD] = measured, GOOD, GOOD
    quality[first + w.PU] = common.amount_doubt(quality, element.reach_slots[0])
