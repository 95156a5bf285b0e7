"""The directional element: X is forward, X.REV is reverse, and neither is set without a clear answer."""

import math

from relayemu.compiled import kernel
from relayemu.engine import block_kinds as kinds
from relayemu.engine import word as w
from relayemu.engine.blocks.common import in_service, report_math_error, show_bits
from relayemu.engine.phasors import magnitude
from relayemu.layout import Floats, Record

_I1, _I2, _I0, _V1, _V2, _V0 = range(w.SEQUENCE, w.SEQUENCE + 6)
_UNBALANCED = 0.3  # 3I2 or 3I0 over I1; less can be load, or a CT's error
_MEMORY_GAIN = 1 / (2 * w.INTERVALS_PER_CYCLE)  # slow, so that a collapse hardly turns the memory
_DEAD_BAND = math.sin(math.radians(2))
_QUALIFY = 3  # intervals for which an answer must stand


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
def _torque(relay: Record, word: Floats, element: Record) -> float:
    """The cosine of the current's angle from the forward direction; 0 if there is too little to judge."""
    voltage, current = _positive_polarizing(relay, word, element), relay.phasors[_I1]
    i, v = (_I0, _V0) if element.quantity == kinds.GROUND else (_I2, _V2)
    if word[i] > _UNBALANCED * word[_I1] and word[v] >= element.min_voltage:
        voltage, current = -relay.phasors[v], relay.phasors[i]
    elif element.quantity != kinds.PHASE:
        return 0.0
    if magnitude(current) < element.min_current or magnitude(voltage) == 0.0:
        return 0.0
    product = voltage * element.lag * current.conjugate()
    return float(product.real / magnitude(product))


@kernel
def step(relay: Record, word: Floats, element: Record) -> None:
    first, tc = element.first_slot, word[element.tc_slot]
    torque = _torque(relay, word, element)
    if not math.isfinite(tc):
        report_math_error(relay, word)
    if not (0.0 < abs(tc) < math.inf and in_service(word) and word[w.LOP] == 0.0):
        torque = 0.0
    if torque > _DEAD_BAND:
        element.steady_for = max(element.steady_for, 0) + 1
    elif torque < -_DEAD_BAND:
        element.steady_for = min(element.steady_for, 0) - 1
    else:
        element.steady_for = 0
    forward = element.steady_for >= _QUALIFY
    show_bits(word, first, forward, forward, not forward)
    word[first + w.EXTRA] = element.steady_for <= -_QUALIFY
    word[first + w.OQ] = torque
