"""How the daemon uses the host."""

from typing import Annotated

from pydantic import Field

from relayemu.settings.section import Scope, Section
from relayemu.settings.values import ONE_OR_MORE, Duration, Integer, Span, keyword

MAX_GATHER, LEAST_MAX_LAG = 0.005, 0.001  # seconds


class RuntimeSettings(Section):
    threads: Annotated[Integer, Field(ge=1, le=64)] = 1
    cpus: Annotated[list[Annotated[Integer, Field(ge=0, le=4095)]], ONE_OR_MORE] = []
    priority: Annotated[Integer, Field(ge=1, le=99)] | None = None
    sockets: Annotated[str, keyword("fast", "plain")] = "fast"
    gather: Duration = Span(0.00015)
    max_lag: Duration = Span(0.05)

    def check(self, scope: Scope) -> None:
        if self.gather.seconds(50) > MAX_GATHER:
            scope.at("gather").report(f"must be from 0 to {MAX_GATHER * 1000:g} ms")
        if self.max_lag.seconds(60) < LEAST_MAX_LAG:
            scope.at("max_lag").report(f"must be at least {LEAST_MAX_LAG * 1000:g} ms")
