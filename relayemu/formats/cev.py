"""SEL's compressed event reports. They are a few seconds long at most, so they are read whole."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from relayemu.errors import quoted
from relayemu.formats.files import RecordError, Warn, log_warning
from relayemu.formats.number_rows import finite, split_cells
from relayemu.formats.text_lines import Line, decoded_lines, encoding_of, read_head
from relayemu.formats.waveforms import Block, Channel
from relayemu.system.native.layout import Floats

MAX_BYTES = 2**25
_NO_VALUE = -99999.0
_CHECKSUM = re.compile(r'(?<=,)"([0-9A-Fa-f]{4})"\s*$')
_LABEL = re.compile(r"(.*?) ?\((.*)\)")
_COMMAND = re.compile(r"[=>\s]*CEV\w*\b(.*)", re.IGNORECASE)


def is_cev(lines: Sequence[Line]) -> bool:
    return any(text.lstrip().startswith('"FID"') or '"SAM/CYC_A"' in text for _, text in lines[:20])


class Cev:
    """`Waveforms` from a report: phasors if the relay has filtered it, else samples."""

    def __init__(self, path: Path, warn: Warn = log_warning) -> None:
        self.path, self._warn = path, warn
        if len(data := read_head(path, MAX_BYTES + 1)) > MAX_BYTES:
            raise RecordError(path, f"is larger than the limit of {MAX_BYTES >> 20} MB for an event report")
        lines = decoded_lines(data, encoding_of(data[:4096]))
        summary_at = self._line_with(lines, '"SAM/CYC_A"', 0)
        labels_at = self._line_with(lines, '"TRIG"', summary_at + 2)
        pairs = zip(_cells(lines[summary_at]), _cells(lines[summary_at + 1]), strict=False)
        self._summary = dict(reversed([(_name_and_unit(key)[0].upper(), value) for key, value in pairs]))
        self._per_cycle = self.tracking = self._stated("SAM/CYC_A")
        if not 4 <= self._per_cycle <= 1024 or self._per_cycle % 4:
            raise RecordError(path, "SAM/CYC_A must be a multiple of 4 up to 1024", lines[summary_at + 1][0])
        nominal = self._stated("NFREQ") or self._stated("FREQ") or _nominal_in_settings(lines)
        self.frequency: float | None = (50.0 if nominal < 55 else 60.0) if nominal else None
        self._read_labels(_cells(lines[labels_at]))
        self._read_rows(lines[labels_at + 1 :], bool(_CHECKSUM.search(lines[labels_at][1])))
        self._filtered = self._is_filtered(lines[:summary_at])
        self.kind = f"SEL CEV, {'filtered' if self._filtered else 'raw'}, {self._per_cycle:g} samples a cycle"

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
            name, unit = _name_and_unit(label)
            unit = unit or ("A" if name.startswith("I") else "")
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
        declared = self._stated("NUM_OF_CYC") * self._per_cycle
        if len(values) < max(self._per_cycle, declared - self._per_cycle):
            raise RecordError(self.path, f"is short: it has {len(values)} rows of the {declared:g} declared")
        if damaged:
            self._warn(
                f"{self.path}:{damaged[0]}: the checksum is wrong here, and in {len(damaged)} rows in all"
            )
        self._values = np.array(values).reshape(len(values), count)

    def _is_filtered(self, preamble: Sequence[Line]) -> bool:
        """The report does not say, but a saved terminal session shows the command that asked for it."""
        for _, text in preamble:
            if command := _COMMAND.fullmatch(text):
                return not {"R", "P"} & set(command[1].upper().split())
        if self._per_cycle > 8:
            self._warn(
                f"{self.path}: read as raw; if it is filtered, add a first line CEV or it runs a cycle late"
            )
        return self._per_cycle <= 8

    def blocks(self, analog: Sequence[int], status: Sequence[int]) -> Iterator[Block]:
        period = self._periods()
        t = np.concatenate([[0.0], np.cumsum(period[1:])])
        values = self._values[:, list(analog)]
        with np.errstate(all="ignore"):
            played = self._phasors(values) if self._filtered else values * self._raw_scale()
        yield Block(t, period, played, self._bits(status), 1.0)

    def _periods(self) -> Floats:
        """The relay samples in step with the frequency that it measures; most reports give it by row."""
        nominal = self.frequency or 60.0
        frequency = np.full(len(self._values), self._stated("FREQ"))
        for place, channel in enumerate(self.analog):
            if channel.name == "FREQ":
                frequency = self._values[:, place]
        return 1 / (self._per_cycle * np.where(abs(frequency - nominal) < nominal / 3, frequency, nominal))

    def _phasors(self, values: Floats) -> NDArray[np.complex128]:
        """A filtered row is the real part, and the row a quarter cycle before it the imaginary part."""
        quarter = int(self._per_cycle) // 4
        earlier = np.concatenate([-values[quarter : 2 * quarter], values[:-quarter]])
        turn = np.exp(-2j * np.pi * np.arange(len(values)) / self._per_cycle)
        return np.asarray((values + 1j * earlier) * turn[:, None])

    def _raw_scale(self) -> float:
        """Samples are scaled to RMS, unless the summary's fault current shows them to be true peaks."""
        stated = {place: self._stated(c.name) for place, c in enumerate(self.analog) if c.unit == "A"}
        place = max(stated, key=stated.__getitem__, default=None)
        if place is None or not stated[place]:
            return math.sqrt(2)
        count = int(self._per_cycle)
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


def _name_and_unit(label: str) -> tuple[str, str]:
    match = _LABEL.fullmatch(label[:200])
    return (match[1], match[2]) if match else (label, "")


def _nominal_in_settings(lines: Sequence[Line]) -> float:
    found = (re.search(r"\b(?:NFREQ|FNOM) *:?= *([56]0)\b", text) for _, text in lines)
    return next((float(match[1]) for match in found if match), 0.0)
