"""The directional element: X is forward, X.REV is reverse, and neither is set without a clear answer."""

import math

from relayemu.compiled import kernel
from relayemu.engine import block_kinds as kinds
from relayemu.engine import word as w
from relayemu.engine.blocks.common import pickup_doubt, show_bits, show_quality
from relayemu.engine.phasors import magnitude
from relayemu.engine.quality import GOOD, LOST
from relayemu.layout import Floats, Levels, Record

_I1, _I2, _I0, _V1, _V2, _V0 = range(w.SEQUENCE, w.SEQUENCE + 6)
_UNBALANCED = 0.3  # 3I2 or 3I0 over I1; less can be load, or a CT's error
_MEMORY_GAIN = 1 / (2 * w.INTERVALS_PER_CYCLE)  # slow, so that a collapse hardly turns the memory
_DEAD_BAND = math.sin(math.radians(2))
_QUALIFY = 3  # intervals for which an answer must stand
_DISTURBED = 0.1  # the change of I1 within a cycle that marks a fault's start or end
_SETTLING = w.INTERVALS_PER_CYCLE  # intervals from then in which the filter's angles mean little
_GROUND_SETTLING = 3  # a balanced step leaks into the negative sequence, but not into the zero sequence
_STEEP = 1.5  # a current that grows by this factor at once may already be past a pickup,
_CLEAR_AGREEMENT = 0.7  # while the angle of its step is still too rough to trust near the boundary


@kernel
def _positive_polarizing(relay: Record, word: Floats, element: Record) -> complex:
    v1 = complex(relay.phasors[_V1])
    if word[_V1] >= element.min_voltage:
        element.remembered += (_MEMORY_GAIN if element.memory_left > 0 else 1.0) * (v1 - element.remembered)
        element.memory_left = element.memory + 1
        return v1
    element.memory_left = max(element.memory_left - 1, 0) if word[w.SRCOK] else 0
    return complex(element.remembered) if element.memory_left > 0 else 0.0j


@kernel
def _cosine(element: Record, voltage: complex, current: complex) -> float:
    product = voltage * element.lag * current.conjugate()
    return float(product.real / magnitude(product)) if magnitude(product) > 0.0 else 0.0


@kernel
def _torque(relay: Record, word: Floats, element: Record, voltage: complex) -> float:
    """The cosine of the current's angle from the forward direction; 0 if there is too little to judge."""
    current = relay.phasors[_I1]
    i, v = (_I0, _V0) if element.quantity == kinds.GROUND else (_I2, _V2)
    if word[i] > _UNBALANCED * word[_I1] and word[v] >= element.min_voltage:
        voltage, current = -relay.phasors[v], relay.phasors[i]
    elif element.quantity != kinds.PHASE:
        return 0.0
    return _cosine(element, voltage, current) if magnitude(current) >= element.min_current else 0.0


@kernel
def _is_settling(relay: Record, word: Floats, element: Record) -> bool:
    """While a step of current passes through the filter, no new answer is given and a fault's answer stands.

    The answer for load would race an overcurrent element on a fault behind the relay, so it is withdrawn
    unless the step itself points the same way.
    """
    before = relay.history[(relay.intervals + 1) % w.INTERVALS_PER_CYCLE, 1]
    change = relay.phasors[_I1] - before
    measurable = relay.filtering and relay.history_length == w.INTERVALS_PER_CYCLE
    stepping = measurable and magnitude(change) > _DISTURBED * max(magnitude(before), element.min_current)
    settling = _GROUND_SETTLING if element.quantity == kinds.GROUND else _SETTLING
    if not (stepping or 0 < element.disturbed_for < settling):
        element.disturbed_for = 0
        element.under_load = max(word[_I2], word[_I0]) <= 2 * _UNBALANCED * word[_I1]
        return False
    element.disturbed_for += 1
    if element.disturbed_for > settling:
        return False
    if abs(element.steady_for) < _QUALIFY:
        element.steady_for = 0
    elif element.under_load and word[w.IMAX] > (1 + _DISTURBED) * magnitude(before):
        agreement = math.copysign(1.0, element.steady_for) * _cosine(element, element.remembered, change)
        steep = element.disturbed_for <= _QUALIFY and word[w.IMAX] > _STEEP * magnitude(before)
        if agreement <= (_CLEAR_AGREEMENT if steep else 0.0):
            element.steady_for = 0
    return True


@kernel
def _counted(steady_for: int, torque: float) -> int:
    """For how many intervals the answer has been the same; negative for reverse."""
    if torque > _DEAD_BAND:
        return max(steady_for, 0) + 1
    return min(steady_for, 0) - 1 if torque < -_DEAD_BAND else 0


@kernel
def step(relay: Record, word: Floats, quality: Levels, element: Record) -> None:
    first, tc = element.first_slot, word[element.tc_slot]
    torque = _torque(relay, word, element, _positive_polarizing(relay, word, element))
    settling = _is_settling(relay, word, element)
    doubt = pickup_doubt(word, quality, element.tc_slot, LOST if word[w.LOP] else quality[w.LOP], True, GOOD)
    show_quality(quality, first, doubt, False)
    quality[first + w.EXTRA] = quality[first + w.OQ] = doubt
    relay.math_error |= not (math.isfinite(tc) or doubt)
    if not (0.0 < abs(tc) < math.inf and doubt == GOOD):
        torque, settling = 0.0, False
    if not settling:
        element.steady_for = _counted(element.steady_for, torque)
    forward = element.steady_for >= _QUALIFY
    show_bits(word, first, forward, forward, not forward)
    word[first + w.EXTRA] = element.steady_for <= -_QUALIFY
    word[first + w.OQ] = torque
