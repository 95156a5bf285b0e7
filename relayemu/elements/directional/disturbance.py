"""Tells a directional element when a disturbance begins, and when angles can be trusted again."""

from relayemu.engine import word as w
from relayemu.engine.phasors import magnitude
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Floats, Record

LONGEST = 30 * w.INTERVALS_PER_CYCLE  # a disturbance is then the new normal
_IN_FILTER = w.INTERVALS_PER_CYCLE * 5 // 4  # intervals that a step takes to pass
_CALM = 3  # intervals; a step has flat stretches on its way through the filter
_MOVING = 0.015  # the share by which a magnitude changes in an interval
_DISTORTED = 1.05  # true RMS over the fundamental


@inlined
def begins_step(word: Floats, element: Record, sequence: int) -> bool:
    """By magnitudes alone, which do not depend on how the source's phasors turn."""
    i1, own, v1 = word[w.SEQUENCE], word[sequence], word[w.SEQUENCE + 3]
    last = element.magnitudes
    change = abs(i1 - last[0]) + abs(own - last[1])
    currents = change > _MOVING * (i1 + own) + 0.2 * element.min_current
    moved = element.watching and (currents or abs(v1 - last[2]) > _MOVING * max(v1, element.level))
    passed = element.calm_for >= _CALM and element.step_age > _IN_FILTER
    was_noise = element.calm_for and change > 10 * element.largest_step
    begins = moved and (not element.age or passed or was_noise)
    last[0], last[1], last[2] = i1, own, v1
    element.calm_for = element.calm_for + 1 if element.watching and not moved else 0
    element.step_age = 1 if begins else element.step_age + 1
    element.watching = True
    return bool(begins)


@inlined
def may_rest(relay: Record, element: Record) -> bool:
    """Steady samples are judged twice a cycle, which saves most of the element's work."""
    return bool(relay.filtering and not element.age and element.calm_for > _CALM and element.calm_for % 4)


@inlined
def _progress(relay: Record, element: Record) -> float:
    """The step's age in eighths of the filter's cycle, which is longer below nominal."""
    return float(element.step_age * relay.tracked / relay.nominal)


@kernel
def leak(relay: Record, word: Floats, element: Record, step: float) -> float:
    """The most 3I2 that the filter can be making of this step in I1, if the step may be a balanced one."""
    to_ground = word[w.SEQUENCE + 2] > 0.5 * step and word[w.SEQUENCE + 5] > 2 * element.min_voltage
    return 0.0 if to_ground else float(step * min(1.5, 0.25 * (_IN_FILTER + 2 - _progress(relay, element))))


@inlined
def is_in_filter(relay: Record, element: Record) -> bool:
    passing = element.calm_for < _CALM or (element.age and _progress(relay, element) <= _IN_FILTER)
    return bool(relay.filtering and passing)


@kernel
def is_rough(relay: Record, word: Floats, element: Record) -> bool:
    """A step is in the filter, or a fault's current has an offset or has saturated its CT."""
    if not relay.filtering:
        return False
    if is_in_filter(relay, element):
        return True
    if 0 < element.age < LONGEST:
        least = max(0.3 * word[w.IMAX], element.min_current)
        for phase in range(3):
            if word[w.RMS + phase] > _DISTORTED * max(magnitude(relay.phasors[phase]), least):
                return True
    return False
