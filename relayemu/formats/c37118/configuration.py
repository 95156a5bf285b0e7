"""What a stream's data frames hold."""

import cmath
import struct
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import accumulate


class Component(IntEnum):
    ZERO = 0
    POSITIVE = 1
    NEGATIVE = 2
    A = 4
    B = 5
    C = 6


@dataclass(frozen=True)
class Phasor:
    name: str
    current: bool = False
    scale: float = 1.0  # primary volts or amperes for a count; only CFG-3 can scale floats
    component: Component | None = None  # CFG-3 only
    angle_offset: float = 0.0  # CFG-3 only: radians to subtract


@dataclass(frozen=True)
class Analog:
    name: str
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Pmu:
    name: str
    idcode: int
    phasors: tuple[Phasor, ...] = ()
    analogs: tuple[Analog, ...] = ()
    digitals: tuple[str, ...] = ()  # a name for each bit, from bit 0 of the first word
    frequency: int = 60
    polar: bool = False
    float_phasors: bool = True
    float_analogs: bool = True
    float_frequency: bool = True
    change_count: int = 0

    @property
    def digital_words(self) -> int:
        return -(-len(self.digitals) // 16)

    @cached_property
    def factors(self) -> list[complex]:
        """What turns each phasor as sent into primary volts or amperes."""
        return [cmath.rect(phasor.scale, -phasor.angle_offset) for phasor in self.phasors]

    @cached_property
    def layout(self) -> struct.Struct:
        """This PMU's part of a data frame."""
        phasor = "ff" if self.float_phasors else "Hh" if self.polar else "hh"
        frequency = "ff" if self.float_frequency else "hh"
        analogs = f"{len(self.analogs)}{'f' if self.float_analogs else 'h'}"
        return struct.Struct(f">H{phasor * len(self.phasors)}{frequency}{analogs}{self.digital_words}H")


@dataclass(frozen=True)
class Configuration:
    idcode: int
    pmus: tuple[Pmu, ...]
    rate: int = 60  # frames a second; below 0, seconds a frame
    time_base: int = 1_000_000
    version: int = 1  # 1: 2005, 2: 2011

    @property
    def period(self) -> float:
        """Seconds between data frames; 0 if the stream does not say."""
        return 1 / self.rate if self.rate > 0 else float(-self.rate)

    @cached_property
    def offsets(self) -> list[int]:
        """Where each PMU's part starts in a data frame's body, and then where the last one ends."""
        return list(accumulate((pmu.layout.size for pmu in self.pmus), initial=0))
