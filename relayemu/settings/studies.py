"""The pairs that the coordination study checks."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from relayemu.engine import word as w
from relayemu.engine.program import Element, Program
from relayemu.errors import UserError, quoted, suggestion
from relayemu.settings.inputs import parse_level
from relayemu.settings.section import Scope, Section
from relayemu.settings.values import (
    MAY_BE_EMPTY,
    ONE_OR_MORE,
    Duration,
    Number,
    Ratio,
    SignalName,
    Span,
    keyword,
)

THREE_PHASE, PHASE_PHASE, GROUND = FAULTS = ("three-phase", "phase-phase", "ground")
MAX_PAIRS = 2000
MAX_STATES = 64
LONGEST_RUN = 3600.0

Programs = Mapping[str, Program]


def _find_relay(programs: Programs, name: str) -> Program | None:
    wanted = name.strip().casefold().replace("-", "_")
    return next((each for key, each in programs.items() if key.casefold().replace("-", "_") == wanted), None)


def find_device(programs: Programs, text: str) -> tuple[Program, Element | None]:
    """The relay that RELAY or RELAY.ELEMENT names, and the element."""
    relay, dot, name = text.partition(".")
    if not (program := _find_relay(programs, relay)):
        hint = suggestion(relay, programs) or f"; the relays are {', '.join(list(programs)[:12])}"
        raise UserError(f"there is no relay {quoted(relay)}{hint}")
    elements = {element.name: element for element in program.elements}
    if dot and name.strip().upper() not in elements:
        raise UserError(f"{program.name} has no element {quoted(name)}{suggestion(name, elements)}")
    return program, elements.get(name.strip().upper())


def find_input(programs: Programs, text: str, value: float) -> tuple[str | None, str]:
    """The relay, or None for every relay, and the signal that a state gives a value."""
    relay, dot, name = text.partition(".")
    program = find_device(programs, relay)[0] if dot else next(iter(programs.values()))
    signal = program.signal(name if dot else text)
    is_latch = any(each.kind.retained and each.slot == signal.slot for each in program.elements)
    if not (w.INPUTS <= signal.slot < w.TRGTR or (dot and is_latch)):
        raise UserError("a state sets IN101 to IN132, RB01 to RB32, RA01 to RA16, or RELAY.LATCH")
    if signal.bit and value not in (0, 1):
        raise UserError(f"{signal.name} is a bit and takes 0 or 1, not {value:g}")
    return program.name if dot else None, signal.name


Amperes = Annotated[Number, Field(ge=1e-3, le=1e7)]


class Circuit(Section):
    """What may differ from one state to the next."""

    share: Ratio = 1.0
    min_current: Amperes | None = None
    max_current: Amperes | None = None
    voltage: Annotated[Number, Field(ge=0, le=2)] = 1.0
    prefault: Duration = Span(0.1)

    @field_validator("prefault", "max_time", check_fields=False)
    @classmethod
    def _not_too_long(cls, span: Span) -> Span:
        if span.seconds(50) > LONGEST_RUN:
            raise ValueError(f"must be at most {LONGEST_RUN:g} s")
        return span

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.min_current and self.max_current and self.min_current > self.max_current:
            raise ValueError("min_current is above max_current")
        return self


class State(Circuit):
    inputs: Annotated[dict[SignalName, Annotated[float, BeforeValidator(parse_level)]], MAY_BE_EMPTY] = {}

    def check(self, scope: Scope) -> None:
        for name, value in self.inputs.items():
            with scope.at("inputs", name).reporting():
                find_input(scope.lab.programs, name, value)


class Conditions(Circuit):
    """Given for the whole section, for a pair, or on the command line."""

    CTI: Duration = Span(0.3)
    faults: Annotated[list[Annotated[str, keyword(*FAULTS)]], ONE_OR_MORE] = []
    transformer: Annotated[str, keyword("none", "delta-wye")] = "none"
    max_time: Duration = Span(100.0)
    states: Annotated[dict[str, State], MAY_BE_EMPTY, Field(max_length=MAX_STATES)] = {}


class Pair(Conditions):
    primary: str
    backup: str

    def check(self, scope: Scope) -> None:
        devices = []
        for key in ("primary", "backup"):
            with scope.at(key).reporting():
                devices.append(find_device(scope.lab.programs, getattr(self, key)))
        if devices[1:] == devices[:1] != []:
            scope.at("backup").report("is the same as the primary")


class CoordinationSettings(Conditions):
    pairs: Annotated[list[Pair], ONE_OR_MORE, Field(max_length=MAX_PAIRS)] = []
