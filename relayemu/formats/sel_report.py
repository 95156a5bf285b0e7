"""What SEL's plain and compressed event reports share. They are short, so they are read whole."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from relayemu.formats.files import RecordError, Warn
from relayemu.formats.text_lines import Line, decoded_lines, encoding_of, read_head
from relayemu.formats.waveforms import Block, Channel
from relayemu.system.native.layout import Floats

MAX_BYTES = 2**25
_COMMAND = re.compile(r"[=>\s]*(?:CEV\w*|EVE|EVENT)\b((?:\s+(?:[A-Z]{1,3}\d*|\d+))*)\s*", re.IGNORECASE)


class SelReport:
    """`Waveforms` from a report: phasors if the relay has filtered it, else samples."""

    stated_frequency: float | None = None
    tracking: float
    _values: Floats

    def __init__(self, path: Path, warn: Warn) -> None:
        self.path, self._warn = path, warn
        self.analog: list[Channel] = []
        self.status: list[Channel] = []
        self._measured = 0.0  # the frequency in the summary

    def _lines(self) -> list[Line]:
        if len(data := read_head(self.path, MAX_BYTES + 1)) > MAX_BYTES:
            raise RecordError(
                self.path, f"is larger than the limit of {MAX_BYTES >> 20} MB for an event report"
            )
        return decoded_lines(data, encoding_of(data[:4096]))

    def _set_frequency(self, hertz: float, lines: Sequence[Line]) -> None:
        found = (re.search(r"\b(?:NFREQ|FNOM) *:?= *([56]0)\b", text) for _, text in lines)
        hertz = hertz or next((float(match[1]) for match in found if match), 0.0)
        self.frequency: float | None = (50.0 if hertz < 55 else 60.0) if hertz else None

    def _set_kind(self, command: str, preamble: Sequence[Line]) -> None:
        """The report does not say if it is filtered, but a saved terminal session shows its command."""
        typed = next(filter(None, (_COMMAND.fullmatch(text[:200]) for _, text in reversed(preamble))), None)
        self._filtered = not {"R", "P"} & set(typed[1].upper().split()) if typed else self.tracking <= 8
        if not typed and not self._filtered:
            self._warn(
                f"{self.path}: read as raw; if it is filtered, add a first line {command} "
                "or it runs a cycle late"
            )
        self.kind = (
            f"SEL {command}, {'filtered' if self._filtered else 'raw'}, {self.tracking:g} samples a cycle"
        )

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
        frequency = np.full(len(self._values), self._measured)
        for place, channel in enumerate(self.analog):
            if channel.name.upper() == "FREQ":
                frequency = self._values[:, place]
        return 1 / (self.tracking * np.where(abs(frequency - nominal) < nominal / 3, frequency, nominal))

    def _phasors(self, values: Floats) -> NDArray[np.complex128]:
        """A filtered row is the real part, and the row a quarter cycle before it the imaginary part."""
        quarter = int(self.tracking) // 4
        earlier = np.concatenate([-values[quarter : 2 * quarter], values[:-quarter]])
        turn = np.exp(-2j * np.pi * np.arange(len(values)) / self.tracking)
        return np.asarray((values + 1j * earlier) * turn[:, None])

    def _raw_scale(self) -> float:
        return math.sqrt(2)  # samples are scaled to RMS

    def _bits(self, status: Sequence[int]) -> NDArray[np.bool_]:
        return np.zeros((len(self._values), len(status)), bool)
