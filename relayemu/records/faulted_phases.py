"""Which phases a fault is on. Load hides that in the magnitudes, but not in I2 and I0."""

import numpy as np
from numpy.typing import NDArray

Phasors = NDArray[np.complex128]  # of A, B and C

_TURNS = np.exp(2j * np.pi / 3 * np.arange(3))
_GROUNDED = 0.1  # I0 over I2
_SAG = 0.97  # the least phase voltage over the greatest
# I2 of the odd phase out is in line with I0. Resistance turns it further where two phases are grounded.
_ONE_PHASE_DEGREES, _TWO_PHASE_DEGREES = 30, 95


def _sequences(currents: Phasors) -> Phasors:
    """I0, I1 and I2, for the phases in their order of rotation."""
    return np.array([currents.mean(), (currents * _TURNS).mean(), (currents / _TURNS).mean()])


def faulted_phases(currents: Phasors, earlier: Phasors, volts: Phasors, acb: bool, unbalanced: bool) -> str:
    """`earlier` may be from before the fault, or within it. `unbalanced` is known from what picked up."""
    order = [0, 2, 1] if acb else [0, 1, 2]
    names = "".join("ABC"[place] for place in order)
    i0, i1, i2 = _sequences(currents[order])
    before = abs(_sequences(earlier[order]))
    unbalance = max(abs(i0), abs(i2))
    load = before[1] if max(before[0], before[2]) < unbalance / 4 else 0.0
    if load:
        unbalanced |= unbalance > max(0.15 * abs(abs(i1) - load), 0.02 * abs(i1))
    else:
        unbalanced |= unbalance > 0.1 * abs(i1) or min(abs(i0), abs(i2)) > 0.03 * abs(i1)
    if not unbalanced:
        return "ABC"
    if abs(i2) < _GROUNDED * abs(i0):
        return "G"  # a grounding transformer feeds all three phases alike

    grounded = abs(i0) > _GROUNDED * abs(i2)
    implied = {}  # the load that is left, for each kind of fault that fits
    for place, odd in enumerate(names):
        own_i1, own_i2 = i1 / _TURNS[place], i2 * _TURNS[place]
        turned = abs(np.angle(own_i2 * np.conj(i0), deg=True))
        if grounded and turned < _ONE_PHASE_DEGREES:
            implied[f"{odd}G"] = abs(own_i1 - own_i2)
        if not grounded or turned < _TWO_PHASE_DEGREES:
            pair = {"A": "BC", "B": "CA", "C": "AB"}[odd]
            implied[pair + ("G" if grounded else "")] = abs(own_i1 + own_i2 + i0)
    sagging = "ABC"[np.argmin(abs(volts))] if abs(volts).min() < _SAG * abs(volts).max() else ""
    return min(implied, key=lambda kind: (sagging not in kind, abs(implied[kind] - load)))
