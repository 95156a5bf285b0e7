"""Arithmetic on three-phase phasors."""

import cmath
import math

from relayemu.compiled import kernel

_LEAD = cmath.rect(1.0, 2 * math.pi / 3)
_LAG = _LEAD.conjugate()


@kernel
def magnitude(phasor: complex) -> float:
    # Several times quicker than abs(), whose guard against overflow our bounded values do not need.
    return math.sqrt(phasor.real * phasor.real + phasor.imag * phasor.imag)


@kernel
def positive_sequence(a: complex, b: complex, c: complex) -> complex:
    return (a + _LEAD * b + _LAG * c) * (1 / 3)


@kernel
def negative_sequence(a: complex, b: complex, c: complex) -> complex:
    return positive_sequence(a, c, b)
