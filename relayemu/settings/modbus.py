"""Modbus settings: the server, a relay's own points, and the source."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from relayemu.engine.rows import CHANNELS
from relayemu.errors import UserError
from relayemu.settings.needs import OUTSIDE, RESTART, Listens, Peer
from relayemu.settings.section import Scope, Section
from relayemu.settings.values import (
    Duration,
    Endpoint,
    Flag,
    Integer,
    Networks,
    Number,
    SignalName,
    Span,
    keyword,
)
from relayemu.system.net.address import HostPort

COIL, DISCRETE, INPUT, HOLDING = TABLES = ("coil", "discrete", "input", "holding")
BIT = "bit"
WIDTHS = {BIT: 1, "int16": 1, "uint16": 1, "int32": 2, "uint32": 2, "float32": 2}  # in addresses
DEFAULT_LISTEN = HostPort("127.0.0.1", 5020)
LAST_ADDRESS = 0xFFFF
LAST_UNIT = 255
_NO_UNIT = f"a relay after the first {LAST_UNIT} needs a `unit`"
SERIAL_UNITS = range(1, 248)
MAX_POINTS = 10_000
PHASOR_PARTS = tuple(channel + part for channel in CHANNELS for part in ("", ".ANG"))

WordOrder = Annotated[str, keyword("big", "little")]


class PointSettings(Section):
    """A signal at an address. The register holds the signal times `scale`."""

    signal: SignalName
    address: Annotated[Integer, Field(ge=0, le=LAST_ADDRESS)]
    table: Annotated[str, keyword(*TABLES)] | None = None
    type: Annotated[str, keyword(*list(WIDTHS)[1:])] | None = None
    scale: Number = 1.0
    bit: Annotated[Integer, Field(ge=0, le=15)] | None = None
    known: Flag = False  # in place of the signal's value, a bit that is 1 while that is known

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        numeric = self.type is not None or self.scale != 1
        if not 1e-30 < abs(self.scale) < 1e30:
            raise ValueError("the size of scale must be between 1e-30 and 1e30")
        if self.table in (COIL, DISCRETE) and (numeric or self.bit is not None):
            raise ValueError(f"the {self.table} table holds single bits, with no type, scale or bit")
        if self.bit is not None and numeric:
            raise ValueError("one bit of a register has no type or scale")
        return self

    def placed(self, signal_is_bit: bool, polled: bool = False) -> tuple[str, str]:
        """The table and the type, with the defaults filled in."""
        signal_is_bit |= self.known
        plain_bit = signal_is_bit and self.type is None and self.bit is None and self.scale == 1
        bits, registers = (COIL, HOLDING) if polled else (DISCRETE, INPUT)
        table = self.table or (bits if plain_bit else registers)
        if table in (COIL, DISCRETE) or self.bit is not None:
            return table, BIT
        return table, self.type or ("uint16" if signal_is_bit else "float32")


Points = Annotated[list[PointSettings], Field(max_length=MAX_POINTS)]


def _check_points(points: list[PointSettings], scope: Scope, polled: bool) -> None:
    taken: dict[tuple[str, int], list[PointSettings]] = {}
    for number, point in enumerate(points):
        here = scope.at("points", number)
        try:
            signal = scope.program.signal(point.signal)
        except UserError as error:
            here.at("signal").report(str(error))
            continue
        table, kind = point.placed(signal.bit, polled)
        if polled and point.known:
            here.at("known").report(
                "a polled point gives a value; `known` is for points that the relay serves"
            )
        if kind == BIT and not (signal.bit or point.known):
            here.report(f"{signal.name} is a number and needs a whole input or holding register")
        if polled and not (signal.writable or signal.name in PHASOR_PARTS):
            here.at("signal").report(f"poll one of {', '.join(CHANNELS)}, its .ANG, or an input")
        if point.address + WIDTHS[kind] - 1 > LAST_ADDRESS:
            here.at("address").report(f"a {kind} takes two registers, and {LAST_ADDRESS} is the last")
        for address in range(point.address, point.address + (0 if polled else WIDTHS[kind])):
            others = taken.setdefault((table, address), [])
            if other := next((o for o in others if None in (o.bit, point.bit) or o.bit == point.bit), None):
                here.at("address").report(f"{table} {address} already holds {other.signal}")
                break
            others.append(point)


class SerialSettings(Section):
    device: Annotated[str, Field(min_length=1)]
    baud: Annotated[Integer, Field(ge=300, le=4_000_000)] = 19200
    parity: Annotated[str, keyword("even", "odd", "none")] = "even"
    stop_bits: Annotated[Integer, Field(ge=1, le=2)] = 1
    shorthand = "device"


class ModbusSettings(Section):
    listen: Annotated[Endpoint | None, Listens(shared=True, default=DEFAULT_LISTEN)] = None
    serial: Annotated[SerialSettings | None, OUTSIDE] = None
    word_order: WordOrder = "big"
    read_only: Flag = False
    allow: Networks | None = None
    max_clients: Annotated[Integer, Field(ge=1, le=10_000)] = 128

    @property
    def address(self) -> HostPort | None:
        """Where TCP is served: nowhere if only a serial line is given."""
        return self.listen or (None if self.serial else DEFAULT_LISTEN)

    @property
    def is_listening(self) -> bool:
        return bool(self.address)

    def check(self, scope: Scope) -> None:
        owners: dict[tuple[HostPort | None, int], str] = {}
        for name, (listen, unit) in unit_addresses(scope.lab.settings).items():
            relay = scope.lab.settings.relays[name]
            here = Scope(scope.lab, scope.problems, ("relays", name))
            if (owner := owners.setdefault((listen, unit), name)) != name:
                given = relay.unit is not None and scope.lab.settings.relays[owner].unit is not None
                why = "" if given else " (without `unit`, a relay's place in the file is its unit)"
                here.at("unit").report(f"{owner} already has Modbus unit {unit}{why}")
            elif not listen and not self.address and unit not in SERIAL_UNITS:
                here.at("unit").report(f"a serial line has the units 1 to 247, not {unit}")


class RelayModbus(Section):
    listen: Annotated[Endpoint | None, Listens(shared=True), RESTART] = None
    word_order: WordOrder | None = None
    points: Points = []
    standard_map: Flag = True
    fill_gaps: Flag = False

    def check(self, scope: Scope) -> None:
        _check_points(self.points, scope, polled=False)
        lab = scope.lab.settings
        if self.listen and not lab.modbus:
            scope.at("listen").report("Modbus is off; add a `modbus:` section at the top of the file")
        elif self.listen and lab.unit(scope.program.name) > LAST_UNIT:
            scope.report(_NO_UNIT)


def unit_addresses(lab: Any) -> dict[str, tuple[HostPort | None, int]]:
    """For each relay that has a unit: its own listener, or None for the lab's, and the unit."""
    addresses = {}
    for place, (name, relay) in enumerate(lab.relays.items(), 1):
        listen = relay.modbus.listen if relay.modbus else None
        if listen and listen.port and listen == lab.modbus.address:
            listen = None
        last = LAST_UNIT if listen or lab.modbus.address else SERIAL_UNITS[-1]
        if relay.unit is not None or place <= last:
            addresses[name] = listen, place if relay.unit is None else relay.unit
    return addresses


class ModbusSource(Section):
    """With no keys, a client writes phasors to the relay. With `tcp`, the relay polls a server."""

    tcp: Annotated[Endpoint | None, Peer()] = None
    unit: Annotated[Integer, Field(ge=0, le=LAST_UNIT)] = 1
    period: Duration = Span(0.02)
    word_order: WordOrder = "big"
    points: Points = []

    @model_validator(mode="after")
    def _polls_or_not(self) -> Self:
        if self.tcp is None and self.model_fields_set:
            raise ValueError("to poll a server, give its address in tcp; to be written to, give no keys")
        if self.tcp and not self.tcp.port:
            raise ValueError("a server to poll cannot have port 0")
        if self.tcp and not self.points:
            raise ValueError("list the registers and coils to poll in points")
        return self

    def check(self, scope: Scope) -> None:
        lab, program = scope.lab.settings, scope.program
        _check_points(self.points, scope, polled=True)
        names = [signal.name if (signal := program.find(p.signal)) else p.signal for p in self.points]
        known, seen = set(names), set()
        for number, name in enumerate(names):
            if name in seen:
                scope.at("points", number).report(f"{name} is polled twice")
            elif name in PHASOR_PARTS and name.removesuffix(".ANG") not in known:
                scope.at("points", number).report(f"{name} needs a point for its magnitude too")
            seen.add(name)
        if not 0.001 <= self.period.seconds(program.frequency) <= 60:
            scope.at("period").report("must be from 1 ms to 60 s")
        if self.tcp is None and lab.modbus and (lab.modbus.read_only or lab.unit(program.name) > LAST_UNIT):
            cause = "modbus.read_only is set" if lab.modbus.read_only else _NO_UNIT
            scope.report(f"no client could write the phasors: {cause}")

    def lacks(self, lab: Any) -> str | None:
        served = self.tcp or lab.modbus
        return None if served else "written phasors need a server; add `modbus: {}` above `relays`"
