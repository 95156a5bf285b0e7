"""SEL's compressed event reports."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from relayemu.errors import quoted
from relayemu.formats.files import RecordError, Warn, log_warning
from relayemu.formats.number_rows import finite, split_cells
from relayemu.formats.sel_report import SelReport
from relayemu.formats.text_lines import Line
from relayemu.formats.units import split_title
from relayemu.formats.waveforms import Channel

_NO_VALUE = -99999.0
_CHECKSUM = re.compile(r'(?<=,)"([0-9A-Fa-f]{4})"\s*$')


def is_cev(lines: Sequence[Line]) -> bool:
    return any(text.lstrip().startswith('"FID"') or '"SAM/CYC_A"' in text for _, text in lines[:20])


class Cev(SelReport):
    def __init__(self, path: Path, warn: Warn = log_warning) -> None:
        super().__init__(path, warn)
        lines = self._lines()
        summary_at = self._line_with(lines, '"SAM/CYC_A"', 0)
        labels_at = self._line_with(lines, '"TRIG"', summary_at + 2)
        pairs = zip(_cells(lines[summary_at]), _cells(lines[summary_at + 1]), strict=False)
        self._summary = dict(
            reversed([(key.partition("(")[0].strip().upper(), value) for key, value in pairs])
        )
        self.tracking = self._stated("SAM/CYC_A")
        if not 4 <= self.tracking <= 1024 or self.tracking % 4:
            raise RecordError(path, "SAM/CYC_A must be a multiple of 4 up to 1024", lines[summary_at + 1][0])
        self._measured = self._stated("FREQ")
        self._set_frequency(self._stated("NFREQ") or self._measured, lines)
        self._read_labels(_cells(lines[labels_at]))
        self._read_rows(lines[labels_at + 1 :], bool(_CHECKSUM.search(lines[labels_at][1])))
        self._set_kind("CEV", lines[:summary_at])

    def _line_with(self, lines: Sequence[Line], label: str, start: int) -> int:
        for place in range(start, min(len(lines), start + 100)):
            if label in lines[place][1]:
                return place
        raise RecordError(
            self.path, f"has no line with the label {label}, which a compressed event report needs"
        )

    def _stated(self, key: str) -> float:
        value = _number(self._summary.get(key, ""))
        return value if value > 0 else 0.0

    def _read_labels(self, labels: list[str]) -> None:
        count = labels.index("TRIG") if "TRIG" in labels else len(labels)
        secondary = self._summary.get("PRIM_VAL", "").upper().startswith("N")
        self.analog = []
        for number, label in enumerate(labels[:count], 1):
            title = split_title(label)
            name = title.name
            unit = title.written or ("A" if name.startswith("I") else "")
            ratio = self._stated(f"CTR_{name}") or self._stated(f"PTR_{name}")
            self.analog.append(Channel(number, name, unit, secondary=secondary, ratio=ratio))
        names = " ".join(labels[count + 1 :]).split()
        self._bit_places = [place for place, name in enumerate(names) if name != "*"]
        self.status = [Channel(place + 1, names[place]) for place in self._bit_places]

    def _read_rows(self, lines: Sequence[Line], checksums: bool) -> None:
        count, values, damaged = len(self.analog), [], []
        self._words: list[tuple[int, str]] = []
        word = ""
        for line in lines:
            if not re.match(r"\s*[-+.$\d]", line[1]):
                break
            cells = split_cells(line[1], ",")
            if len(cells) <= count:
                raise RecordError(self.path, f"has {len(cells)} values in place of {count + 2}", line[0])
            values.append([_number(cell) for cell in cells[:count]])
            mark = _CHECKSUM.search(line[1]) if checksums else None
            word = "".join(cells[count + 1 : -1 if mark else None]) or word  # a blank word means no change
            self._words.append((line[0], word))
            if mark and _checksum(line[1][: mark.start()]) != int(mark[1], 16):
                damaged.append(line[0])
        declared = self._stated("NUM_OF_CYC") * self.tracking
        if len(values) < max(self.tracking, declared - self.tracking):
            raise RecordError(self.path, f"is short: it has {len(values)} rows of the {declared:g} declared")
        if damaged:
            self._warn(
                f"{self.path}:{damaged[0]}: the checksum is wrong here, and in {len(damaged)} rows in all"
            )
        self._values = np.array(values).reshape(len(values), count)

    def _raw_scale(self) -> float:
        """Samples are scaled to RMS, unless the summary's fault current shows them to be true peaks."""
        stated = {place: self._stated(c.name) for place, c in enumerate(self.analog) if c.unit == "A"}
        place = max(stated, key=stated.__getitem__, default=None)
        if place is None or not stated[place]:
            return math.sqrt(2)
        count = int(self.tracking)
        kernel = 2 / count * np.exp(2j * np.pi * np.arange(count) / count)
        peak = np.abs(np.convolve(np.nan_to_num(self._values[:, place]), kernel, "valid")).max()
        if 1.3 < peak / stated[place] < 1.6:
            self._warn(f"{self.path}: by its summary, its samples are true values and not scaled to RMS")
            return 1.0
        return math.sqrt(2)

    def _bits(self, status: Sequence[int]) -> NDArray[np.bool_]:
        places = [self._bit_places[place] for place in status]
        bits = np.zeros((len(self._words), len(places)), bool)
        first = next((word for _, word in self._words if word), "")
        for row, (number, word) in enumerate(self._words if places and first else ()):
            word = word or first
            try:  # the first name is the top bit of the first digit
                bits[row] = [int(word[place // 4], 16) >> (3 - place % 4) & 1 for place in places]
            except (ValueError, IndexError):
                raise RecordError(self.path, f"{quoted(word)} does not hold the bits", number) from None
        return bits


def _cells(line: Line) -> list[str]:
    return split_cells(_CHECKSUM.sub("", line[1]).removesuffix(","), ",")


def _checksum(text: str) -> int:
    return sum(text.encode("latin-1", "replace")) & 0xFFFF


def _number(cell: str) -> float:
    return math.nan if (value := finite(cell)) == _NO_VALUE else value
