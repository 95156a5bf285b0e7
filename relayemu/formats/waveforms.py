"""A record of sampled channels, whichever format holds it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from relayemu.layout import Floats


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
    frequency: float | None  # of the system, where the record says
    analog: list[Channel]
    status: list[Channel]

    def blocks(self, analog: Sequence[int], status: Sequence[int]) -> Iterator[Block]:
        """The whole record, a bounded run at a time. Channels are given by place in their lists."""
