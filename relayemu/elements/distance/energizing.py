"""Switch onto fault: a dead line has no voltage to remember, and any fault that it then shows is its own."""

from relayemu.elements.distance import polarizing, zones
from relayemu.elements.distance.loops import V1
from relayemu.engine import word as w
from relayemu.engine.blocks.common import is_true
from relayemu.engine.phasors import magnitude
from relayemu.engine.potential import usual_voltage
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Floats, Levels, Record

REACH = 1.2  # of the line
_DEAD, _ABSENT = 0.5, 0.1  # of the usual voltage
_ARMING, _WINDOW = w.INTERVALS_PER_CYCLE, 10 * w.INTERVALS_PER_CYCLE


@kernel
def watch(relay: Record, word: Floats, quality: Levels, element: Record) -> None:
    without_voltage = word[w.VMAX] < _DEAD * usual_voltage(relay)
    is_off = without_voltage or is_true(word, quality, element.open_slot)
    element.dead_for = element.dead_for + 1 if is_off and word[w.IMAX] < element.min_current else 0
    element.closing_left = max(element.closing_left - 1, 0)
    if element.dead_for > _ARMING:
        element.closing_left = _WINDOW
        if without_voltage:
            polarizing.forget(element)


@kernel
def depth(
    relay: Record, word: Floats, element: Record, voltage: complex, current: complex, reference: complex
) -> float:
    """By how many volts the loop lies within the line, which without a voltage takes in the origin."""
    reach = REACH * element.line
    if word[V1] < _ABSENT * usual_voltage(relay):
        return 0.6 * magnitude(reach * current) - magnitude(voltage - 0.4 * reach * current)
    return zones.mho(reach, voltage, current, reference)
