"""GOOSE: what a relay publishes, and the members that drive its inputs."""

import re
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from relayemu.errors import quoted
from relayemu.settings.ethernet import AppId, Interface, Mac
from relayemu.settings.needs import Listens, Peer
from relayemu.settings.section import Scope, Section
from relayemu.settings.values import (
    ONE_OR_MORE,
    Duration,
    Endpoint,
    Flag,
    Integer,
    Number,
    SignalName,
    Span,
    keyword,
    text_of,
)

MAX_DATASET = 96  # a float and its quality take 12 bytes, and the frame must stay under 1500
MAX_SUBSCRIBERS = 32  # by UDP
MAX_MEMBER_DEPTH = 4
POSITION_NAME = "52A.POS"


def _member_path(value: Any) -> tuple[int, ...]:
    text = ".".join(map(str, value)) if isinstance(value, list) else text_of(value)
    if not re.fullmatch(rf"[0-9]{{1,3}}(\.[0-9]{{1,3}}){{0,{MAX_MEMBER_DEPTH - 1}}}", text):
        raise ValueError(f"{quoted(text)} is not a member's place from 0, such as 2, or 2.1 in a structure")
    return tuple(map(int, text.split(".")))


MemberPath = Annotated[tuple[int, ...], PlainValidator(_member_path)]


class GooseMember(Section):
    gocb: Annotated[str, Field(min_length=1, max_length=129)]
    member: MemberPath
    quality: MemberPath | None = None  # default: the quality that follows the member, if one does
    ignore_quality: Flag = False
    position: Annotated[str, keyword("closed", "open")] = "closed"  # which double-point state reads 1
    appid: AppId | None = None
    mac: Mac | None = None
    confrev: Annotated[Integer, Field(ge=0, lt=2**32)] | None = None
    entries: Annotated[Integer, Field(ge=1, le=1000)] | None = None
    dataset: Annotated[str, Field(min_length=1, max_length=129)] | None = None
    goid: Annotated[str, Field(min_length=1, max_length=129)] | None = None


class GoosePublication(Section):
    dataset: Annotated[list[SignalName], ONE_OR_MORE, Field(min_length=1, max_length=MAX_DATASET)]
    appid: AppId = 1
    mac: Mac = bytes.fromhex("010CCD010001")
    vlan: Annotated[Integer, Field(ge=0, le=4094)] | None = None
    priority: Annotated[Integer, Field(ge=0, le=7)] | None = None
    confrev: Annotated[Integer, Field(ge=0, lt=2**32)] = 1
    goid: Annotated[str, Field(pattern=r"^[ -~]{1,65}$")] | None = None
    min_time: Duration = Span(0.004)
    max_time: Duration = Span(1.0)
    deadband: Annotated[Number, Field(ge=0)] = 0.01  # the share by which an analog moves before it is sent

    def check(self, scope: Scope) -> None:
        for place, name in enumerate(self.dataset):
            with scope.at("dataset", place).reporting():
                scope.program.signal("52A" if name == POSITION_NAME else name)
        shortest, longest = (span.seconds(scope.program.frequency) for span in (self.min_time, self.max_time))
        if not 0.001 <= shortest <= longest <= 60:
            scope.report("min_time and max_time must be in that order, from 1 ms to 60 s")


class GooseSettings(Section):
    """On Ethernet, or in datagrams for hosts without raw sockets."""

    interface: Interface | None = None
    udp: Annotated[Endpoint | None, Listens("udp", pool="bus", commands=False)] = (
        None  # where subscriptions listen
    )
    send_to: Annotated[list[Endpoint], ONE_OR_MORE, Field(max_length=MAX_SUBSCRIBERS), Peer("udp")] = []
    publish: GoosePublication | None = None

    @property
    def can_send(self) -> bool:
        return bool(self.interface or self.send_to)

    def check(self, scope: Scope) -> None:
        if self.interface and (self.udp or self.send_to):
            scope.report("give interface, or udp and send_to, not both")
        if self.publish and not self.can_send:
            scope.at("interface").report("publishing needs an interface, or send_to for datagrams")


def control_block_reference(relay: str) -> str:
    return f"{ied_name(relay)}PROT/LLN0$GO$gcb01"


def dataset_reference(relay: str) -> str:
    return f"{ied_name(relay)}PROT/LLN0$ds01"


def ied_name(relay: str) -> str:
    """The relay's name as IEC 61850 allows it: a letter, then letters, digits and _, but not None."""
    name = relay.replace("-", "_")
    return name if name[0].isalpha() and name != "None" else f"R{name}"
