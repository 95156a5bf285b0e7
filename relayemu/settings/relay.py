"""One relay's settings."""

import itertools
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from relayemu.engine.block_kinds import MAX_GROUPS
from relayemu.engine.rows import MAX_TERMINALS
from relayemu.errors import quoted
from relayemu.settings.elements import AnyElement
from relayemu.settings.elements import BreakerSettings as BreakerSettings
from relayemu.settings.goose import GooseMember, GooseSettings
from relayemu.settings.inputs import InputSettings, OutputSettings
from relayemu.settings.mms import MmsSettings
from relayemu.settings.modbus import RelayModbus
from relayemu.settings.needs import CONNECTION, OUTSIDE, RESTART, RESTART_TO_ADD, Feed, Service
from relayemu.settings.recorder import ReportSettings
from relayemu.settings.scl import SclSettings
from relayemu.settings.section import Scope, Section
from relayemu.settings.source import DEFAULT_TIMEOUT, NO_FEED, SourceSettings
from relayemu.settings.telecontrol import RelayDnp3, RelayIec104
from relayemu.settings.values import (
    MAY_BE_EMPTY,
    Amperes,
    Duration,
    Equation,
    Flag,
    Integer,
    Ratio,
    SignalName,
    Span,
    Volts,
    keyword,
    text_of,
)
from relayemu.system.net.address import HostPort

MAX_ELEMENTS = 2000
MAX_WAIT = 0.25  # seconds


def _frequency(value: Any) -> int:
    text = text_of(value).casefold().removesuffix("hz").strip().removesuffix(".0")
    if text not in ("50", "60"):
        raise ValueError(f"must be 50 or 60, not {quoted(value)}")
    return int(text)


class DemandSettings(Section):
    time: Duration = Span(900.0)
    initial: Annotated[Amperes, Field(ge=0)] = 0.0


class GroupSettings(Section):
    select: Equation | None = None  # required, but group 1 without it stands whenever no other is selected
    # Only the keys that differ; the compiler lays them over the element's own.
    elements: Annotated[dict[SignalName, dict[str, Any]], MAY_BE_EMPTY] = {}


class Iec61850Settings(Section):
    mms: Annotated[MmsSettings | None, Service("mms"), RESTART_TO_ADD] = None
    goose: Annotated[GooseSettings | None, RESTART, OUTSIDE] = None
    scl: Annotated[SclSettings | None, RESTART_TO_ADD] = None
    test_mode: Annotated[Flag, RESTART] = False
    simulation: Annotated[Flag, RESTART] = False


GroupNumber = Annotated[Integer, Field(ge=1, le=MAX_GROUPS)]


class TerminalSettings(Section):
    """A set of eight channels. The relay's own keys describe the main one."""

    ctr: Annotated[Ratio, RESTART] = 1.0
    ptr: Annotated[Ratio, RESTART] = 1.0
    ctrn: Annotated[Ratio | None, RESTART] = None
    ptrn: Annotated[Ratio | None, RESTART] = None
    voltages: Annotated[str, keyword("wye", "delta"), RESTART] = "wye"
    nominal_voltage: Annotated[Volts, Field(gt=0)] | None = None
    source: Annotated[SourceSettings | None, RESTART, CONNECTION, OUTSIDE] = None

    @property
    def feed(self) -> Feed:
        return self.source.feed if self.source else NO_FEED

    @property
    def ratios(self) -> tuple[float, ...]:
        """Primary over secondary, for each of the eight channels."""
        return (*[self.ctr] * 3, self.ctrn or self.ctr, *[self.ptr] * 3, self.ptrn or self.ptr)


class RelaySettings(TerminalSettings):
    description: str = ""
    unit: Annotated[Annotated[Integer, Field(ge=0, le=255)] | None, CONNECTION] = None
    frequency: Annotated[int, BeforeValidator(_frequency), RESTART] = 60
    rotation: Annotated[str, keyword("ABC", "ACB")] = "ABC"
    demand: DemandSettings = DemandSettings.model_construct()
    terminals: Annotated[
        dict[SignalName, TerminalSettings], MAY_BE_EMPTY, Field(max_length=MAX_TERMINALS - 1), RESTART
    ] = {}
    terminal_wait: Annotated[Duration | None, RESTART, CONNECTION] = None
    voltage_terminal: Annotated[SignalName | None, RESTART] = None
    ride_through: Duration | None = None
    inputs: Annotated[dict[SignalName, InputSettings], MAY_BE_EMPTY] = {}
    logic: str = ""
    elements: Annotated[dict[SignalName, AnyElement], MAY_BE_EMPTY, Field(max_length=MAX_ELEMENTS)] = {}
    groups: Annotated[dict[GroupNumber, GroupSettings], MAY_BE_EMPTY] = {}
    group_dead_time: Duration = Span(1.0)
    trip: Equation | None = None
    trip_duration: Duration = Span(9, in_cycles=True)
    unlatch: Equation = "1"
    close: Equation = "0"
    target_reset: Equation | None = None
    ER: Equation | None = None
    breaker: BreakerSettings | None = None
    outputs: Annotated[dict[SignalName, OutputSettings], MAY_BE_EMPTY] = {}
    live_settings: Annotated[Flag, CONNECTION] = False  # whether clients may change elements
    modbus: Annotated[RelayModbus | None, CONNECTION] = None
    dnp3: Annotated[RelayDnp3 | None, CONNECTION] = None
    iec104: Annotated[RelayIec104 | None, CONNECTION] = None
    reports: Annotated[ReportSettings, RESTART, CONNECTION] = ReportSettings.model_construct()
    iec61850: Annotated[Iec61850Settings | None, CONNECTION] = None

    @model_validator(mode="after")
    def _adopt_breaker(self) -> Self:
        """One listed among the elements is the relay's breaker."""
        listed = (each for each in self.elements.values() if isinstance(each, BreakerSettings))
        self.__dict__["breaker"] = self.breaker or next(listed, None)
        return self

    def check(self, scope: Scope) -> None:
        if self.voltage_terminal and self.voltage_terminal not in self.terminals:
            scope.at("voltage_terminal").report(
                f"is none of this relay's terminals: {', '.join(self.terminals)}"
            )
        if not 0 < self.longest_wait <= MAX_WAIT:
            scope.at("terminal_wait").report(f"must be above 0 and up to {MAX_WAIT:g} s")
        self._check_streams_differ(scope)
        for name, terminal in self.terminals.items():
            if (source := terminal.source) and source.kind and not source.sv:
                scope.at("terminals", name, "source").report("a further terminal takes Sampled Values only")
            if source and (own := source.model_fields_set & {"clock", "timeout"}) and self.source:
                for key in (key for key in own if getattr(source, key) != getattr(self.source, key)):
                    scope.at("terminals", name, "source", key).report(
                        "must be that of the relay's own source"
                    )

    def _check_streams_differ(self, scope: Scope) -> None:
        """One stream on two terminals would read as twice the load in a differential element."""
        sources = [(name, view.source) for name, view in self.by_terminal().items() if view.source]
        for (first, one), (name, other) in itertools.combinations(sources, 2):
            if one.sv and other.sv and one.channels == other.channels and one.sv.overlaps(other.sv):
                cause = f"may be the same stream as that of {first or 'main'}; give each its svid"
                scope.at("terminals", name, "source").report(cause)

    def lacks(self, lab: Any) -> str | None:
        kinds = {view.source.kind if view.source else None for view in self.by_terminal().values()}
        if len(kinds) > 1 and not (self.feed.played or kinds == {"raw", None}):
            return "the relay and each of its terminals need `source: {sv: ...}`, or the relay alone `raw`"
        return None

    def by_terminal(self) -> dict[str, "RelaySettings"]:
        """The relay as each terminal sees it: with its ratios and stream. The main one has no name."""
        shared = {key: getattr(self.source, key) for key in ("clock", "timeout")} if self.source else {}
        views = {"": self}
        for name, terminal in self.terminals.items():
            source = (terminal.source or SourceSettings()).model_copy(update=shared)
            views[name] = self.model_copy(update={**dict(terminal), "source": source, "terminals": {}})
        return views

    @property
    def longest_wait(self) -> float:
        """Seconds by which a terminal's stream may trail the foremost."""
        usual = MAX_WAIT if self.source and self.source.lockstep else 0.02
        return self.terminal_wait.seconds(self.frequency) if self.terminal_wait else usual

    @property
    def longest_hold(self) -> Span:
        """For how long a loss holds the travel. Phasors have already stood for their own timeout by then."""
        timeout = self.source.timeout if self.source and (self.feed.samples or not self.source.kind) else None
        return self.ride_through or timeout or Span(DEFAULT_TIMEOUT)

    @property
    def goose(self) -> GooseSettings | None:
        return self.iec61850.goose if self.iec61850 else None

    @property
    def scl(self) -> SclSettings | None:
        return self.iec61850.scl if self.iec61850 else None

    @property
    def subscriptions(self) -> list[tuple[str, GooseMember]]:
        """Each GOOSE input by name; then, with no name, the other blocks that its SCL file sends to it."""
        inputs = [(name, given.goose) for name, given in self.inputs.items() if given.goose]
        others = self.scl.subscribed_blocks if self.scl and self.goose_medium else []
        return inputs + [("", each) for each in others if all(each.gocb != got.gocb for _, got in inputs)]

    @property
    def goose_medium(self) -> str | HostPort | None:
        """Where its subscriptions listen: as set, or else on the interface of its Sampled Values."""
        chosen = self.goose and (self.goose.interface or self.goose.udp)
        return chosen or (self.source.sv.interface if self.source and self.source.sv else None)

    @property
    def modes(self) -> tuple[bool, bool]:
        """Whether it starts in test mode, and whether it starts by taking simulated frames."""
        return (self.iec61850.test_mode, self.iec61850.simulation) if self.iec61850 else (False, False)
