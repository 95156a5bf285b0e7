"""Configuration frames, CFG-1 to CFG-3, to bytes and back."""

import math
import struct
from typing import Any

from relayemu.formats.c37118.configuration import Analog, Component, Configuration, Phasor, Pmu
from relayemu.formats.c37118.frames import (
    FRACTION_MASK,
    MAX_FRAME,
    OVERHEAD,
    Frame,
    FrameError,
    Kind,
    split_time,
)

MAX_CONFIGURATION = 4 << 20  # bytes of CFG-3 fragments; a full data frame needs far fewer
_NAME_LENGTH = 16
_LAST_FRAGMENT = 0xFFFF
_COUNT = 1e-5  # volts or amperes, the unit of a scale in CFG-1 and CFG-2
_CURRENT = 8  # in CFG-3's phasor type
_PLACE_AND_FILTER = ">3fc2i"  # latitude, longitude, elevation, class, window, group delay


def encode_configuration(
    configuration: Configuration, kind: Kind = Kind.CFG2, time: float = 0.0, largest: int = MAX_FRAME
) -> list[bytes]:
    """One frame, or for a CFG-3 that does not fit in `largest` bytes, its fragments."""
    cfg3 = kind == Kind.CFG3
    body = struct.pack(">IH", configuration.time_base, len(configuration.pmus))
    body += b"".join(_encode_pmu(pmu, cfg3) for pmu in configuration.pmus)
    bodies = [body + struct.pack(">h", configuration.rate)]
    if cfg3:
        room = largest - OVERHEAD - 2
        pieces = [bodies[0][start : start + room] for start in range(0, len(bodies[0]), room)]
        numbers = [*range(1, len(pieces)), _LAST_FRAGMENT] if pieces[1:] else [0]
        bodies = [number.to_bytes(2) + piece for number, piece in zip(numbers, pieces, strict=True)]
    stamp, version = split_time(time, configuration.time_base), 2 if cfg3 else configuration.version
    return [Frame(kind, configuration.idcode, each, *stamp, version=version).encode() for each in bodies]


def _encode_name(name: str, cfg3: bool) -> bytes:
    if not cfg3:
        return name.encode("ascii", "replace")[:_NAME_LENGTH].ljust(_NAME_LENGTH)
    text = name.encode()[:255]
    return bytes([len(text)]) + text


def _encode_pmu(pmu: Pmu, cfg3: bool) -> bytes:
    form = pmu.polar | pmu.float_phasors << 1 | pmu.float_analogs << 2 | pmu.float_frequency << 3
    names = [*(phasor.name for phasor in pmu.phasors), *(analog.name for analog in pmu.analogs)]
    names += [*pmu.digitals, *[""] * (-len(pmu.digitals) % 16)]
    parts = [_encode_name(pmu.name, cfg3), pmu.idcode.to_bytes(2), bytes(16 if cfg3 else 0)]
    parts.append(struct.pack(">4H", form, len(pmu.phasors), len(pmu.analogs), pmu.digital_words))
    parts += [_encode_name(name, cfg3) for name in names]
    for phasor in pmu.phasors:
        if cfg3:
            kind = _CURRENT * phasor.current | (7 if phasor.component is None else phasor.component)
            parts.append(struct.pack(">2xBxff", kind, phasor.scale, phasor.angle_offset))
        elif 0 < (counts := round(phasor.scale / _COUNT)) < 1 << 24:
            parts.append(bytes([phasor.current]) + counts.to_bytes(3))
        else:
            raise ValueError(f"the scale of {phasor.name} must be from 0.00001 to 167, not {phasor.scale}")
    for analog in pmu.analogs:
        unit = b"\0" + round(analog.scale).to_bytes(3, signed=True)
        parts.append(struct.pack(">ff", analog.scale, analog.offset) if cfg3 else unit)
    for word in range(pmu.digital_words):
        parts.append(struct.pack(">2xH", (1 << min(len(pmu.digitals) - 16 * word, 16)) - 1))
    if cfg3:
        parts.append(struct.pack(_PLACE_AND_FILTER, math.inf, math.inf, math.inf, b"P", 0, 0))
    return b"".join(parts) + struct.pack(">HH", pmu.frequency == 50, pmu.change_count)


class ConfigurationReader:
    """Decodes the configuration frames of one stream, putting CFG-3 fragments together."""

    def __init__(self) -> None:
        self._fragments = bytearray()
        self._expected = 1

    def read(self, frame: Frame) -> Configuration | None:
        """None while more fragments are to come."""
        if frame.kind != Kind.CFG3:
            return _decode(frame, frame.body)
        number, piece = int.from_bytes(frame.body[:2]), frame.body[2:]
        if number <= 1:
            self._fragments, self._expected = bytearray(), 1
        fragments, expected = self._fragments, self._expected
        self._fragments, self._expected = bytearray(), 1
        if number not in (0, expected) and (number != _LAST_FRAGMENT or expected == 1):
            raise FrameError(f"fragment {expected} of CFG-3 is missing")
        fragments += piece
        if len(fragments) > MAX_CONFIGURATION:
            raise FrameError(f"CFG-3 is longer than {MAX_CONFIGURATION} bytes")
        if number in (0, _LAST_FRAGMENT):
            return _decode(frame, bytes(fragments))
        self._fragments, self._expected = fragments, number + 1
        return None


class _Cursor:
    def __init__(self, body: bytes, cfg3: bool) -> None:
        self.body, self.cfg3, self.position = body, cfg3, 0

    def take(self, count: int) -> bytes:
        self.position += count
        if self.position > len(self.body):
            raise FrameError("the configuration ends before all that it announces")
        return self.body[self.position - count : self.position]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def name(self) -> str:
        raw = self.take(self.take(1)[0] if self.cfg3 else _NAME_LENGTH).partition(b"\0")[0]
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            text = raw.decode("latin-1")
        return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _decode(frame: Frame, body: bytes) -> Configuration:
    cursor = _Cursor(body, frame.kind == Kind.CFG3)
    time_base, count = cursor.unpack(">IH")
    if not time_base & FRACTION_MASK:
        raise FrameError("the configuration's time base is 0")
    pmus = tuple(_decode_pmu(cursor) for _ in range(count))
    (rate,) = cursor.unpack(">h")
    if cursor.position != len(body):
        raise FrameError(f"the configuration has {len(body) - cursor.position} bytes more than it announces")
    configuration = Configuration(frame.idcode, pmus, rate, time_base & FRACTION_MASK, frame.version)
    if configuration.offsets[-1] + OVERHEAD > MAX_FRAME:
        raise FrameError("the configuration describes more than a data frame can hold")
    return configuration


def _decode_pmu(cursor: _Cursor) -> Pmu:
    name = cursor.name()
    idcode, form, phasor_count, analog_count, words = cursor.unpack(">H16x4H" if cursor.cfg3 else ">5H")
    phasor_names, analog_names, digitals = (
        [cursor.name() for _ in range(count)] for count in (phasor_count, analog_count, 16 * words)
    )
    polar, float_phasors, float_analogs, float_frequency = (bool(form >> bit & 1) for bit in range(4))
    phasors = tuple(_decode_phasor(cursor, each, float_phasors) for each in phasor_names)
    analogs = tuple(_decode_analog(cursor, each) for each in analog_names)
    cursor.take(4 * words)  # the masks of valid bits, which real PMUs leave at 0 for bits in use
    if cursor.cfg3:
        cursor.unpack(_PLACE_AND_FILTER)
    nominal, change_count = cursor.unpack(">HH")
    forms = polar, float_phasors, float_analogs, float_frequency
    return Pmu(
        name, idcode, phasors, analogs, tuple(digitals), 50 if nominal & 1 else 60, *forms, change_count
    )


def _decode_phasor(cursor: _Cursor, name: str, floating: bool) -> Phasor:
    if not cursor.cfg3:
        unit = cursor.take(4)
        return Phasor(name, bool(unit[0] & 1), 1.0 if floating else int.from_bytes(unit[1:]) * _COUNT)
    kind, scale, angle = cursor.unpack(">2xBxff")
    if not math.isfinite(scale + angle):
        raise FrameError(f"the scale of phasor {name!r} is not a number")
    component = None if kind & 3 == 3 else Component(kind & 7)
    return Phasor(name, bool(kind & _CURRENT), scale or float(floating), component, angle)


def _decode_analog(cursor: _Cursor, name: str) -> Analog:
    if not cursor.cfg3:
        cursor.take(4)  # the standard leaves the meaning of this scale to the user
        return Analog(name)
    scale, offset = cursor.unpack(">ff")
    return Analog(name, scale or 1.0, offset)
