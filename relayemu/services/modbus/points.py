"""The point list: which signal is at which address of a relay's unit."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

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
PHASOR_BLOCK = 9000  # below it, the holding registers copy the input registers

_STATUS = ("ENABLED", "TRIP", "SRCOK", "52A", "LOP", "MATHERR")
_COMMANDS = ("TRGTR", "CMD.CLOSE", "CMD.OPEN", "CMD.REPORT")
_METERED = (*PHASOR_PARTS, "I1", "3I2", "3I0", "V1", "3V2", "3V0", "FREQ")
_ELEMENT_BLOCK = 20
_KNOWN_BITS, _KNOWN_NUMBERS = 10_000, 20_000
_COUNTERS = (INTERVALS, "TRIP.COUNT", "52A.COUNT")
_RANGES = {
    "int16": (-(1 << 15), (1 << 15) - 1),
    "uint16": (0, (1 << 16) - 1),
    "int32": (-(1 << 31), (1 << 31) - 1),
    "uint32": (0, (1 << 32) - 1),
}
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
    standard = list(_with_quality(_standard_points(program))) if section.standard_map else []
    if section.standard_map:
        first_bits = [p for p in _overlaid(standard, own) if p.table == DISCRETE and p.address < 16]
        standard += [Point(INPUT, 0, point.signal, bit=point.address) for point in first_bits]
    points = _overlaid(standard, own)
    copies = [p._replace(table=HOLDING) for p in points if p.table == INPUT and p.address < PHASOR_BLOCK]
    points = _overlaid(copies, points)
    source = settings.source.modbus if settings.source else None
    takes_phasors = source is not None and source.tcp is None

    def can_write(point: Point) -> bool:
        if point.table not in (COIL, HOLDING) or point.signal in (RESERVED, INTERVALS):
            return False
        if point.signal.endswith(KNOWN):
            return False
        if point.signal in PHASOR_PARTS:
            return takes_phasors
        return program.signal(point.signal).writable

    copied = set(copies) - set(own)
    return [point._replace(writable=point not in copied and can_write(point)) for point in points]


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


def _names(first_slot: int, count: int) -> list[str]:
    return [signal.name for signal in w.FIXED_SIGNALS[first_slot : first_slot + count]]


def _with_quality(points: Iterable[Point]) -> Iterator[Point]:
    """Each discrete input and each metered float, and at a fixed distance whether it is known."""
    for point in points:
        yield point
        if point.table == DISCRETE:
            yield Point(DISCRETE, _KNOWN_BITS + point.address, point.signal + KNOWN)
        elif point.table == INPUT and 100 <= point.address < 1000:
            yield Point(DISCRETE, _KNOWN_NUMBERS + point.address // 2, point.signal + KNOWN)


def _standard_points(program: Program) -> Iterator[Point]:
    yield from _run(COIL, 0, _names(w.INPUTS, 32))
    yield from _run(COIL, 100, _names(w.REMOTE_BITS, 32))
    yield from _run(COIL, 200, _COMMANDS)
    yield from _run(DISCRETE, 0, _STATUS)
    yield from _run(DISCRETE, 32, _names(w.OUTPUTS, 32))
    yield Point(DISCRETE, 80, program.signals[w.SMPSYNCH].name)
    yield Point(INPUT, 1, "TRIP.COUNT", "uint16")
    yield Point(INPUT, 2, INTERVALS, "uint32")
    yield from _run(INPUT, 100, _METERED, "float32")
    rates = (
        w.DFDT,
        *(first + phase for first in (w.SECOND_HARMONIC, w.FIFTH_HARMONIC) for phase in range(3)),
    )
    yield from _run(INPUT, 200, [program.signals[slot].name for slot in rates], "float32")
    yield from _run(HOLDING, PHASOR_BLOCK, PHASOR_PARTS, "float32")
    yield from _run(HOLDING, 9100, _names(w.REMOTE_ANALOGS, 16), "float32")
    for place, element in enumerate(program.elements):
        bits = [element.name + ending for ending in w.ELEMENT_BITS]
        analogs = [element.name + ending for ending in w.ELEMENT_ANALOGS]
        first, used = 1000 + _ELEMENT_BLOCK * place, 2 + 2 * len(analogs)
        yield from _run(DISCRETE, 100 + len(bits) * place, bits)
        yield from (Point(INPUT, first, name, bit=number) for number, name in enumerate(bits))
        yield Point(INPUT, first + 1, analogs[0], "uint16", 10_000)
        yield from _run(INPUT, first + 2, analogs, "float32")
        yield from _run(INPUT, first + used, [RESERVED] * (_ELEMENT_BLOCK - used), "uint16")
