"""Modbus settings: the server, a relay's own points, and the source."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from relayemu.settings.modbus_points import PHASOR_PARTS, check_points
from relayemu.settings.modbus_table import Points
from relayemu.settings.needs import GUARD, OUTSIDE, RESTART, Listens, Peer
from relayemu.settings.section import Scope, Section
from relayemu.settings.values import (
    Duration,
    Endpoint,
    Flag,
    Integer,
    Networks,
    Span,
    keyword,
)
from relayemu.system.net.address import HostPort

DEFAULT_LISTEN = HostPort("127.0.0.1", 5020)
LAST_UNIT = 255
_NO_UNIT = f"a relay after the first {LAST_UNIT} needs a `unit`"
SERIAL_UNITS = range(1, 248)

WordOrder = Annotated[str, keyword("big", "little")]
Framing = Annotated[str, keyword("tcp", "rtu")]


class SerialSettings(Section):
    device: Annotated[str, Field(min_length=1)]
    baud: Annotated[Integer, Field(ge=300, le=4_000_000)] = 19200
    parity: Annotated[str, keyword("even", "odd", "none")] = "even"
    stop_bits: Annotated[Integer, Field(ge=1, le=2)] = 1
    shorthand = "device"


class ModbusSettings(Section):
    listen: Annotated[Endpoint | None, Listens(shared=True, default=DEFAULT_LISTEN)] = None
    framing: Framing = "tcp"
    serial: Annotated[SerialSettings | None, OUTSIDE] = None
    word_order: WordOrder = "big"
    strict: Flag = False
    read_only: Annotated[Flag, GUARD] = False
    allow: Annotated[Networks | None, GUARD] = None
    max_clients: Annotated[Integer, Field(ge=1, le=10_000)] = 128

    @property
    def address(self) -> HostPort | None:
        """Where TCP is served: nowhere if only a serial line is given."""
        return self.listen or (None if self.serial else DEFAULT_LISTEN)

    @property
    def is_listening(self) -> bool:
        return bool(self.address)

    def check(self, scope: Scope) -> None:
        framings: dict[HostPort | None, str] = {None: self.framing}
        owners: dict[tuple[HostPort | None, int], str] = {}
        lab_socket = self.address if self.address and self.address.port else None
        spellings = {self.address.port: [self.address]} if self.address else {}
        for name, (listen, unit) in unit_addresses(scope.lab.settings).items():
            relay = scope.lab.settings.relays[name]
            here = Scope(scope.lab, scope.problems, ("relays", name))
            if framings.setdefault(listen, own := framing(scope.lab.settings, name)) != own:
                cause = f"its listener has {framings[listen]} framing; give it a `listen` of its own"
                here.at("modbus", "framing").report(cause)
            socket = _first_spelling(listen, spellings) if listen else lab_socket
            if (owner := owners.setdefault((socket, unit), name)) != name:
                given = relay.unit is not None and scope.lab.settings.relays[owner].unit is not None
                why = "" if given else " (without `unit`, a relay's place in the file is its unit)"
                here.at("unit").report(f"{owner} already has Modbus unit {unit}{why}")
            elif not listen and not self.address and unit not in SERIAL_UNITS:
                here.at("unit").report(f"a serial line has the units 1 to 247, not {unit}")


def _first_spelling(address: HostPort, by_port: dict[int, list[HostPort]]) -> HostPort:
    """Such as 127.0.0.1:502 for a later localhost:502."""
    (known := by_port.setdefault(address.port, [])).append(address)
    return next(filter(address.overlaps, known), address)


class RelayModbus(Section):
    listen: Annotated[Endpoint | None, Listens(shared=True), RESTART] = None
    framing: Annotated[Framing | None, RESTART] = None
    word_order: WordOrder | None = None
    points: Points = []
    standard_map: Flag = True
    fill_gaps: Flag | None = None

    def check(self, scope: Scope) -> None:
        check_points(self.points, scope, polled=False)
        lab = scope.lab.settings
        if self.listen and not lab.modbus:
            scope.at("listen").report("Modbus is off; add a `modbus:` section at the top of the file")
        elif self.listen and lab.unit(scope.program.name) > LAST_UNIT:
            scope.report(_NO_UNIT)


def framing(lab: Any, relay: str) -> str:
    sections = lab.relays[relay].modbus, lab.modbus
    return next((each.framing for each in sections if each and each.framing), "tcp")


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
    framing: Framing = "tcp"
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
        check_points(self.points, scope, polled=True)
        names = [s.name if (s := program.find(p.signal or "")) else p.signal or "" for p in self.points]
        known, seen = set(names), set()
        for number, name in enumerate(names):
            if name and name in seen:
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
