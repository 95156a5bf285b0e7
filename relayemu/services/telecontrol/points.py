"""The point list: the standard map, with a relay's own points laid over it."""

from collections.abc import Iterator
from typing import NamedTuple

from relayemu.compiler import Lab
from relayemu.compiler import catalogue as c
from relayemu.engine import word as w
from relayemu.engine.program import Program
from relayemu.settings import telecontrol as t
from relayemu.settings.relay import RelaySettings


class Profile(NamedTuple):
    """How one protocol names and numbers points."""

    name: str
    station: str  # what it calls one
    settings: type[t.Dnp3Settings | t.Iec104Settings]
    types: dict[str, str]  # the role of each
    standard: dict[str, tuple[str, int]]  # for each role, its type in the standard map and its first address


class Point(NamedTuple):
    type: str
    role: str
    address: int
    source: c.Point
    scale: float = 1.0
    deadband: float | None = None  # after scaling; None for the catalogue's
    event_class: int = 0  # 0: it has no events
    format: str = "float32"
    is_void: bool = False  # never known: the position of a breaker that is not there

    @property
    def signal(self) -> str:
        return self.source.name

    @property
    def is_two_state(self) -> bool:
        return self.source.kind in (c.BIT, c.POSITION)

    @property
    def is_position(self) -> bool:
        """It is read from 52A, and operated by CMD.OPEN and CMD.CLOSE."""
        return self.source.kind == c.POSITION

    def value(self, level: float) -> float:
        """What is sent for this level of its slot. A double point is 1 for off and 2 for on."""
        if self.role == t.DOUBLE or (self.is_position and self.role == t.NUMBER):
            return (2.0 if level else 1.0) * self.scale
        return level * self.scale


def _numbered(prefix: str, first: int, count: int) -> list[str]:
    return [f"{prefix}{number:02}" for number in range(first, first + count)]


def _from(first: int, *names: str) -> dict[str, int]:
    return {name: first + number for number, name in enumerate(names)}


# By name, so that no address follows a slot that a release moves. Each type counts by itself.
_PHASORS: tuple[str, ...] = ("IA", "IB", "IC", "IN", "VA", "VB", "VC", "VN", "VAB", "VBC", "VCA")
_PHASORS += ("I1", "3I2", "3I0", "V1", "3V2", "3V0")
_MEASURED = _from(0, *_PHASORS, *(f"{name}.ANG" for name in _PHASORS), "IG", "IMAX", "VMAX", "VMIN")
_MEASURED |= _from(38, "FREQ", "P", "Q", "IARMS", "IBRMS", "ICRMS", "IADEM", "IBDEM", "ICDEM", "IDEMMAX")
_MEASURED |= _from(48, *(f"I{phase}.H{order}" for order in "25" for phase in "ABC"), "DFDT")
_STATUS = _from(0, "ENABLED", "TRIP", "SRCOK", "52A", "LOP", "MATHERR", "FREQOK", "SMPSYNCH", "CLOSE", "ER")
_STATUS |= _from(10, "SETCHG", "OVERRUN", "RELAY.ALARM", "TESTMODE", "SIMMODE")
_PULSED = ("TRGTR", "CMD.CLOSE", "CMD.OPEN", "CMD.REPORT")
_INPUTS = (*_numbered("IN", 101, 32), *_numbered("RB", 1, 32))
_FIXED = _MEASURED | _from(55, *c.COUNTERS) | _from(58, *_numbered("RA", 1, 16))
_FIXED |= _STATUS | _from(15, *_PULSED, *_numbered("OUT", 101, 32), *_INPUTS)
_POSITION_AS_NUMBER = 57
_COMMANDS = _from(1, *_PULSED, *_INPUTS) | _from(0, *_numbered("RA", 1, 16))  # the breaker is 0
_TERMINALS, _TERMINAL_BLOCK, _ELEMENTS, _ELEMENT_BLOCK = 200, 100, 1000, 10
# For what has no place of its own. A point that finds its range full is left to `points`.
_FURTHER = {
    c.FIXED: range(150, 200),
    c.TERMINAL: range(900, 1000),
    c.ELEMENT: range(30_000, 50_000),
    c.LOGIC: range(50_000, 65_536),
}
_CLASSES = {t.BIT: 1, t.DOUBLE: 1, t.NUMBER: 2, t.COUNT: 3}


def _places(program: Program) -> dict[int, int]:
    """By slot, the signals that have a number of their own."""
    places = {each.slot: _FIXED[each.name] for each in w.FIXED_SIGNALS if each.name in _FIXED}
    for number, terminal in enumerate(program.terminals[1:]):
        first = _TERMINALS + _TERMINAL_BLOCK * number
        own = (slot for slot in range(w.TERMINAL_SLOTS) if slot in places)
        places |= {terminal.first_slot + slot: first + places[slot] for slot in own}
    for number, element in enumerate(program.elements):
        first = _ELEMENTS + _ELEMENT_BLOCK * number
        places |= {element.slot + offset: first + offset for offset in range(w.EXTRA)}
    return places


def _standard(profile: Profile, program: Program, listed: dict[str, c.Point]) -> Iterator[Point]:
    def point(role: str, number: int, source: c.Point) -> Point:
        kind, first = profile.standard[role]
        role = profile.types[kind]
        event_class = 1 if source.kind == c.POSITION and role in _CLASSES else _CLASSES.get(role, 0)
        return Point(kind, role, first + number, source, event_class=event_class)

    places, position = _places(program), c.BREAKER_POSITION
    free = {(origin, bit): iter(numbers) for origin, numbers in _FURTHER.items() for bit in (True, False)}
    has_double = profile.types[profile.standard[t.DOUBLE][0]] == t.DOUBLE
    yield point(t.DOUBLE, 0 if has_double else _POSITION_AS_NUMBER, position)
    yield point(t.DOUBLE_SWITCH, 0, position)
    for each in listed.values():
        is_bit = each.kind == c.BIT
        number = places[each.slot] if each.slot in places else next(free[each.origin, is_bit], None)
        if number is None:
            continue
        if each.name in c.COUNTERS and t.COUNT in profile.standard:
            yield point(t.COUNT, c.COUNTERS.index(each.name), each)
        else:
            yield point(t.BIT if is_bit else t.NUMBER, number, each)
        if each.command:
            yield point(t.SWITCH if is_bit else t.SETPOINT, _COMMANDS.get(each.name, number), each)


def point_list(profile: Profile, program: Program, settings: RelaySettings) -> list[Point]:
    """In the order of the types, then of the addresses."""
    section: t.RelayStation | None = getattr(settings, profile.settings.key)
    listed = c.catalogue(program, settings)
    points = list(_standard(profile, program, listed)) if not section or section.standard_map else []
    for given in section.points if section else ():
        is_position = given.signal == c.BREAKER_POSITION.name
        source = c.BREAKER_POSITION if is_position else listed[program.signal(given.signal).name]
        kind = given.typed(source.kind == c.BIT)
        role, chosen = profile.types[kind], getattr(given, "event_class", None)
        event_class = _CLASSES.get(role, 0) if chosen is None else chosen
        form = getattr(given, "format", "float32")
        points.append(
            Point(kind, role, given.address, source, given.scale, given.deadband, event_class, form)
        )
    if w.BREAKER_CLOSED in program.idle_slots:
        points = [each._replace(is_void=True) if each.is_position else each for each in points]
    together = bool(section and section.shares_addresses)
    last = {("" if together else point.type, point.address): point for point in points}
    order = list(profile.types)
    return sorted(last.values(), key=lambda point: (order.index(point.type), point.address))


def listing(profile: Profile, lab: Lab) -> Iterator[tuple[str, tuple[str, ...], list[dict[str, str]]]]:
    """What `relayemu map` prints."""
    key = profile.settings.key
    server = getattr(lab.settings, key) or profile.settings()
    classes = ("class",) if profile.settings is t.Dnp3Settings else ()
    columns = ("type", "address", *classes, "scale", "signal", "units", "description")
    for name, program in lab.programs.items():
        listen, address = server.place(lab.settings, name)
        shared = {
            "relay": name,
            "protocol": key,
            "unit": str(address),
            "listen": str(listen or server.listen),
        }
        lines = [
            {
                **shared,
                "type": point.type,
                "address": str(point.address),
                **dict.fromkeys(classes, str(point.event_class or "")),
                "scale": "" if point.scale == 1 else f"{point.scale:.12g}",
                "signal": point.signal,
                "units": point.source.unit,
                "description": " ".join(point.source.description.split()),
            }
            for point in point_list(profile, program, lab.settings.relays[name])
        ]
        yield f"{name}: {profile.name} {profile.station} {address} at {shared['listen']}", columns, lines
