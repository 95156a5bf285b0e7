"""The MMS server's settings."""

import ipaddress
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from relayemu.errors import quoted
from relayemu.settings.section import Scope, Section
from relayemu.settings.values import (
    ONE_OR_MORE,
    Duration,
    Endpoint,
    Flag,
    HostPort,
    Integer,
    Number,
    Span,
    keyword,
    text_of,
)

MAX_CLIENTS = 32  # each has its own instance of every report control block
CONTROL_MODELS = ("direct", "sbo", "direct-enhanced", "sbo-enhanced")


def _network(value: Any) -> str:
    try:
        return str(ipaddress.ip_network(text_of(value), strict=False))
    except ValueError:
        raise ValueError(f"{quoted(value)} is not an address or a network such as 10.0.0.0/24") from None


Network = Annotated[str, PlainValidator(_network)]


class MmsSettings(Section):
    listen: Endpoint = HostPort("127.0.0.1", 10102)
    max_clients: Annotated[Integer, Field(ge=1, le=MAX_CLIENTS)] = 8
    allow: Annotated[list[Network], ONE_OR_MORE, Field(min_length=1, max_length=256)] | None = None
    read_only: Flag = False
    control: Annotated[str, keyword(*CONTROL_MODELS)] = "direct"
    select_timeout: Duration = Span(30.0)
    deadband: Annotated[Number, Field(ge=0, lt=1)] = 0.001

    def check(self, scope: Scope) -> None:
        if not 0.1 <= self.select_timeout.seconds(scope.program.frequency) <= 3600:
            scope.at("select_timeout").report("must be from 0.1 s to 1 h")
