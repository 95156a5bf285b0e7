"""The MMS server's settings."""

from typing import Annotated

from pydantic import Field

from relayemu.settings.needs import GUARD, Listens
from relayemu.settings.section import Scope, Section
from relayemu.settings.values import Duration, Endpoint, Flag, Integer, Networks, Number, Span, keyword
from relayemu.system.net.address import HostPort

MAX_CLIENTS = 32  # each has its own instance of every report control block
CONTROL_MODELS = ("direct", "sbo", "direct-enhanced", "sbo-enhanced")


class MmsSettings(Section):
    listen: Annotated[Endpoint, Listens()] = HostPort("127.0.0.1", 10102)
    max_clients: Annotated[Integer, Field(ge=1, le=MAX_CLIENTS)] = 8
    allow: Annotated[Annotated[Networks, Field(max_length=256)] | None, GUARD] = None
    read_only: Annotated[Flag, GUARD] = False
    control: Annotated[str, keyword(*CONTROL_MODELS)] = "direct"
    select_timeout: Duration = Span(30.0)
    deadband: Annotated[Number, Field(ge=0, lt=1)] = 0.001

    def check(self, scope: Scope) -> None:
        if not 0.1 <= self.select_timeout.seconds(scope.program.frequency) <= 3600:
            scope.at("select_timeout").report("must be from 0.1 s to 1 h")
