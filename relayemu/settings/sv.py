"""A Sampled Values subscription."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from relayemu.engine.rows import CHANNELS
from relayemu.settings.ethernet import AppId, Interface, Mac
from relayemu.settings.needs import Listens
from relayemu.settings.section import Scope, Section
from relayemu.settings.values import MAY_BE_EMPTY, Endpoint, Flag, Integer, Number, SignalName, keyword

MAX_MEMBERS = 128  # what fits in one Ethernet frame, with room to spare
MAX_RATE = 100_000


class SvScale(Section):
    """Primary amperes or volts are count * factor + offset."""

    factor: Number
    offset: Number = 0.0
    shorthand = "factor"


class SvSource(Section):
    udp: Annotated[Endpoint | None, Listens("udp", pool="bus", commands=False)] = None
    interface: Interface | None = None
    svid: Annotated[str, Field(min_length=1, max_length=129)] | None = None
    appid: AppId | None = None
    mac: Mac | None = None
    rate: Annotated[Integer, Field(ge=200, le=MAX_RATE)] | None = None
    confrev: Annotated[Integer, Field(ge=0, lt=2**32)] | None = None
    scale: Annotated[dict[SignalName, SvScale], MAY_BE_EMPTY] = {}
    encoding: Annotated[str, keyword("int32", "float32")] = "int32"
    quality: Flag = True  # whether a quality word follows each value

    @model_validator(mode="after")
    def _one_medium(self) -> Self:
        if self.udp and self.interface:
            raise ValueError("give udp or interface, not both")
        return self

    def check(self, scope: Scope) -> None:
        for name in self.scale.keys() - set(CHANNELS):
            scope.at("scale", name).report(f"scale one of {', '.join(CHANNELS)}")

    def check_channels(self, channels: dict[str, str], scope: Scope) -> None:
        for name, member in channels.items() if self.udp or self.interface else ():
            if name not in CHANNELS or member_index(member) is None:
                cause = f"Sampled Values map a channel to a place from 1 to {MAX_MEMBERS}, or to IA ... VN"
                scope.at("channels", name).report(cause)

    def overlaps(self, other: "SvSource") -> bool:
        """Whether one stream could fit both."""
        pairs = ((self.svid, other.svid), (self.appid, other.appid), (self.mac, other.mac))
        same_medium = (self.udp, self.interface) == (other.udp, other.interface)
        is_own_port = self.udp is not None and self.udp.port == 0
        return same_medium and not is_own_port and all(None in pair or pair[0] == pair[1] for pair in pairs)

    def lacks(self, lab: Any) -> str | None:
        return None if self.udp or self.interface else "the stream needs udp or interface"


def member_index(member: str) -> int | None:
    """The place in the dataset, from 0, for a 9-2LE channel name or a number that counts from 1."""
    text = member.strip().upper()
    if text in CHANNELS:
        return CHANNELS.index(text)
    return int(text) - 1 if text.isdecimal() and len(text) < 4 and 1 <= int(text) <= MAX_MEMBERS else None
