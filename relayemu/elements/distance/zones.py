"""The zones' characteristics. Each gives by how many volts a loop lies inside, to compare with its error."""

from relayemu.elements.distance.loops import I1, V1, is_unbalanced
from relayemu.elements.distance.record import SECTOR
from relayemu.engine.phasors import magnitude
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Floats, Record

_RIGHT, _LEFT = SECTOR


@inlined
def _across(phasor: complex, reference: complex) -> complex:
    """A phasor, with a reference along the real axis."""
    return phasor * reference.conjugate() * (1.0 / max(magnitude(reference), 1e-30))


@kernel
def mho(reach: complex, voltage: complex, current: complex, polarizing: complex) -> float:
    return _across(reach * current - voltage, polarizing).real


@kernel
def quadrilateral(
    reach: complex,
    resistance: float,
    voltage: complex,
    current: complex,
    polarizing: complex,
    top: complex,
    sway: float,
) -> float:
    """Its top lies along the drop that the current `top` makes on a resistance, within `sway` radians."""
    drop, sine = reach * current, reach.imag / magnitude(reach)
    short = _across(drop - voltage, top)
    below = short.imag - sway * abs(short.real)
    beside = resistance * sine * magnitude(current) - abs(_across(voltage, drop).imag)
    heading = _across(polarizing, current) * (magnitude(drop) / magnitude(polarizing))
    ahead = min((heading * _RIGHT.conjugate()).imag, -(heading * _LEFT.conjugate()).imag)
    return min(below, beside, ahead)


@kernel
def is_load(relay: Record, word: Floats, element: Record) -> bool:
    if word[I1] < element.min_current or word[V1] <= word[element.load_slot] * word[I1]:
        return False
    power = (relay.phasors[V1] * relay.phasors[I1].conjugate()).real
    return bool(abs(power) > element.load_cosine * word[V1] * word[I1] and not is_unbalanced(word, element))
