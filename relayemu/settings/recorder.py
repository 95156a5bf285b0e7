"""The event log's and event reports' settings."""

from typing import Annotated

from pydantic import Field

from relayemu.settings.section import Scope, Section
from relayemu.settings.values import Duration, Integer, Span

LONGEST_REPORT = 10.0  # seconds; also how far a report reaches back for a pickup
_NOMINAL = 60  # the log is shared by relays of both frequencies


class ChatterSettings(Section):
    changes: Annotated[Integer, Field(ge=2, le=10_000)] = 100
    within: Duration = Span(10.0)

    @property
    def seconds(self) -> float:
        return self.within.seconds(_NOMINAL)

    def check(self, scope: Scope) -> None:
        if self.within.in_cycles:
            scope.at("within").report("give this in seconds, as relays may differ in frequency")


class RecorderSettings(Section):
    keep: Annotated[Integer, Field(ge=10, le=1_000_000)] = 20_000  # events of each relay
    chatter: ChatterSettings = ChatterSettings.model_construct()


class ReportSettings(Section):
    length: Duration = Span(15, in_cycles=True)
    prefault: Duration = Span(4, in_cycles=True)
    keep: Annotated[Integer, Field(ge=0, le=10_000)] = 100  # trip reports, and as many others

    def check(self, scope: Scope) -> None:
        frequency = scope.program.frequency
        length, prefault = self.length.seconds(frequency), self.prefault.seconds(frequency)
        if not 2 / frequency <= length <= LONGEST_REPORT:
            scope.at("length").report(f"must be from 2 cycles to {LONGEST_REPORT:g} s, not {length:g} s")
        elif not 1 / frequency <= prefault < length:
            cause = f"must be at least 1 cycle and less than the length of {length:g} s, not {prefault:g} s"
            scope.at("prefault").report(cause)
