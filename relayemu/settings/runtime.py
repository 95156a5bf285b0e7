"""How the daemon uses the host."""

from typing import Annotated

from pydantic import Field

from relayemu.settings.section import Section
from relayemu.settings.values import ONE_OR_MORE, Duration, Integer, Span, keyword


class RuntimeSettings(Section):
    threads: Annotated[Integer, Field(ge=1, le=64)] = 1
    cpus: Annotated[list[Annotated[Integer, Field(ge=0, le=4095)]], ONE_OR_MORE] = []
    priority: Annotated[Integer, Field(ge=1, le=99)] | None = None
    sockets: Annotated[str, keyword("fast", "plain")] = "fast"
    max_lag: Duration = Span(0.05)
