"""What gives a loop its direction: V1, its memory, and the change that the fault has made."""

from relayemu.elements.directional import disturbance
from relayemu.elements.directional import voltage_memory as memory
from relayemu.elements.distance import loops
from relayemu.elements.distance.loops import I1, I2, V1, V2
from relayemu.elements.distance.record import PHASE_LOOPS
from relayemu.engine import word as w
from relayemu.engine.phasors import magnitude
from relayemu.engine.potential import usual_voltage
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Floats, Record

_LEAST_VOLTAGE = 1.0
_ABSENT = 0.1  # of V1 before the fault; less can be arc voltage or a CVT's transient
_HEALTHY, _LIKE_LOAD = 0.9, 0.9
_NEAR = 3.0  # lines
_LONGEST = 600 * w.INTERVALS_PER_CYCLE  # a fault is then the new normal
_OVER = 2 * w.INTERVALS_PER_CYCLE  # calm intervals that end a disturbance
_IN_FILTER = w.INTERVALS_PER_CYCLE * 3 // 2


@inlined
def forget(element: Record) -> None:
    element.noted = element.watching = False
    element.age = 0


@inlined
def _is_depressed(relay: Record, word: Floats, element: Record) -> bool:
    return bool(word[V1] < _HEALTHY * min(element.level, 1.1 * usual_voltage(relay)))


@kernel
def _looks_faulted(relay: Record, word: Floats, element: Record) -> bool:
    """A strong source or a series capacitor holds the voltage up, but not the power factor."""
    power = (relay.phasors[V1] * relay.phasors[I1].conjugate()).real
    grown = word[I1] > magnitude(element.currents[0]) + element.min_current
    grown &= word[V1] < _NEAR * magnitude(element.line) * word[I1]
    return bool(
        _is_depressed(relay, word, element) or (grown and abs(power) < _LIKE_LOAD * word[V1] * word[I1])
    )


@kernel
def _watch(relay: Record, word: Floats, element: Record, picked_up: bool, absent: bool) -> None:
    """Begin and end a disturbance, and between those note the state with which the next is compared."""
    if disturbance.begins_step(word, element, I2) and not element.age:
        memory.freeze(relay, element)
        element.age = 1
    elif element.age:
        element.age += 1
    if picked_up or _looks_faulted(relay, word, element):
        is_over = element.age > _LONGEST and not (absent and picked_up)
    else:
        is_calm = element.calm_for >= _OVER and not loops.is_unbalanced(word, element)
        is_over = is_calm or element.age > disturbance.LONGEST
    if is_over:
        element.age = 0
    if element.age:
        return
    if word[V1] < _LEAST_VOLTAGE:
        element.noted = False
    elif memory.note(relay, element, 0.0):
        element.level = magnitude(element.voltages[0])


@kernel
def recall(relay: Record, word: Floats, element: Record, picked_up: bool) -> tuple[complex, complex, complex]:
    """The polarizing V1, which is 0 if there is none, and V1 and I1 before the fault, or else as they are."""
    voltage, current = complex(relay.phasors[V1]), complex(relay.phasors[I1])
    absent = word[V1] < max(_LEAST_VOLTAGE, _ABSENT * element.level)
    element.absent_for = element.absent_for + 1 if absent else 0
    _watch(relay, word, element, picked_up, absent)
    present = voltage if word[V1] >= _LEAST_VOLTAGE else 0.0j
    if not (element.age and memory.is_usable(relay, element)):
        return present, voltage, current
    memory.retune(relay, element)
    turn = memory.turn_since(relay, element)
    if disturbance.is_rough(relay, word, element) if absent else disturbance.is_in_filter(relay, element):
        element.guide = 0.0j
    else:
        memory.follow(element, (current if absent else voltage) * turn.conjugate())
    before = complex(element.voltages[0] * turn)
    # While there is a voltage the memory follows it, and so is fresh when that goes too.
    since = element.absent_for if absent else element.age
    is_fresh = since <= element.memory or (picked_up and element.memory > 0)
    is_inverted = (voltage * before.conjugate()).real < 0.5 * word[V1] * element.level  # by a capacitor
    is_false = _looks_faulted(relay, word, element) if is_inverted else _is_depressed(relay, word, element)
    remembers = is_fresh and is_false
    return before if remembers else present, before, complex(element.currents[0] * turn)


@kernel
def side(relay: Record, word: Floats, element: Record, loop: int, before: complex, load: complex) -> int:
    """1 if the fault cannot be behind, -1 if it cannot be ahead, and else 0.

    The change from a fault ahead shows the source's impedance, negated. One behind shows the line and more.
    """
    if loops.has_open_pole(word, element):
        return 0
    settled = not (relay.filtering and element.age and element.step_age <= _IN_FILTER)
    was_live = magnitude(before) > 0.7 * usual_voltage(relay)
    between = PHASE_LOOPS + loop % 3
    voltage, current = loops.voltage(relay, between), loops.current(relay, element, between)
    before, load = loops.balanced(relay, between, before), loops.balanced(relay, between, load)
    if settled and (loop < PHASE_LOOPS or loops.is_unbalanced(word, element)):
        volts, amperes = complex(relay.phasors[V2]), complex(relay.phasors[I2])
    elif loop < PHASE_LOOPS or (was_live and magnitude(current) > magnitude(load)):
        volts, amperes = voltage - before, current - load
    else:
        return 0
    if magnitude(amperes) < max(element.min_current, 0.15 * word[I1]):
        return 0
    lines = (volts / (amperes * element.line)).real
    return int(lines < -0.02) - int(lines > 0.5)
