"""The point list: which signal is at which address of a relay's unit."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relayemu.compiler import catalogue as c
from relayemu.engine import word as w
from relayemu.engine.program import Program
from relayemu.settings.modbus import (
    BIT,
    COIL,
    DISCRETE,
    HOLDING,
    INPUT,
    PHASOR_PARTS,
    WIDTHS,
    PointSettings,
    RelayModbus,
)
from relayemu.settings.relay import RelaySettings

INTERVALS = "(intervals)"  # the count of processing intervals, which is no signal
RESERVED = ""  # reads 0, so that one request can span a whole block
KNOWN = " known"  # after a signal's name: the bit that is 1 while the signal is known
PHASOR_BLOCK = range(9000, 10_000)  # outside it, the holding registers copy the input registers

_STATUS = ("ENABLED", "TRIP", "SRCOK", "52A", "LOP", "MATHERR")
_COMMANDS = ("TRGTR", "CMD.CLOSE", "CMD.OPEN", "CMD.REPORT")
_METERED = (*PHASOR_PARTS, "I1", "3I2", "3I0", "V1", "3V2", "3V0", "FREQ")
_ELEMENT_BLOCK = 20
_KNOWN_BITS, _KNOWN_NUMBERS = 10_000, 20_000
# The discrete inputs and the input registers for the points that have no place of their own. One that finds
# its range full is declined, and is left to `modbus.points`.
_FURTHER = {
    c.FIXED: (range(81, 100), range(214, 1000, 2)),
    c.TERMINAL: (range(8200, 8300), range(50_000, 52_000, 2)),
    c.ELEMENT: (range(8300, 9000), range(52_000, 56_000, 2)),
    c.LOGIC: (range(9000, 10_000), range(56_000, 65_536, 2)),
}
_COUNTERS = (INTERVALS, *c.COUNTERS)
_RANGES = {name: (np.iinfo(name).min, np.iinfo(name).max) for name in WIDTHS if "int" in name}
_FLOAT, _WORDS = struct.Struct(">f"), struct.Struct(">HH")
_LARGEST_FLOAT = _FLOAT.unpack(b"\x7f\x7f\xff\xff")[0]


class Point(NamedTuple):
    table: str
    address: int
    signal: str
    type: str = BIT
    scale: float = 1.0
    bit: int | None = None  # its place in a register that holds several bits
    writable: bool = False

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + WIDTHS[self.type])

    def encode(self, value: float, little: bool) -> Sequence[int]:
        """Counters roll over; any other number stops at the end of its type's range."""
        if self.type == BIT:
            return (bool(value) << (self.bit or 0),)
        value *= self.scale
        words: Sequence[int]
        if self.type == "float32":
            words = _WORDS.unpack(_FLOAT.pack(min(max(value, -_LARGEST_FLOAT), _LARGEST_FLOAT)))
        else:
            low, high = _RANGES[self.type]
            count = round(value if self.signal in _COUNTERS else min(max(value, low), high))
            words = (count >> 16 & 0xFFFF, count & 0xFFFF)[-WIDTHS[self.type] :]
        return words[::-1] if little else words

    def decode(self, words: Sequence[int], little: bool) -> float:
        if self.type == BIT:
            return float(words[0] >> (self.bit or 0) & 1)
        raw = b"".join(word.to_bytes(2) for word in (words[::-1] if little else words))
        if self.type == "float32":
            return float(_FLOAT.unpack(raw)[0]) / self.scale
        return int.from_bytes(raw, signed=self.type.startswith("int")) / self.scale


def placed_point(given: PointSettings, program: Program, polled: bool = False) -> Point:
    signal = program.signal(given.signal)
    table, kind = given.placed(signal.bit, polled)
    return Point(table, given.address, signal.name + KNOWN * given.known, kind, given.scale, given.bit)


def point_list(program: Program, settings: RelaySettings) -> list[Point]:
    """The standard map with the relay's own points laid over it."""
    section = settings.modbus or RelayModbus.model_construct()
    own = [placed_point(given, program) for given in section.points]
    listed = c.catalogue(program, settings)
    standard = list(_with_quality(_standard_points(program, listed))) if section.standard_map else []
    first_bits = [p for p in _overlaid(standard, own) if p.table == DISCRETE and p.address < 16]
    standard += [Point(INPUT, 0, p.signal, bit=p.address) for p in first_bits if section.standard_map]
    points = _overlaid(standard, own)
    copies = [p._replace(table=HOLDING) for p in points if p.table == INPUT and p.address not in PHASOR_BLOCK]
    source = settings.source.modbus if settings.source else None
    takes = {name for name, each in listed.items() if each.command}
    takes.update(PHASOR_PARTS if source and source.tcp is None else ())
    points = [p._replace(writable=p.table in (COIL, HOLDING) and p.signal in takes) for p in points]
    return _overlaid(copies, points)


def _overlaid(lower: list[Point], upper: list[Point]) -> list[Point]:
    """What is left of a partly covered point is reserved."""
    covered = {(point.table, address) for point in upper for address in point.addresses}
    points = list(upper)
    for point in lower:
        free = [address for address in point.addresses if (point.table, address) not in covered]
        if len(free) == WIDTHS[point.type]:
            points.append(point)
        else:
            points += [Point(point.table, address, RESERVED, "uint16") for address in free]
    return points


def _run(table: str, first: int, names: Sequence[str], kind: str = BIT) -> Iterator[Point]:
    return (Point(table, first + WIDTHS[kind] * number, name, kind) for number, name in enumerate(names))


def _with_quality(points: Iterable[Point]) -> Iterator[Point]:
    """Each discrete input and each input float, and at a fixed distance whether it is known."""
    for point in points:
        yield point
        if point.table == DISCRETE:
            yield Point(DISCRETE, _KNOWN_BITS + point.address, point.signal + KNOWN)
        elif point.table == INPUT and point.type == "float32":
            yield Point(DISCRETE, _KNOWN_NUMBERS + point.address // 2, point.signal + KNOWN)


def _standard_points(program: Program, listed: dict[str, c.Point]) -> Iterator[Point]:
    yield from (placed := list(_placed_points(program, list(listed))))
    shown = {point.signal for point in placed}
    free = {origin: (iter(bits), iter(numbers)) for origin, (bits, numbers) in _FURTHER.items()}
    for each in listed.values():
        if each.name not in shown and (address := next(free[each.origin][each.kind != c.BIT], None)):
            kind = {c.BIT: BIT, c.ANALOG: "float32", c.COUNTER: "uint32"}[each.kind]
            yield Point(DISCRETE if kind == BIT else INPUT, address, each.name, kind)


def _placed_points(program: Program, names: list[str]) -> Iterator[Point]:
    yield from _run(COIL, 0, names[w.INPUTS : w.REMOTE_BITS])
    yield from _run(COIL, 100, names[w.REMOTE_BITS : w.REMOTE_ANALOGS])
    yield from _run(COIL, 200, _COMMANDS)
    yield from _run(DISCRETE, 0, _STATUS)
    yield from _run(DISCRETE, 32, names[w.OUTPUTS : w.OUTPUTS + w.OUTPUT_COUNT])
    yield Point(DISCRETE, 80, names[w.SMPSYNCH])
    yield Point(INPUT, 1, "TRIP.COUNT", "uint16")
    yield Point(INPUT, 2, INTERVALS, "uint32")
    yield from _run(INPUT, 100, _METERED, "float32")
    yield from _run(INPUT, 200, [names[w.DFDT], *names[w.SECOND_HARMONIC : w.FIFTH_HARMONIC + 3]], "float32")
    yield from _run(HOLDING, PHASOR_BLOCK.start, PHASOR_PARTS, "float32")
    yield from _run(HOLDING, 9100, names[w.REMOTE_ANALOGS : w.TRGTR], "float32")
    for place, element in enumerate(program.elements):
        bits = [element.name + ending for ending in w.ELEMENT_BITS]
        analogs = [element.name + ending for ending in w.ELEMENT_ANALOGS]
        first, used = 1000 + _ELEMENT_BLOCK * place, 2 + 2 * len(analogs)
        yield from _run(DISCRETE, 100 + len(bits) * place, bits)
        yield from (Point(INPUT, first, name, bit=number) for number, name in enumerate(bits))
        yield Point(INPUT, first + 1, analogs[0], "uint16", 10_000)
        yield from _run(INPUT, first + 2, analogs, "float32")
        yield from _run(INPUT, first + used, [RESERVED] * (_ELEMENT_BLOCK - used), "uint16")
