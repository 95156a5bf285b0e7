"""The power system in the loop. Names of buses and branches are checked later, against the feeder."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from relayemu.engine import word as w
from relayemu.errors import quoted, suggestion
from relayemu.settings.section import Scope, Section
from relayemu.settings.values import (
    MAY_BE_EMPTY,
    ONE_OR_MORE,
    Duration,
    FilePath,
    Flag,
    Integer,
    Number,
    SignalName,
    keyword,
    matching,
    plain_name,
    text_of,
)
from relayemu.system.files.text import is_file

MAX_ACTIONS = 10_000
MAX_BREAKERS = 4000
BOLTED = 1e-4  # ohms; OpenDSS cannot solve a fault of none
FAULT_TYPES = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC", "ABCG")
VERBS = ("fault", "clear", "open", "close", "stick", "free")


def _fault_type(value: Any) -> str:
    letters = sorted(re.sub("[ -]", "", text_of(value).upper()).replace("N", "G"))
    for known in FAULT_TYPES:
        if sorted(known) == letters:
            return known
    raise ValueError(f"{quoted(value)} is not a type of fault; choose from {', '.join(FAULT_TYPES)}")


@dataclass(frozen=True)
class Contact:
    """An auxiliary contact of a breaker or a branch."""

    switch: str
    when_closed: bool


def _contacts(value: Any) -> tuple[Contact, ...]:
    words = " ".join(text_of(value).split())
    terms = [re.fullmatch(r"(?i)(NOT\s+)?(\S+)", t) for t in re.split(r"(?i)\sAND\s+", words)]
    if not all(terms):
        raise ValueError(f"{quoted(value)} is not a switch's position, such as B1, NOT B1 or B1 AND B2")
    return tuple(Contact(term[2], not term[1]) for term in terms if term)


Name = Annotated[str, matching("(?s).{1,200}", "needs a name of up to 200 characters")]
BreakerName = Annotated[str, plain_name("a breaker")]
End = Annotated[Integer, Field(ge=1, le=32)]
Wires = Annotated[list[Name], ONE_OR_MORE]  # each a relay, or RELAY.BIT


class Place(Section):
    """Where a terminal's instrument transformers are."""

    branch: Name
    end: End = 1
    reverse: Flag = False  # forward is into the branch
    shorthand = "branch"


class Binding(Place):
    terminals: Annotated[dict[SignalName, Place], MAY_BE_EMPTY] = {}
    inputs: Annotated[
        dict[SignalName, Annotated[tuple[Contact, ...], PlainValidator(_contacts)]], MAY_BE_EMPTY
    ] = {}


class PlantBreaker(Section):
    """What is left out comes from the relay of the same name, or from those at the same end."""

    branch: Name | None = None
    end: End | None = None
    trip: Wires | None = None
    close: Wires | None = None
    open_time: Duration | None = None
    close_time: Duration | None = None
    initial: Annotated[str, keyword("closed", "open")] | None = None
    stuck: Flag = False
    shorthand = "branch"


class Action(Section):
    fault: Name | None = None
    clear: Name | None = None
    open: Name | None = None
    close: Name | None = None
    stick: Name | None = None
    free: Name | None = None
    type: Annotated[str, BeforeValidator(_fault_type)] | None = None  # None: all phases there, to ground
    resistance: Annotated[Number, Field(ge=0, le=1e9)] | None = None
    duration: Duration | None = None

    @model_validator(mode="after")
    def _one_verb(self) -> Self:
        if len(given := [verb for verb in VERBS if getattr(self, verb)]) != 1:
            raise ValueError(f"give one of {', '.join(VERBS)}" + f", not {' and '.join(given)}" * bool(given))
        for key in ("type", "resistance", "duration"):
            if not self.fault and getattr(self, key) is not None:
                raise ValueError(f"{key} belongs to a fault, not to {self.verb}")
        return self

    @property
    def verb(self) -> str:
        return next(verb for verb in VERBS if getattr(self, verb))

    @property
    def target(self) -> str:
        return str(getattr(self, self.verb))


class ScheduledAction(Action):
    at: Duration


class PlantSettings(Section):
    feeder: FilePath
    relays: Annotated[dict[str, Binding], MAY_BE_EMPTY, Field(min_length=1)]
    breakers: Annotated[dict[BreakerName, PlantBreaker], MAY_BE_EMPTY, Field(max_length=MAX_BREAKERS)] = {}
    schedule: Annotated[list[ScheduledAction], ONE_OR_MORE, Field(max_length=MAX_ACTIONS)] = []
    duration: Duration | None = None
    own_protection: Flag = True  # the feeder's relays, reclosers and fuses
    asdus: Annotated[Integer, Field(ge=1, le=8)] = 1

    def check(self, scope: Scope) -> None:
        if not is_file(self.feeder):
            scope.at("feeder").report(f"there is no file {self.feeder}")
        for name, binding in self.relays.items():
            if relay := _known_relay(name, scope.at("relays", name)):
                if (own := scope.lab.settings.relays[relay].terminals).keys() != binding.terminals.keys():
                    wanted = f"needs a place for each of {', '.join(own)}" if own else f"{relay} has none"
                    scope.at("relays", name, "terminals").report(wanted)
                for signal in binding.inputs:
                    _check_input(relay, signal, scope.at("relays", name, "inputs", signal))
        bound = {name.casefold() for name in self.relays}
        for name, breaker in self.breakers.items():
            place = scope.at("breakers", name)
            lost = scope.problems.has_lost_a_key
            excused = lost(place.path) or lost((*scope.path, "relays"))
            if not (breaker.branch or name.casefold() in bound or excused):
                place.report(
                    f"needs a branch, as no bound relay has this name{suggestion(name, self.relays)}"
                )
            for key in ("trip", "close"):
                for number, wire in enumerate(getattr(breaker, key) or ()):
                    _check_wire(wire, place.at(key, number))


def _known_relay(name: str, scope: Scope) -> str | None:
    relays = scope.lab.programs
    found = next((known for known in relays if known.casefold() == name.casefold()), None)
    if not (found or scope.problems.is_excused(("relays", name))):
        scope.report(f"there is no relay {quoted(name)}{suggestion(name, relays)}")
    return found


def _check_input(relay: str, name: str, scope: Scope) -> None:
    program = scope.lab.programs[relay]
    with scope.reporting():
        program.checked_write(name, 1)
        if not w.INPUTS <= program.signal(name).slot < w.REMOTE_ANALOGS:
            scope.report("a switch can drive IN101 to IN132 and RB01 to RB32")


def _check_wire(wire: str, scope: Scope) -> None:
    name, _, bit = wire.partition(".")
    if (relay := _known_relay(name, scope)) and bit:
        with scope.reporting():
            if not scope.lab.programs[relay].signal(bit).bit:
                scope.report(f"{wire} is a number, and a breaker needs a bit")
