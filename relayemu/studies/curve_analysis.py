"""What can be said of a curve: whether it conforms to IEEE C37.112, its flux, and a fit to points."""

import math
from dataclasses import dataclass

import numpy as np

from relayemu.elements.inverse_time.times import operate_times, reset_times
from relayemu.engine.curves import IEEE_FORM, NAMED_CURVES, Curve
from relayemu.errors import UserError
from relayemu.settings.curve_tables import Points
from relayemu.system.native.layout import Floats

TOLERANCE = 0.15
STANDARD_CURVES = ("IEEE-MI", "IEEE-VI", "IEEE-EI")
_TRIP_RANGE = np.geomspace(1.5, 20, 200)
_RESET_RANGE = np.linspace(0.05, 0.9, 86)
_EXPONENTS = (1e-3, 10.0)  # wider than any published curve's


@dataclass(frozen=True)
class Deviation:
    """The largest relative difference from a standard curve, and the multiple at which it lies."""

    fraction: float
    multiple: float


@dataclass(frozen=True)
class Conformance:
    standard: str
    trip: Deviation
    reset: Deviation | None  # None if the curve has no TR
    dials: tuple[float, float] | None  # the range of dials at which it conforms

    @property
    def conforms(self) -> bool:
        return self.reset is not None and max(abs(self.trip.fraction), abs(self.reset.fraction)) <= TOLERANCE


def _worst(ratios: Floats, multiples: Floats) -> Deviation:
    place = int(np.argmax(np.abs(ratios - 1).round(9)))
    return Deviation(float(ratios[place] - 1), float(multiples[place]))


def conformance(curve: Curve, standard: str, dial: float = 1.0) -> Conformance:
    """Compare a curve at a dial with one of the standard's at a dial of 1."""
    trip = operate_times(curve, _TRIP_RANGE) / operate_times(NAMED_CURVES[standard], _TRIP_RANGE)
    if curve.reset_time is None:
        return Conformance(standard, _worst(dial * trip, _TRIP_RANGE), None, None)
    reset = reset_times(curve, _RESET_RANGE) / reset_times(NAMED_CURVES[standard], _RESET_RANGE)
    least, most = float(min(*trip, *reset)), float(max(*trip, *reset))
    fits = least > 0 and most / least <= (1 + TOLERANCE) / (1 - TOLERANCE)
    dials = ((1 - TOLERANCE) / least, (1 + TOLERANCE) / most) if fits else None
    return Conformance(standard, _worst(dial * trip, _TRIP_RANGE), _worst(dial * reset, _RESET_RANGE), dials)


def normalized_flux(curve: Curve, multiples: Floats) -> Floats:
    """An induction relay's flux over that at pickup, sqrt(TR / t + 1); NaN up to pickup or without TR."""
    reset_time = math.nan if curve.reset_time is None else curve.reset_time
    with np.errstate(all="ignore"):
        return np.where(multiples > 1, np.sqrt(reset_time / operate_times(curve, multiples) + 1), math.nan)


def fit_constants(points: Points) -> Curve:
    """The A, B and N with the least sum of squared relative errors in time; neither A nor B is negative."""
    multiples, seconds = np.array(points).T
    if len(points) < 3 or multiples.min() <= 1:
        raise UserError("a fit needs three or more points, each at a multiple above 1")

    def best_at(exponent: float) -> tuple[float, float, float]:
        # With N fixed, the time is linear in A and B.
        with np.errstate(over="ignore"):
            terms = np.column_stack([1 / np.expm1(exponent * np.log(multiples)), np.ones(len(points))])
        terms /= seconds[:, None]
        fits = []
        for used in ((1, 1), (1, 0), (0, 1)):
            a, b = np.linalg.lstsq(terms * used, np.ones(len(points)), rcond=None)[0] * used
            if a >= 0 and b >= 0:
                fits.append((float(np.sum((terms @ (a, b) - 1) ** 2)), abs(float(a)), abs(float(b))))
        return min(fits)

    low, high = _EXPONENTS
    for _ in range(8):
        grid = np.geomspace(low, high, 41)
        best = int(np.argmin([best_at(exponent)[0] for exponent in grid]))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    constants = (*best_at(grid[best])[1:], grid[best])
    # As they will be typed into settings, so that the error reported is the error that they give.
    return Curve("fit", IEEE_FORM, tuple(float(f"{value:.5g}") for value in constants))
