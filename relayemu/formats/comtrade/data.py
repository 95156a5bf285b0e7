"""The data file, in text or in one of the three binary forms."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from relayemu.formats.comtrade.configuration import Configuration, Scaling
from relayemu.formats.comtrade_writer import sample_layout
from relayemu.formats.files import RecordError, Warn, opened
from relayemu.formats.number_rows import NumberRows
from relayemu.formats.text_lines import Line, line_runs
from relayemu.system.native.layout import Floats

BLOCK_SAMPLES = 2**14
_BLOCK_BYTES = 2**22
_VALUE_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_NO_STAMP = 0xFFFFFFFF


@dataclass(frozen=True)
class Stored:
    """A run of samples as the file has them, but with NaN for what is missing."""

    stamps: Floats
    analog: Floats
    status: NDArray[np.bool_]
    lines: Sequence[Line] = ()


class TextData:
    def __init__(
        self, path: Path, configuration: Configuration, encoding: str, after: int, warn: Warn
    ) -> None:
        self.path, self._configuration, self._encoding, self._after = path, configuration, encoding, after
        self.count = self._width = 0
        declared = 2 + len(configuration.analog) + len(configuration.status)
        for lines, _ in line_runs(path, encoding, after):
            if not self.count:
                number, text = lines[0]
                self._width = max(text.rstrip(", \t").count(",") + 1, min(text.count(",") + 1, declared))
                cause = f"has {self._width} values in a line, but the configuration declares {declared}"
                if self._width < 2 + len(configuration.analog):
                    raise RecordError(path, cause, number)
                if self._width != declared:
                    warn(f"{path}: {cause}; they are taken in order")
            self.count += len(lines)
        self.aligned = True

    def runs(
        self, count: int, analog: Sequence[int], status: Sequence[int], stamped: bool
    ) -> Iterator[Stored]:
        configuration, rows = self._configuration, NumberRows(self.path, self._width)
        first_status = 2 + len(configuration.analog)
        columns = [
            int(stamped),
            *(2 + place for place in analog),
            *(first_status + place for place in status),
        ]
        if max(columns) >= self._width:
            raise RecordError(self.path, f"has no values for status channel {max(status) + 1}")
        marks = np.array([self._missing_mark(configuration.scalings[place]) for place in analog])
        for lines, _ in line_runs(self.path, self._encoding, self._after):
            if not (lines := lines[:count]):
                return
            count -= len(lines)
            values = rows.parse(lines, columns)
            numbers = values[:, 1 : 1 + len(analog)]
            numbers[numbers == marks] = np.nan
            yield Stored(values[:, 0], numbers, values[:, 1 + len(analog) :] > 0, lines)

    def _missing_mark(self, scaling: Scaling) -> float:
        mark = 999999 if self._configuration.revision == "1991" else 99999
        return np.nan if scaling.highest > mark else mark


class BinaryData:
    def __init__(self, path: Path, configuration: Configuration, start: int, size: int) -> None:
        self.path, self._configuration, self._start = path, configuration, start
        counts = len(configuration.analog), len(configuration.status)
        self._row = sample_layout(*counts, _VALUE_TYPES[configuration.form])
        self.count = size // self._row.itemsize
        numbers = [rows["number"] for rows in itertools.islice(self._rows(min(self.count, 3)), 1)]
        # Whether the first samples lie where the configuration says, as their numbers show.
        self.aligned = all(set(np.diff(each).tolist()) <= {0, 1} for each in numbers)

    def _rows(self, count: int) -> Iterator[NDArray[np.void]]:
        size = self._row.itemsize
        step = min(BLOCK_SAMPLES, _BLOCK_BYTES // size)
        with opened(self.path) as file:
            file.seek(self._start)
            for first in range(0, count, step):
                wanted = min(step, count - first) * size
                if len(data := file.read(wanted)) < wanted:
                    raise RecordError(self.path, "became shorter while it was being read")
                yield np.frombuffer(data, self._row)

    def runs(
        self, count: int, analog: Sequence[int], status: Sequence[int], stamped: bool
    ) -> Iterator[Stored]:
        bits = np.array(status, np.int64)
        last: float | None = None
        for rows in self._rows(count):
            values = np.empty((len(rows), len(analog)))
            for column, place in enumerate(analog):
                values[:, column] = _values(rows["analogs"][:, place], self._configuration.scalings[place])
            stamps = np.where(rows["time"] == _NO_STAMP, np.nan, rows["time"])
            if stamped:  # 32 bits of microseconds wrap after 71 minutes, and some makers' stamps are signed
                last = stamps[0] if last is None else last
                stamps = last + np.cumsum((np.diff(stamps, prepend=last) + 2**31) % 2**32 - 2**31)
                last = stamps[-1]
            yield Stored(stamps, values, (rows["bits"][:, bits // 8] >> bits % 8 & 1).astype(bool))


def _values(stored: NDArray[np.number], scaling: Scaling) -> Floats:
    with np.errstate(invalid="ignore"):
        values = stored.astype(np.float64)
    if stored.dtype.kind == "f":
        return np.where(np.abs(values) < 3e38, values, np.nan)
    mark = -(2.0 ** (8 * stored.itemsize - 1))
    if scaling.lowest >= 0 and -mark < scaling.highest < -2 * mark:  # the maker stores them unsigned
        return values % (-2 * mark)
    missing = values == mark
    if missing.any() and scaling.lowest <= mark:
        # The mark is also this channel's lowest value: after a sample near it, it is a clipped wave.
        before = np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))))
        missing &= ~((values[before] < mark / 2) & (values[before] > mark))
    return np.where(missing, np.nan, values)
