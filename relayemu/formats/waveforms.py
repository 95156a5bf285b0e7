"""A record of sampled channels, whichever format holds it."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from relayemu.formats.files import RecordError
from relayemu.formats.text_lines import Line
from relayemu.system.native.layout import Floats

LONGEST_RECORD = 7 * 86400.0  # seconds


@dataclass(frozen=True)
class Channel:
    number: int  # as the record counts, for --map
    name: str
    unit: str = ""
    phase: str = ""
    circuit: str = ""
    secondary: bool = False
    ratio: float = 0.0  # the record's own primary over secondary; 0 if it gives none
    skew: float = 0.0  # seconds by which it is sampled after the sample's time


@dataclass(frozen=True)
class Block:
    """A run of samples: a line for each, and a column for each channel that was asked for."""

    t: Floats  # seconds from the record's first sample
    period: Floats  # the spacing at which each was meant to follow the one before
    analog: NDArray[np.inexact]  # in the channel's unit, NaN where missing; complex values are RMS phasors
    status: NDArray[np.bool_]
    done: float  # the part of the record read so far


class Waveforms(Protocol):
    path: Path
    kind: str  # for people, such as "COMTRADE 1999 BINARY"
    frequency: float | None  # of the system, where the record shows or says
    stated_frequency: float | None  # the header's, if the waves contradict it
    tracking: float  # samples in each cycle, if the rate follows the system's frequency; else 0
    analog: list[Channel]
    status: list[Channel]

    def blocks(self, analog: Sequence[int], status: Sequence[int]) -> Iterator[Block]:
        """The whole record, a bounded run at a time. Channels are given by place in their lists."""


class StampClock:
    """Times and spacings for a record whose samples each carry their own time."""

    def __init__(self, path: Path, seconds_per_tick: float) -> None:
        self._path, self._scale = path, seconds_per_tick
        self._origin: float | None = None
        self._last = 0.0
        self._count = 0

    def take(self, stamps: Floats, lines: Sequence[Line] = ()) -> tuple[Floats, Floats]:
        """The next run's times and periods. `lines` are for messages, where the stamps come from text."""
        if self._origin is None:
            self._origin = float(stamps[0])
        with np.errstate(all="ignore"):
            t = (stamps - self._origin) * self._scale
            period = np.diff(t, prepend=self._last)
        if len(bad := np.flatnonzero(~(period >= 0) | (t > LONGEST_RECORD))):
            place = int(bad[0])
            cause = "goes back" if period[place] < 0 else "is out of range" if t[place] > 0 else "is missing"
            line = lines[place][0] if lines else 0
            raise RecordError(self._path, f"the time of sample {self._count + place + 1} {cause}", line)
        if self._count == 0:
            period[0] = period[period > 0][0] if period.any() else 1.0
        self._last, self._count = float(t[-1]), self._count + len(t)
        return t, period


class FrequencyProbe:
    """Tells 50 Hz from 60 Hz by the start of a record, where that clearly holds the one and not the other."""

    WINDOW = 0.1  # seconds: a whole number of cycles of both

    def __init__(self, channels: int) -> None:
        self._sums, self._energy = np.zeros((2, channels), complex), np.zeros(channels)
        self.full = False

    def take(self, t: Floats, period: Floats, values: NDArray[np.inexact]) -> None:
        early = (t < self.WINDOW) & (period < 1 / 200)
        self.full |= bool((t >= self.WINDOW).any())
        with np.errstate(all="ignore"):
            values = np.nan_to_num(values[early])
            self._sums += np.exp(-2j * np.pi * np.outer([50, 60], t[early])) * period[early] @ values
            self._energy += period[early] @ values**2

    @property
    def frequency(self) -> float | None:
        with np.errstate(all="ignore"):
            at_50, at_60 = (2 * abs(self._sums) ** 2 / (self.WINDOW * self._energy) > 0.8).any(axis=1)
        return None if at_50 == at_60 or not self.full else 50.0 if at_50 else 60.0


def measured_frequency(record: Waveforms) -> float | None:
    """The nominal frequency that the waves clearly have, if they do."""
    places = range(min(len(record.analog), 16))
    probe = FrequencyProbe(len(places))
    with contextlib.suppress(RecordError):  # it is raised again if the channel is played
        for block in record.blocks(places, ()):
            probe.take(block.t, block.period, block.analog)
            if probe.full:
                break
    return probe.frequency
