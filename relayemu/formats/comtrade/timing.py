"""Sample times from the configuration's rates."""

from collections.abc import Sequence

import numpy as np

from relayemu.system.native.layout import Floats

_LONGEST_PAUSE = 3600.0  # seconds; a longer step in the time stamps is not believed


class RateClock:
    """Each sample follows the one before it by the period of its own rate.

    Some recorders stop between two rates' samples, and say so only in the time stamps. So the step from one
    rate to the next is taken from the stamps, if they agree with the rate just before it.
    """

    def __init__(self, rates: Sequence[tuple[float, int]], tick: float) -> None:
        self._tick = tick
        self._rates = np.array([rate for rate, _ in rates])
        self._lasts = np.maximum([end - 1 for _, end in rates], 0)
        self._before = np.concatenate([[0], self._lasts[:-1]])
        self._starts = np.concatenate([[0.0], np.cumsum((self._lasts - self._before) / self._rates)])
        self._count, self._shift = 0, 0.0
        self._recent = np.full(2, np.nan)

    def take(self, stamps: Floats) -> tuple[Floats, Floats]:
        """The times and periods of the next samples."""
        numbers = self._count + np.arange(len(stamps))
        part = np.searchsorted(self._lasts, numbers)
        t = self._starts[part] + (numbers - self._before[part]) / self._rates[part]
        period, earlier = 1 / self._rates[part], 1 / self._rates[np.searchsorted(self._lasts, numbers - 1)]
        stamps = np.concatenate([self._recent, stamps])
        with np.errstate(all="ignore"):
            steps = np.diff(stamps) * self._tick
            believed = (abs(steps[:-1] / earlier - 1) < 0.1) & (steps[1:] > 0) & (steps[1:] < _LONGEST_PAUSE)
            differs = abs(steps[1:] - period) > np.minimum(period, earlier) / 2
        first_of_rate = (part > 0) & (numbers == self._before[part] + 1)
        shifts = self._shift + np.cumsum(np.where(first_of_rate & believed & differs, steps[1:] - period, 0))
        self._count, self._shift, self._recent = self._count + len(t), float(shifts[-1]), stamps[-2:]
        return t + shifts, period
