"""Direction by negative- or zero-sequence impedance.

A fault ahead shows the negated impedance behind the relay, and a fault behind shows the impedance ahead.
"""

import math

from relayemu.elements.directional.record import GROUND, PHASE
from relayemu.engine import word as w
from relayemu.engine.phasors import magnitude
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Floats, Record

DEAD_BAND = math.sin(math.radians(2))

_I1, _I2, _I0, _V1 = range(w.SEQUENCE, w.SEQUENCE + 4)
_CT_ERROR = 0.05  # of I1, in sound CTs
_UNBALANCED = 0.3  # of I1: more than load has
_NOISE_MARGIN = 6  # times the mean change of the standing voltage in a cycle
_RAISED = 1.05  # of the highest V1 so far
_STANDING = 0.04  # of V1: the most that is taken for the VTs' error or the system's own unbalance
# A fault that raises I1 and lowers V1 makes at least these shares of 3I2 and 3V2, or 3I0 and 3V0.
# A saturated CT makes the current, but not the voltage.
_NEGATIVE_SHARE, _ZERO_SHARE = 0.3, 0.1


@kernel
def current_slot(element: Record) -> int:
    return _I0 if element.quantity == GROUND else _I2


@kernel
def has_current(relay: Record, word: Floats, element: Record) -> bool:
    least = (_UNBALANCED if element.quantity == PHASE else _CT_ERROR) * word[_I1]
    if element.age:
        least = max(least, _share(element) * (word[_I1] - magnitude(element.currents[0])))
    if word[current_slot(element)] < max(least, element.min_current) * _reset_ratio(element):
        return False
    return element.quantity == GROUND or not _is_detuning(relay, word)


@kernel
def _is_detuning(relay: Record, word: Floats) -> bool:
    """A filter off its frequency mirrors the same share of I1 and of V1 into the negative sequence."""
    if not relay.filtering or word[_I2] > 2 * _UNBALANCED * word[_I1]:
        return False
    phasors = relay.phasors
    mismatch = phasors[_V1 + 1] * phasors[_I1].conjugate() - phasors[_I2] * phasors[_V1].conjugate()
    return bool(magnitude(mismatch) < 0.6 * word[_I2] * word[_V1])


@kernel
def _reset_ratio(element: Record) -> float:
    return 0.95 if element.answer else 1.0


@kernel
def _share(element: Record) -> float:
    return _ZERO_SHARE if element.quantity == GROUND else _NEGATIVE_SHARE


@kernel
def note_standing(relay: Record, word: Floats, element: Record) -> None:
    slot = current_slot(element)
    if word[slot] < max(_CT_ERROR * word[_I1], element.min_current):
        small = word[slot + 3] < _STANDING * word[_V1]
        standing = relay.phasors[slot + 3] / relay.phasors[_V1] if small else 0.0j
        noise = magnitude(standing - element.standing) * word[_V1] if small else element.min_voltage
        element.relief += (max(element.min_voltage - _NOISE_MARGIN * noise, -1.0) - element.relief) / 8
        element.standing = standing


@kernel
def judge(relay: Record, word: Floats, element: Record, rough: bool) -> tuple[bool, int, float]:
    """Whether there is voltage to judge by, the direction, and the cosine of the angle from forward."""
    slot = current_slot(element)
    voltage = relay.phasors[slot + 3] - element.standing * relay.phasors[_V1]
    volts, amperes = magnitude(voltage), magnitude(relay.phasors[slot])
    # Above 0, the forward threshold polarizes by itself where the source is too strong to leave a voltage.
    offset = element.forward_below * amperes if word[_V1] >= element.min_voltage else 0.0
    fall = element.level - word[_V1] - element.min_voltage
    # A fault that leaves V1 as it was leaves the VTs' error too, so only their noise hides its voltage.
    weak = not rough and abs(element.level - word[_V1]) < element.min_voltage
    least = element.min_voltage - (min(max(element.relief, 0.0), element.most_relief) if weak else 0.0)
    if max(volts, offset) < least * _reset_ratio(element) or volts < _share(element) * fall:
        return False, 0, 0.0
    ohms = (voltage * element.lag * relay.phasors[slot].conjugate()).real / amperes**2
    cosine = -ohms * amperes / volts if volts > 0.0 else 0.0
    if element.has_thresholds:
        return True, int(ohms < element.forward_below) - int(ohms > element.reverse_above), cosine
    return True, sign(cosine, DEAD_BAND), cosine


@kernel
def is_capacitive(word: Floats, element: Record) -> bool:
    """A fault has raised both I1 and V1, as it does when its current comes through a series capacitor."""
    grown = word[_I1] > magnitude(element.currents[0])
    return bool(grown and word[_V1] > _RAISED * element.highest and not element.has_thresholds)


@kernel
def sign(value: float, dead_band: float) -> int:
    return int(value > dead_band) - int(value < -dead_band)
