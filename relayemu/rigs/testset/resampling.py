"""A record's rows as chunks at a sender's own rate, in samples or in phasors, whichever the record has."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from relayemu.engine import rows
from relayemu.engine.intake import LONGEST_PERIOD
from relayemu.sources.sequence import Chunk
from relayemu.system.native.layout import Floats, Records

WINDOW = 32  # points in the one-cycle Fourier window
_BLOCK_SECONDS = 0.05
_SAME_TIME = 1e-7
_COARSE = 0.3  # radians between samples above which a cubic no longer follows a sine wave

Points = tuple[Records, NDArray[np.uint8], NDArray[np.bool_]]  # values, valid, sent


class Resampler:
    """Keeps only the rows around the present time."""

    def __init__(self, batches: Iterable[Records], nominal: int, rate: int, phasors: bool) -> None:
        self._batches, self._nominal, self._rate, self._phasors = iter(batches), nominal, rate, phasors
        self._rows, self._writes, self._ended = rows.join(), rows.join(), False

    def chunks(self, input_name: Callable[[int], str]) -> Iterator[Chunk]:
        """A write starts a new chunk."""
        size, first = max(round(_BLOCK_SECONDS * self._rate), 1), 0
        while True:
            self._read_past((first + size) / self._rate)
            t = np.arange(first, first + size) / self._rate
            if self._ended:
                t = t[t <= self._end() + _SAME_TIME]
            if not len(t):
                return
            writes = self._writes[: np.count_nonzero(self._writes["t"] <= t[0] + _SAME_TIME)]
            self._writes = self._writes[len(writes) :]
            if len(self._writes):
                t = t[t + _SAME_TIME < self._writes["t"][0]]
            inputs = {input_name(write["port"]): float(write["values"][0]) for write in writes}
            yield replace(self._chunk(first, t), inputs=inputs)
            first += len(t)
            behind = np.searchsorted(self._rows["t"], t[-1] - 1.5 / self._nominal)
            self._rows = self._rows[max(int(behind) - 4, 0) :]

    def _read_past(self, t: float) -> None:
        while not self._ended and (len(self._rows) < 4 or self._rows["t"][-4] < t + 1 / self._nominal):
            if (batch := next(self._batches, None)) is None:
                self._ended = True
                return
            writes = batch[batch["kind"] == rows.WRITE]
            timed = batch[np.isin(batch["kind"], (rows.SAMPLE, rows.PHASOR))]
            if len(writes):
                # A write without a time belongs to the row after it.
                later = np.fmin.accumulate(batch["t"][::-1])[::-1][batch["kind"] == rows.WRITE]
                writes["t"] = np.where(np.isnan(writes["t"]), np.nan_to_num(later, nan=t), writes["t"])
                self._writes = rows.join(self._writes, writes)
                self._writes = self._writes[np.argsort(self._writes["t"], kind="stable")]
            joined = rows.join(self._rows, timed)
            latest = np.maximum.accumulate(joined["t"])
            self._rows = joined[np.diff(latest, prepend=-np.inf) > 0]

    def _end(self) -> float:
        return float(self._rows["t"][-1]) if len(self._rows) else -math.inf

    def _chunk(self, first: int, t: Floats) -> Chunk:
        frequency = np.zeros(len(t))
        if self._rows["kind"][0] == rows.PHASOR:
            held = self._rows[np.maximum(np.searchsorted(self._rows["t"], t + _SAME_TIME) - 1, 0)]
            age = t - held["t"]
            sent = (age > -_SAME_TIME) & ((held["period"] == 0) | (age <= held["period"]))
            values, valid, frequency = (
                held["values"][:, :8] + 1j * held["values"][:, 8:],
                held["valid"],
                held["frequency"],
            )
            if not self._phasors:
                values = math.sqrt(2) * (values * self._turns(t)[:, None]).real
        elif self._phasors:
            values, valid, sent = self._estimated(t)
        else:
            values, valid, sent = self._samples(t, 1 / self._rate)
        return Chunk(first, np.nan_to_num(values), valid, sent, frequency, np.zeros(len(t)))

    def _turns(self, t: Floats) -> Records:
        return np.asarray(np.exp(2j * np.pi * self._nominal * t))

    def _estimated(self, t: Floats) -> Points:
        """The fundamental of the cycle that ends at each time."""
        step = 1 / (WINDOW * self._nominal)
        window = (t[:, None] - step * np.arange(WINDOW)).ravel()
        values, valid, sent = (each.reshape(len(t), WINDOW, -1) for each in self._samples(window, step))
        phasors = math.sqrt(2) * (values / self._turns(window).reshape(len(t), WINDOW, 1)).mean(axis=1)
        return phasors, np.bitwise_and.reduce(valid[:, :, 0], axis=1), np.asarray(sent[:, :, 0].all(axis=1))

    def _samples(self, t: Floats, spacing: float) -> Points:
        known = self._rows
        times, values = known["t"], np.nan_to_num(known["values"][:, :8])
        before = np.clip(np.searchsorted(times, t + _SAME_TIME) - 1, 0, len(known) - 1)
        exact = np.abs(t - times[before]) <= _SAME_TIME
        after = np.minimum(before + ~exact, len(known) - 1)
        period = np.maximum(known["period"][before], known["period"][after])
        sent = (t > times[0] - _SAME_TIME) & (times[after] - times[before] <= 1.5 * period)
        valid = known["valid"][before] & known["valid"][after] * (period * self._nominal <= LONGEST_PERIOD)
        if len(known) < 4:
            return values[before], valid, sent
        if period.max() < spacing / 2:
            return _averaged(times, values, t, spacing, self._nominal), valid, sent
        return _interpolated(times, values, t, before, self._nominal), valid, sent


def _averaged(times: Floats, values: Floats, t: Floats, width: float, nominal: int) -> Floats:
    """The mean around each time, so that what a slower rate cannot carry does not fold back."""
    areas = np.diff(times)[:, None] * (values[1:] + values[:-1]) / 2
    integral = np.vstack([np.zeros(8), np.cumsum(areas, axis=0)])
    start, end = (np.clip(t + side * width / 2, times[0], times[-1]) for side in (-1, 1))
    sums = [np.interp(end, times, column) - np.interp(start, times, column) for column in integral.T]
    return np.asarray(
        np.transpose(sums) / (np.maximum(end - start, 1e-12) * np.sinc(width * nominal))[:, None]
    )


def _interpolated(
    times: Floats, values: Floats, t: Floats, before: NDArray[np.int64], nominal: int
) -> Floats:
    """Through the four nearest samples: a cubic, or between coarse ones a sine wave on a straight line."""
    nearest = np.clip(before - 1, 0, len(times) - 4)[:, None] + np.arange(4)
    angles = 2 * np.pi * nominal * (times[nearest] - t[:, None])
    weights = np.ones_like(angles)
    for one, other in itertools.permutations(range(4), 2):
        weights[:, one] *= angles[:, other] / (angles[:, other] - angles[:, one])
    steps = np.diff(angles)
    coarse = (steps.min(axis=1) > _COARSE) & (steps.max(axis=1) <= 2 * np.pi * LONGEST_PERIOD)
    if coarse.any():
        x = angles[coarse]
        basis = np.stack([np.ones_like(x), x, np.cos(x), np.sin(x)], axis=1)
        weights[coarse] = np.linalg.solve(basis, np.broadcast_to([[1.0], [0], [1], [0]], (len(x), 4, 1)))[
            ..., 0
        ]
    return np.asarray(np.einsum("nk,nkc->nc", weights, values[nearest]))
