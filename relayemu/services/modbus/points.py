"""The point list: which signal is at which address of a relay's unit."""

from collections.abc import Container, Iterable, Iterator, Sequence

from relayemu.compiler import catalogue as c
from relayemu.engine import word as w
from relayemu.engine.program import Element, Program
from relayemu.services.modbus.encoding import Point
from relayemu.settings.modbus import RelayModbus
from relayemu.settings.modbus_points import (
    AT_FAULT,
    BIT,
    CHANGED,
    COIL,
    DISCRETE,
    EVENTS,
    FACTS,
    FAULT_FACTS,
    HOLDING,
    INPUT,
    INTERVALS,
    KNOWN,
    PHASOR_PARTS,
    STRING,
    PointSettings,
    width,
)
from relayemu.settings.relay import RelaySettings

RESERVED = ""  # no signal: it reads its constant
PHASOR_BLOCK = range(9000, 10_000)  # outside it, the holding registers copy the input registers
MOST_EVENTS, EVENT_WIDTH = 1000, 8
EVENT_BLOCK = range(11_000, 11_000 + MOST_EVENTS * EVENT_WIDTH)  # too many to be points; see `Unit`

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
_CHANGED_BITS = {DISCRETE: 30_000, COIL: 40_000}
_CHANGED_WORDS, _LAST_FAULT = 10_000, 10_900
_SETTINGS = range(9200, PHASOR_BLOCK.stop, 4)
_LIVE_KEYS = ("PU", "TD")
_AT_FAULT = ("IMAX", "IA", "IB", "IC", "IG", "VA", "VB", "VC", "FREQ")


def placed_point(given: PointSettings, program: Program, polled: bool = False) -> Point:
    name = (given.signal or RESERVED).casefold()
    signal = program.signal(name) if name and name not in FACTS else None
    table, kind, address = given.placed(bool(signal and signal.bit), polled)
    point = Point(table, address, signal.name + given.view if signal else name, kind, order=given.order or "")
    if given.bit:
        point = point._replace(bit=given.bit.start, bits=len(given.bit))
    if given.is_code and not polled:
        return point._replace(code=given.amount, constant=given.sets)
    if name:
        return point._replace(scale=given.scale)
    return point._replace(constant=(given.value or "") if kind.startswith(STRING) else given.amount)


def live_keys(program: Program, settings: RelaySettings) -> dict[str, tuple[Element, str]]:
    """The signals whose write changes a setting, each with its element and key."""
    return {
        f"{element.name}.{key}": (element, key)
        for element in program.elements
        for key in _LIVE_KEYS
        if settings.live_settings and {"OQ", key} <= element.equations.keys()
    }


def point_list(program: Program, settings: RelaySettings) -> list[Point]:
    """The standard map with the relay's own points laid over it."""
    section = settings.modbus or RelayModbus.model_construct()
    own = [placed_point(given, program) for given in section.points]
    listed = c.catalogue(program, settings)
    live = live_keys(program, settings)
    standard = list(_with_views(_standard_points(program, listed))) if section.standard_map else []
    standard += [*_last_fault(), *_settings(program, live)] if section.standard_map else []
    first_bits = [p for p in _overlaid(standard, own) if p.table == DISCRETE and p.address < 16]
    standard += [Point(INPUT, 0, p.signal, bit=p.address) for p in first_bits if section.standard_map]
    points = _overlaid(standard, own)
    copies = [p._replace(table=HOLDING) for p in points if p.table == INPUT and p.address not in PHASOR_BLOCK]
    source = settings.source.modbus if settings.source else None
    takes = {name for name, each in listed.items() if each.command} | live.keys()
    takes.update(PHASOR_PARTS if source and source.tcp is None else ())
    points = [p._replace(writable=p.table in (COIL, HOLDING) and p.signal in takes) for p in points]
    return _overlaid(copies, points)


def _overlaid(lower: list[Point], upper: list[Point]) -> list[Point]:
    """What is left of a partly covered point is reserved."""
    covered = {(point.table, address) for point in upper for address in point.addresses}
    points = list(upper)
    for point in lower:
        free = [address for address in point.addresses if (point.table, address) not in covered]
        if len(free) == width(point.type):
            points.append(point)
        else:
            points += [Point(point.table, address, RESERVED, "uint16") for address in free]
    return points


def _run(table: str, first: int, names: Sequence[str], kind: str = BIT) -> Iterator[Point]:
    return (Point(table, first + width(kind) * number, name, kind) for number, name in enumerate(names))


def _last_fault() -> Iterator[Point]:
    """And the first of the events, which is their count."""
    address = _LAST_FAULT
    for name, kind in (FAULT_FACTS | {name + AT_FAULT: "float32" for name in _AT_FAULT}).items():
        yield Point(INPUT, address, name, kind)
        address += width(kind)
    yield Point(INPUT, EVENT_BLOCK.start, EVENTS, FACTS[EVENTS])


def _settings(program: Program, live: Container[str]) -> Iterator[Point]:
    for first, element in zip(_SETTINGS, program.elements, strict=False):
        names = [f"{element.name}.{key}" for key in _LIVE_KEYS]
        yield from (point for point in _run(HOLDING, first, names, "float32") if point.signal in live)


def _with_views(points: Iterable[Point]) -> Iterator[Point]:
    """Each point, and at fixed distances whether it is known and whether it has changed."""
    for point in points:
        yield point
        if point.table in _CHANGED_BITS:
            yield Point(DISCRETE, _CHANGED_BITS[point.table] + point.address, point.signal + CHANGED)
        if point.table == DISCRETE:
            word, bit = divmod(point.address, 16)
            yield Point(INPUT, _CHANGED_WORDS + word, point.signal + CHANGED, bit=bit)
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
