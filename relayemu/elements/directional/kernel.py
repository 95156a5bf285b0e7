"""The directional element: X is forward, X.REV is reverse, and neither is set without a clear answer.

Settled phasors are taken at their word. While a step is in the filter or a CT is saturated they can point
either way, so an answer then needs a second witness: the change in I1 against the voltage before the fault.
"""

import cmath
import math

from relayemu.elements.directional import disturbance
from relayemu.elements.directional import sequence_impedance as impedance
from relayemu.elements.directional import voltage_memory as memory
from relayemu.elements.directional.record import GROUND, PHASE
from relayemu.engine import saturation
from relayemu.engine import word as w
from relayemu.engine.blocks.common import pickup_doubt, show_bits, show_quality
from relayemu.engine.phasors import magnitude
from relayemu.engine.quality import GOOD, HELD, LOST
from relayemu.system.native.compiled import entry, inlined, kernel
from relayemu.system.native.layout import Floats, Levels, Record

_I1, _V1 = w.SEQUENCE, w.SEQUENCE + 3
_QUALIFY = 3  # intervals for which one witness must stand; two need one less
_EARLIEST = 4  # intervals into a step before its angles mean anything
_OVER = 2 * w.INTERVALS_PER_CYCLE  # calm for longer than a step takes to pass a PMU's window
_ABSENT = 0.1  # of V1 before the fault; less can be arc voltage or pickup
_STEP_LAG = cmath.rect(1, -math.radians(45))  # midway between a resistive fault and a bolted one
_STEP_MARGIN = 0.2
_NORMAL = 0.2  # the share by which a healthy V1 may differ from the last
_UNMOVED = 0.05  # the same, where a series capacitor may hold it up through a fault
_LOAD_FACTOR = 0.9  # a power factor that no fault through a series capacitor shows
_ADRIFT = 0.3  # radians
_LONGEST_TURNED = 120 * w.INTERVALS_PER_CYCLE
_FORGETTING = 0.9999  # a cycle, so that a swell does not count for ever


@kernel
def _cosine(voltage: complex, current: complex) -> float:
    product = voltage * current.conjugate()
    return float(product.real / magnitude(product)) if magnitude(product) > 0.0 else 0.0


@inlined
def _is_absent(word: Floats, element: Record) -> bool:
    return bool(word[_V1] < max(element.min_voltage, _ABSENT * element.level))


@kernel
def _has_collapsed(relay: Record, word: Floats, element: Record, remembered: complex) -> bool:
    """V1 is absent, or is only the drop on an arc or a series capacitor."""
    if _is_absent(word, element):
        return True
    as_load = magnitude(element.currents[0]) * word[_V1]
    if remembered == 0.0 or (word[_I1] - element.min_current) * element.level < 1.5 * as_load:
        return False
    most = 0.87 if word[_V1] < 0.9 * element.level or element.has_thresholds else 0.25  # 30 and 75 degrees
    return _cosine(remembered, relay.phasors[_V1]) < most


@kernel
def _is_normal_again(relay: Record, word: Floats, element: Record) -> bool:
    """V1 has its size, and what turned it was a jump of phase or a change of frequency, and no fault."""
    if abs(word[_V1] - element.level) >= _NORMAL * element.level or _is_absent(word, element):
        return False
    like_load = abs(_cosine(relay.phasors[_V1], relay.phasors[_I1])) > _LOAD_FACTOR
    is_plain = not element.has_thresholds or abs(word[_V1] - element.level) < _UNMOVED * element.level
    if like_load and element.calm_for >= _OVER and is_plain:
        return True
    return bool(abs(element.drift) > _ADRIFT or element.collapsed_for > _LONGEST_TURNED)


@kernel
def _recall(relay: Record, word: Floats, element: Record, rough: bool) -> tuple[complex, complex, complex]:
    """The voltage that polarizes I1, the voltage before the fault, and what the fault has added to I1."""
    voltage, current = complex(relay.phasors[_V1]), complex(relay.phasors[_I1])
    # An answer keeps the memory alive, so that it holds until the fault ends.
    if element.collapsed_for > element.memory and not (element.answer and element.seal_in):
        element.noted = False
    turn = 0.0j
    if element.age and memory.is_usable(relay, element):
        memory.retune(relay, element)
        turn = memory.turn_since(relay, element)
    remembered = complex(element.voltages[0] * turn)
    collapsed = _has_collapsed(relay, word, element, remembered)
    absent = _is_absent(word, element)  # only then must the current guide, which a CT can distort
    unsteady = rough if absent else disturbance.is_in_filter(relay, element)
    if unsteady or collapsed != (element.collapsed_for > 0):
        element.guide = 0.0j
    elif turn != 0.0 and (element.answer or not absent):
        memory.follow(element, (current if absent else voltage) * turn.conjugate())
    element.collapsed_for = element.collapsed_for + 1 if collapsed else 0
    polarizing = (remembered if element.memory else 0.0j) if collapsed else voltage
    return polarizing, remembered if turn != 0.0 else polarizing, current - element.currents[0] * turn


@kernel
def _own_verdict(
    relay: Record, word: Floats, element: Record, polarizing: complex, rough: bool, leak: float
) -> tuple[bool, int, float]:
    """Whether it is by sequence impedance, the direction, and the cosine of the angle from forward."""
    if word[impedance.current_slot(element)] > leak and impedance.has_current(relay, word, element):
        judged, direction, cosine = impedance.judge(relay, word, element, rough)
        if judged:
            return True, direction, cosine
    if element.quantity != PHASE or word[_I1] < element.min_current:
        return False, 0, 0.0
    cosine = _cosine(polarizing * element.lag, relay.phasors[_I1])
    return False, impedance.sign(cosine, impedance.DEAD_BAND), cosine


@kernel
def _step_verdict(element: Record, before: complex, added: complex) -> int:
    """0 once the step fades: what is left then is a change of load."""
    size = magnitude(added)
    element.largest_step = max(element.largest_step, size)
    if size < 0.3 * element.largest_step:
        return 0
    return impedance.sign(_cosine(before * _STEP_LAG, added), _STEP_MARGIN)


@kernel
def _vote(element: Record, direction: int, needed: int) -> None:
    element.votes = element.votes + direction if element.votes * direction > 0 else direction
    if abs(element.votes) >= needed:
        element.answer, element.inherited, element.votes = direction, False, 0


@inlined
def _operating_slot(element: Record) -> int:
    return w.IMAX if element.quantity == PHASE else impedance.current_slot(element)


@kernel
def _is_onset(word: Floats, element: Record, operating: float) -> bool:
    """The end of a long fault is a step too, and points the wrong way. It lowers currents and raises V1."""
    grown = operating > element.operating[0] and word[w.IMAX] > 0.9 * magnitude(element.currents[0])
    level, highest = element.level, element.highest
    recovering = level < 0.98 * highest and 1.005 * level < word[_V1] < 1.05 * highest
    return bool(grown and not recovering)


@kernel
def _decide_roughly(
    relay: Record, word: Floats, element: Record, own: int, step: int, operating: float
) -> bool:
    """A fault's answer stands unless both witnesses leave it. Returns whether the answer is in doubt."""
    # One from before would race an overcurrent element on a fault in the other direction.
    peak = saturation.peak_behind(relay, _operating_slot(element))
    racing = element.inherited and max(operating, peak) > 1.1 * element.settled_at
    if racing and operating > 1.1 * element.settled_at:
        withdrawn = step != element.answer or (element.for_load and operating > 1.5 * element.settled_at)
    else:
        # A saturated CT can cancel the current for a while, but not the voltage.
        unbalanced = word[impedance.current_slot(element) + 3] >= element.min_voltage
        gone = (word[w.IMAX] if unbalanced else operating) < element.min_current
        withdrawn = step != element.answer and (own == -element.answer or gone)
    if withdrawn:
        element.answer = 0
    agreed = own == step and element.step_age >= _EARLIEST and _is_onset(word, element, operating)
    _vote(element, own if agreed else 0, _QUALIFY - 1)
    return bool(racing and element.inherited if element.answer else operating >= element.min_current)


@kernel
def _decide(element: Record, own: int) -> bool:
    if own != element.answer:
        element.answer = 0
    _vote(element, own, 0 if own == element.answer else _QUALIFY)
    return bool(own != element.answer)


@inlined
def _watch(relay: Record, word: Floats, element: Record) -> None:
    if element.undated:
        memory.date_note(relay, element)
        element.age = 1
    if disturbance.begins_step(word, element, impedance.current_slot(element)):
        element.for_load = not element.age or (element.inherited and element.for_load)
        element.inherited = True
        if not element.age:
            element.age, element.largest_step = 1, 0.0
            memory.freeze(relay, element)
    elif element.age or (element.collapsed_for and element.noted):
        element.age += 1


@kernel
def _settle(relay: Record, word: Floats, element: Record, operating: float, unbalanced: bool) -> None:
    """End the disturbance if it is over, and note the state to which the next one is compared."""
    healthy = not unbalanced and word[_V1] > 0.9 * element.level and element.calm_for >= _OVER
    if element.collapsed_for and _is_normal_again(relay, word, element):
        element.age = element.collapsed_for = 0
    if element.collapsed_for:
        if not element.noted:
            element.age, element.currents[0], element.operating[0] = 0, relay.phasors[_I1], operating
    elif healthy or not 0 < element.age < disturbance.LONGEST:
        element.age = 0
        if memory.note(relay, element, operating):
            element.level = magnitude(element.voltages[0])
            element.highest = max(_FORGETTING * element.highest, element.level)
            impedance.note_standing(relay, word, element)


@kernel
def _judge(relay: Record, word: Floats, element: Record) -> tuple[bool, float]:
    """Updates the answer. Returns whether it is still to come, and the cosine of the angle from forward."""
    operating = word[_operating_slot(element)]
    rough = disturbance.is_rough(relay, word, element)
    polarizing, before, added = _recall(relay, word, element, rough)
    leaking = rough and element.quantity != GROUND
    leak = disturbance.leak(relay, word, element, magnitude(added)) if leaking else 0.0
    unbalanced, own, cosine = _own_verdict(relay, word, element, polarizing, rough, leak)
    step = _step_verdict(element, before, added) if element.age else 0
    capacitive = unbalanced and own < 0 < step and element.noted and impedance.is_capacitive(word, element)
    own = 1 if capacitive else own
    if not (rough and element.inherited):
        element.settled_at = operating
    if rough:
        return _decide_roughly(relay, word, element, own, step, operating), cosine
    if not capacitive:
        _settle(relay, word, element, operating, unbalanced)
    return _decide(element, own), cosine


@entry
def step(relay: Record, word: Floats, quality: Levels, element: Record, stage: int) -> None:
    first, tc = element.first_slot, word[element.tc_slot]
    measured = (LOST if word[w.LOP] else GOOD) | quality[_I1] | quality[_V1]
    pending, cosine = False, word[first + w.OQ]
    if measured == GOOD:
        _watch(relay, word, element)
        if element.votes or not disturbance.may_rest(relay, element):
            pending, cosine = _judge(relay, word, element)
    elif measured == LOST:
        element.answer = element.votes = element.age = element.collapsed_for = element.step_age = 0
        element.noted = element.watching = False
    doubt = pickup_doubt(word, quality, element.tc_slot, measured | HELD * pending, True, quality[w.LOP])
    relay.math_error |= not (math.isfinite(tc) or doubt)
    running = doubt != LOST and 0.0 < abs(tc) < math.inf
    forward = running and element.answer > 0
    show_bits(word, first, forward, forward, not forward)
    word[first + w.EXTRA] = running and element.answer < 0
    word[first + w.OQ] = cosine if running else 0.0
    show_quality(quality, first, doubt, 0.0)
    quality[first + w.EXTRA] = quality[first + w.OQ] = doubt
