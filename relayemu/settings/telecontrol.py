"""DNP3 and IEC 60870-5-104 settings: the listeners, and a relay's own address and points."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from relayemu.settings.goose import POSITION_NAME
from relayemu.settings.needs import GUARD, RESTART, Listens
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

# What a point does, whatever a protocol calls it.
BIT, DOUBLE, NUMBER, COUNT = INPUT_ROLES = ("bit", "double", "number", "count")
SWITCH, DOUBLE_SWITCH, SETPOINT = ("switch", "double switch", "setpoint")
DNP3_TYPES = {
    "binary-input": BIT,
    "double-bit-input": DOUBLE,
    "analog-input": NUMBER,
    "counter": COUNT,
    "binary-output": SWITCH,
    "analog-output": SETPOINT,
}
IEC104_TYPES = {
    "single-point": BIT,
    "double-point": DOUBLE,
    "float": NUMBER,
    "single-command": SWITCH,
    "double-command": DOUBLE_SWITCH,
    "setpoint": SETPOINT,
    "counter": COUNT,
}
MAX_POINTS = 10_000
LAST_LINK_ADDRESS = 0xFFEF


class OwnPoint(Section):
    types: ClassVar[dict[str, str]]

    signal: SignalName
    address: Integer
    type: str | None = None
    scale: Number = 1.0
    deadband: Annotated[Number, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _sound_scale(self) -> Self:
        if not 1e-30 < abs(self.scale) < 1e30:
            raise ValueError("the size of scale must be between 1e-30 and 1e30")
        return self

    def typed(self, is_bit: bool) -> str:
        """As given, or else the input that suits the signal."""
        role = DOUBLE if self.signal == POSITION_NAME else BIT if is_bit else NUMBER
        return self.type or next(name for name, each in self.types.items() if each == role)

    def misfit(self, role: str, is_bit: bool, writable: bool) -> str | None:
        if role not in (NUMBER, COUNT, SETPOINT):
            if not is_bit:
                return f"{self.signal} is a number"
            if given := self.model_fields_set & {"scale", "deadband", "format"}:
                return f"that has no {min(given)}"
        if role == SETPOINT and is_bit:
            return f"{self.signal} is not a number"
        if role not in INPUT_ROLES and not writable:
            return f"{self.signal} cannot be written"
        if role not in INPUT_ROLES and self.model_fields_set & {"deadband", "event_class"}:
            return "a command has no events"
        return None


class Dnp3Point(OwnPoint):
    types = DNP3_TYPES

    address: Annotated[Integer, Field(ge=0, le=0xFFFF)]
    type: Annotated[str, keyword(*DNP3_TYPES)] | None = None
    event_class: Annotated[Annotated[Integer, Field(ge=0, le=3)] | None, Field(alias="class")] = None
    format: Annotated[str, keyword("float32", "int32", "int16")] = "float32"


class Iec104Point(OwnPoint):
    types = IEC104_TYPES

    address: Annotated[Integer, Field(ge=1, le=0xFFFFFF)]
    type: Annotated[str, keyword(*IEC104_TYPES)] | None = None

    @property
    def event_class(self) -> int | None:
        """A counter is sent only when it is asked for."""
        return 0 if self.type and self.types[self.type] == COUNT else None

    def misfit(self, role: str, is_bit: bool, writable: bool) -> str | None:
        if role == COUNT and self.deadband is not None:
            return "that has no deadband"
        return super().misfit(role, is_bit, writable)


class RelayStation(Section):
    key: ClassVar[str]
    shares_addresses: ClassVar[bool]  # whether all types of point are numbered together

    listen: Annotated[Endpoint | None, Listens(shared=True), RESTART] = None
    address: Integer | None = None
    points: list[Any] = []
    standard_map: Flag = True

    def check(self, scope: Scope) -> None:
        if self.listen and not getattr(scope.lab.settings, self.key):
            scope.at("listen").report(f"this protocol is off; add `{self.key}: {{}}` at the top of the file")
        taken: dict[tuple[str, int], OwnPoint] = {}
        for number, point in enumerate(self.points):
            here, is_position = scope.at("points", number), point.signal == POSITION_NAME
            with here.at("signal").reporting():
                signal = scope.program.signal("52A" if is_position else point.signal)
                kind = point.typed(signal.bit)
                if cause := point.misfit(point.types[kind], signal.bit, signal.writable or is_position):
                    here.report(f"this cannot be of type {kind}: {cause}")
                place = "" if self.shares_addresses else kind, point.address
                if (first := taken.setdefault(place, point)) is not point:
                    here.at("address").report(f"address {point.address} already holds {first.signal}")


class RelayDnp3(RelayStation):
    key, shares_addresses = "dnp3", False

    address: Annotated[Annotated[Integer, Field(ge=0, le=LAST_LINK_ADDRESS)] | None, RESTART] = None
    points: Annotated[list[Dnp3Point], Field(max_length=MAX_POINTS)] = []


class RelayIec104(RelayStation):
    key, shares_addresses = "iec104", True

    address: Annotated[Annotated[Integer, Field(ge=1, le=0xFFFE)] | None, RESTART] = None
    points: Annotated[list[Iec104Point], Field(max_length=MAX_POINTS)] = []


class TelecontrolSettings(Section):
    key: ClassVar[str]
    lowest_address: ClassVar[int]

    listen: Endpoint
    read_only: Annotated[Flag, GUARD] = False
    allow: Annotated[Networks | None, GUARD] = None
    max_clients: Annotated[Integer, Field(ge=1, le=1000)] = 32
    require_select: Flag = False
    select_timeout: Duration = Span(10.0)
    deadband: Annotated[Number, Field(ge=0, lt=1)] = 0.005
    max_events: Annotated[Integer, Field(ge=1, le=10_000)] = 1000

    def place(self, lab: Any, relay: str) -> tuple[HostPort | None, int]:
        """A relay's own listener, or None for the lab's, and its link or common address."""
        own = getattr(lab.relays[relay], self.key)
        listen = own.listen if own else None
        is_the_labs = listen and listen.port and listen == self.listen
        address = lab.unit(relay) if not own or own.address is None else own.address
        return None if is_the_labs else listen, address

    def check(self, scope: Scope) -> None:
        for key, value in self:
            if isinstance(value, Span) and (value.in_cycles or not 0.05 <= value.amount <= 48 * 3600):
                scope.at(key).report("must be from 50 ms to 48 h, and not in cycles")
        lab, remedy = scope.lab.settings, f"set another `unit` or `{self.key}.address`"
        owners: dict[tuple[HostPort | None, int], str] = {}
        for name in lab.relays:
            here, place = Scope(scope.lab, scope.problems, ("relays", name)), self.place(lab, name)
            if (owner := owners.setdefault(place, name)) != name:
                here.report(f"{owner} already has the {self.key} address {place[1]}; {remedy}")
            elif place[1] < self.lowest_address:
                here.at("unit").report(f"{self.key} has no address {place[1]}; {remedy}")


class Dnp3Settings(TelecontrolSettings):
    key, lowest_address = "dnp3", 0

    listen: Annotated[Endpoint, Listens(shared=True)] = HostPort("127.0.0.1", 20000)
    master: Annotated[Integer, Field(ge=0, le=LAST_LINK_ADDRESS)] | None = None
    unsolicited: Flag = True
    confirm_timeout: Duration = Span(5.0)


class Iec104Settings(TelecontrolSettings):
    key, lowest_address = "iec104", 1

    listen: Annotated[Endpoint, Listens(shared=True)] = HostPort("127.0.0.1", 2404)
    k: Annotated[Integer, Field(ge=1, le=1000)] = 12
    w: Annotated[Integer, Field(ge=1, le=1000)] = 8
    t1: Duration = Span(15.0)
    t2: Duration = Span(10.0)
    t3: Duration = Span(20.0)

    def check(self, scope: Scope) -> None:
        super().check(scope)
        if "t2" in self.model_fields_set and self.t2.amount >= self.t1.amount:
            scope.at("t2").report("must be shorter than t1")
