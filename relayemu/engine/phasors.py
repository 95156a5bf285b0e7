"""Arithmetic on three-phase phasors."""

import cmath
import math

import numpy as np

from relayemu.system.native.compiled import inlined, kernel

MIN_CURRENT = 0.05  # amperes; less is no current, on a 1 A relay too

_LEAD = cmath.rect(1.0, 2 * math.pi / 3)
_LAG = _LEAD.conjugate()
_EIGHTH = math.tan(math.pi / 8)
# atan(x) / x as a polynomial in x * x, highest power first: good to 1e-12 for an eighth of a half turn.
_ARCTANGENT = (
    np.polynomial.Chebyshev.interpolate(lambda u: np.arctan(np.sqrt(u)) / np.sqrt(u), 7, [0, _EIGHTH**2])
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .copy()
)


@kernel
def magnitude(phasor: complex) -> float:
    # Several times quicker than abs(), whose guard against overflow our bounded values do not need.
    return math.sqrt(phasor.real * phasor.real + phasor.imag * phasor.imag)


@inlined
def degrees(phasor: complex) -> float:
    """A phasor's angle, which 0 does not have. Several times quicker than atan2(), which rounds exactly."""
    across, up = abs(phasor.real), abs(phasor.imag)
    small, large = min(across, up), max(across, up, 1e-300)
    diagonal = small > _EIGHTH * large
    tangent = (small - large if diagonal else small) / (small + large if diagonal else large)
    series = 0.0
    for index in range(len(_ARCTANGENT)):
        series = series * (tangent * tangent) + _ARCTANGENT[index]
    angle = math.degrees(tangent * series) + (45.0 if diagonal else 0.0)
    angle = 90.0 - angle if up > across else angle
    return math.copysign(180.0 - angle if phasor.real < 0.0 else angle, phasor.imag)


@kernel
def positive_sequence(a: complex, b: complex, c: complex) -> complex:
    return (a + _LEAD * b + _LAG * c) * (1 / 3)


@kernel
def negative_sequence(a: complex, b: complex, c: complex) -> complex:
    return positive_sequence(a, c, b)
