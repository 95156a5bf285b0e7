"""Data frames."""

import cmath
import math
import operator
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from relayemu.formats.c37118.configuration import Configuration, Phasor, Pmu
from relayemu.formats.c37118.frames import Frame, FrameError, Kind, split_time

ABSENT = complex(math.nan, math.nan)
_ABSENT_COUNT = -0x8000
_COUNTS_PER_RADIAN = 1e4


class Stat(IntEnum):
    """Bits of a PMU's status word."""

    INVALID = 0x8000  # also test mode, and data that a concentrator filled in
    PMU_ERROR = 0x4000
    UNSYNCHRONIZED = 0x2000
    CONFIGURATION_CHANGE = 0x0400


class Measurement(NamedTuple):
    """One PMU's part of a data frame."""

    phasors: Sequence[complex]  # primary RMS; NaN where absent
    frequency: float  # Hz
    rocof: float = 0.0  # Hz a second
    analogs: Sequence[float] = ()
    digitals: int = 0  # bit n belongs to the PMU's nth digital name
    stat: int = 0


def encode_data(configuration: Configuration, time: float, measurements: Sequence[Measurement]) -> bytes:
    """`time` is in POSIX seconds. Integers stop at the end of their range."""
    body = b"".join(_encode(*pair) for pair in zip(configuration.pmus, measurements, strict=True))
    stamp = split_time(time, configuration.time_base)
    return Frame(Kind.DATA, configuration.idcode, body, *stamp, version=configuration.version).encode()


def _count(value: float) -> int:
    return _ABSENT_COUNT if math.isnan(value) else round(min(max(value, -0x7FFF), 0x7FFF))


def _encode_phasor(pmu: Pmu, phasor: Phasor, value: complex) -> tuple[float, float]:
    value *= cmath.rect(1 / phasor.scale, phasor.angle_offset)
    if pmu.float_phasors:
        return cmath.polar(value) if pmu.polar else (value.real, value.imag)
    if not pmu.polar:
        return _count(value.real), _count(value.imag)
    if cmath.isnan(value):
        return 0, _ABSENT_COUNT
    return round(min(abs(value), 0xFFFF)), _count(cmath.phase(value) * _COUNTS_PER_RADIAN)


def _encode(pmu: Pmu, measurement: Measurement) -> bytes:
    fields: list[float] = [measurement.stat]
    for phasor, value in zip(pmu.phasors, measurement.phasors, strict=True):
        fields += _encode_phasor(pmu, phasor, value)
    if pmu.float_frequency:
        fields += measurement.frequency, measurement.rocof
    else:
        fields += _count((measurement.frequency - pmu.frequency) * 1000), _count(measurement.rocof * 100)
    for analog, level in zip(pmu.analogs, measurement.analogs, strict=True):
        raw = (level - analog.offset) / analog.scale
        fields.append(raw if pmu.float_analogs else _count(raw))
    fields += [measurement.digitals >> 16 * word & 0xFFFF for word in range(pmu.digital_words)]
    return pmu.layout.pack(*fields)


def decode_data(configuration: Configuration, frame: Frame, place: int) -> Measurement:
    """The part of the PMU at that place in the configuration; a concentrator's other parts cost nothing."""
    if len(frame.body) != (expected := configuration.offsets[-1]):
        raise FrameError(f"a data frame holds {len(frame.body)} bytes, and its configuration says {expected}")
    pmu = configuration.pmus[place]
    fields = pmu.layout.unpack_from(frame.body, configuration.offsets[place])
    end = 1 + 2 * len(pmu.phasors)
    phasors = _decode_phasors(pmu, fields[1:end:2], fields[2:end:2])
    frequency, rocof, *rest = fields[end:]
    if not pmu.float_frequency:
        frequency, rocof = pmu.frequency + _level(frequency) / 1000, _level(rocof) / 100
    elif abs(frequency) < pmu.frequency / 4:
        frequency += pmu.frequency  # some PMUs send the deviation as a float too
    analogs, digitals = [], 0
    for analog, raw in zip(pmu.analogs, rest, strict=False):
        analogs.append((raw if pmu.float_analogs else _level(raw)) * analog.scale + analog.offset)
    for word in reversed(rest[len(analogs) :]):
        digitals = digitals << 16 | word
    return Measurement(phasors, frequency, rocof, analogs, digitals, fields[0])


def _level(count: float) -> float:
    return math.nan if count == _ABSENT_COUNT else count


def _decode_phasors(pmu: Pmu, firsts: Sequence[float], seconds: Sequence[float]) -> list[complex]:
    if pmu.float_phasors:
        if not math.isfinite(sum(firsts) + sum(seconds)):
            seconds = [b if math.isfinite(a + b) else math.nan for a, b in zip(firsts, seconds, strict=True)]
    elif pmu.polar:
        seconds = [_level(angle) / _COUNTS_PER_RADIAN for angle in seconds]
    elif _ABSENT_COUNT in seconds:
        seconds = [math.nan if a == b == _ABSENT_COUNT else b for a, b in zip(firsts, seconds, strict=True)]
    if pmu.polar:  # `rect` makes 0 of a zero magnitude at any angle
        sent = [ABSENT if math.isnan(b) else cmath.rect(a, b) for a, b in zip(firsts, seconds, strict=True)]
        return list(map(operator.mul, sent, pmu.factors))
    return list(map(operator.mul, map(complex, firsts, seconds), pmu.factors))
