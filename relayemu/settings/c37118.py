"""An IEEE C37.118 source."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from relayemu.settings.needs import Listens, Peer
from relayemu.settings.section import Section
from relayemu.settings.values import Endpoint, Integer, keyword


class C37118Source(Section):
    """With no address it only chooses a stream in a capture."""

    tcp: Annotated[Endpoint | None, Peer()] = None
    udp: Annotated[Endpoint | None, Peer("udp")] = None
    listen: Annotated[Endpoint | None, Listens("udp", pool="c37118", commands=False)] = None
    idcode: Annotated[Integer, Field(ge=0, le=0xFFFF)] | None = None
    pmu: Annotated[str, Field(min_length=1)] | None = None
    configuration: Annotated[str, keyword("CFG-2", "CFG-3")] = "CFG-2"

    @model_validator(mode="after")
    def _one_server(self) -> Self:
        if self.tcp and self.udp:
            raise ValueError("give tcp or udp, not both; for commands by TCP and data by UDP, tcp and listen")
        if (server := self.tcp or self.udp) and not server.port:
            raise ValueError("a PMU cannot have port 0; to wait for unsolicited UDP, use listen")
        return self

    def lacks(self, lab: Any) -> str | None:
        return None if self.tcp or self.udp or self.listen else "it needs tcp, udp or listen"
