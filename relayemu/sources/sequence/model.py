"""The state sequence file. Phasors, frequency, inputs, CTs and clock stay until changed."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from relayemu.engine.rows import PHASE_CURRENTS
from relayemu.errors import Problem, SettingsError
from relayemu.settings.document import Document, find_key, read_document
from relayemu.settings.inputs import parse_level
from relayemu.settings.section import Problems, Section, validated
from relayemu.settings.sv import MAX_RATE
from relayemu.settings.upsets import PROTOCOLS, FailureOrNone, ForcedOrNone
from relayemu.settings.values import (
    MAY_BE_EMPTY,
    Flag,
    Integer,
    Ratio,
    SignalName,
    keyword,
    parse_integer,
    text_of,
)
from relayemu.sources.sequence.values import (
    INPUTS,
    Amperes,
    ChannelMask,
    Current,
    Degrees,
    Fraction,
    Hertz,
    InputName,
    Knee,
    Nominal,
    Ohms,
    PositiveDuration,
    StreamId,
    Synch,
    Voltage,
    Volts,
)

FORMAT_VERSION = 1
MAX_STATES = 100_000
MAX_HARMONIC = 100
FAULT_TYPES = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")


def _version(value: Any) -> int:
    if (version := parse_integer(value)) != FORMAT_VERSION:
        raise ValueError(f"this relayemu reads state sequences of version {FORMAT_VERSION}, not {version}")
    return version


def _fault_type(value: Any) -> Any:
    """Engineers also write A-G, AN, AC and ABCG."""
    letters = sorted(text_of(value).upper().replace("-", "").replace("N", "G"))
    spellings = {name: name for name in FAULT_TYPES} | {"ABCG": "ABC"}
    return next((name for spelt, name in spellings.items() if sorted(spelt) == letters), value)


class Levels(Section):
    """Applied in this order, so that a phase overrides the balanced set that it belongs to."""

    I: Current | None = None  # noqa: E741
    I1: Current | None = None
    I2: Current | None = None
    I0: Current | None = None
    IA: Current | None = None
    IB: Current | None = None
    IC: Current | None = None
    IN: Current | None = None
    V: Voltage | None = None
    V1: Voltage | None = None
    V2: Voltage | None = None
    V0: Voltage | None = None
    VA: Voltage | None = None
    VB: Voltage | None = None
    VC: Voltage | None = None
    VN: Voltage | None = None
    frequency: Hertz | None = None


class Fault(Section):
    type: Annotated[str, keyword(*FAULT_TYPES), BeforeValidator(_fault_type)]
    I: Amperes  # noqa: E741
    V: Volts | None = None  # what is left on the faulted loop
    angle: Degrees = 75.0  # by which the current lags that loop's voltage


class Offset(Section):
    tau: PositiveDuration
    size: Fraction | None = None  # of the peak; None: whatever keeps each current continuous
    shorthand = "tau"


class Ct(Section):
    knee: Knee | None = None  # RMS volts at nominal frequency; None: ideal
    burden: Ohms = 1.0  # of the whole loop, with the winding
    remanence: Fraction | None = None  # of the knee's flux; None: the flux carries on
    channels: ChannelMask = PHASE_CURRENTS

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        return {} if text_of(value).casefold() == "ideal" else {"knee": value}

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.knee is None and self.model_fields_set:
            raise ValueError("give the knee in volts; for no saturation, write ct: ideal")
        if abs(self.remanence or 0.0) > 1:
            raise ValueError("remanence must be from -100% to 100%")
        if not self.channels & 0x0F:
            raise ValueError("channels must name a current")
        return self


class Noise(Section):
    I: Amperes = 0.0  # noqa: E741
    V: Volts = 0.0

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        return {"I": value, "V": value}


class Drop(Section):
    frames: Annotated[Integer, Field(ge=0)] | None = None  # None: all
    every: Annotated[Integer, Field(ge=2)] | None = None  # None: once, as the state begins

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        return {} if text_of(value).casefold() in ("all", "true") else {"frames": value}

    @model_validator(mode="after")
    def _leaves_some(self) -> Self:
        if self.every and (self.frames or 1) >= self.every:
            raise ValueError("frames must be fewer than every; to drop them all, write drop: all")
        return self

    @property
    def everything(self) -> bool:
        return self.frames is None and self.every is None


class Signal(Levels):
    """What one terminal is given in a state."""

    ramp: Levels | None = None
    fault: Fault | None = None
    dc: Offset | None = None
    harmonics: Annotated[dict[Annotated[Integer, Field(ge=2, le=MAX_HARMONIC)], Fraction], MAY_BE_EMPTY] = {}
    noise: Noise | None = None
    drop: Drop | None = None
    invalid: ChannelMask = 0
    ct: Ct | None = None
    smpsynch: Synch | None = None
    restart: Flag = False
    fail: Annotated[dict[Annotated[str, keyword(*PROTOCOLS)], FailureOrNone], MAY_BE_EMPTY] = {}
    force: Annotated[
        dict[Annotated[str, Field(min_length=1, max_length=200)], ForcedOrNone], MAY_BE_EMPTY
    ] = {}


class State(Signal):
    name: Annotated[str, Field(max_length=200)] = ""
    duration: PositiveDuration
    until: Annotated[str, keyword("trip")] | None = None
    inputs: Annotated[dict[InputName, Annotated[float, PlainValidator(parse_level)]], MAY_BE_EMPTY] = {}
    terminals: Annotated[dict[SignalName, Signal], MAY_BE_EMPTY] = {}

    @model_validator(mode="before")
    @classmethod
    def _gather_terminals(cls, value: Any) -> Any:
        """`W2.IA: 5` is short for `terminals: {W2: {IA: 5}}`."""
        if not isinstance(value, dict) or find_key(value, "terminals"):
            return value
        own: dict[str, Any] = {}
        for key, entry in value.items():
            if dotted := re.fullmatch(r"(\w+)\.(\w+)", str(key)):
                own.setdefault("terminals", {}).setdefault(dotted[1].upper(), {})[dotted[2]] = entry
            else:
                own[key] = entry
        return own

    @field_validator("terminals")
    @classmethod
    def _one_system(cls, terminals: dict[str, Signal]) -> dict[str, Signal]:
        if "MAIN" in terminals:
            raise ValueError("the main terminal's values are the state's own keys")
        if any(each.frequency or (each.ramp and each.ramp.frequency) for each in terminals.values()):
            raise ValueError("all terminals have the state's frequency")
        return terminals

    def of_terminal(self, name: str) -> "State":
        """As that terminal sees it. The main one has no name."""
        if not name:
            return self
        signal = self.terminals.get(name) or Signal()
        ramp = signal.ramp
        if self.ramp and self.ramp.frequency:
            ramp = (ramp or Levels()).model_copy(update={"frequency": self.ramp.frequency})
        shared: dict[str, Any] = {"duration": self.duration, "frequency": self.frequency, "ramp": ramp}
        return State.model_construct(**dict(signal) | shared)

    @field_validator("inputs")
    @classmethod
    def _bits_are_bits(cls, inputs: dict[str, float]) -> dict[str, float]:
        for name, value in inputs.items():
            if INPUTS[name].bit and value not in (0, 1):
                raise ValueError(f"{name} is a bit and takes 0 or 1, not {value:g}")
        return inputs


class StateSequence(Section):
    version: Annotated[int, BeforeValidator(_version)] = FORMAT_VERSION
    description: str = ""
    frequency: Nominal | None = None  # None: the relay's
    rotation: Annotated[str, keyword("ABC", "ACB")] | None = None
    form: Annotated[str, keyword("samples", "phasors")] = "samples"
    rate: Annotated[Integer, Field(ge=240, le=MAX_RATE)] | None = None
    seed: Annotated[Integer, Field(ge=0)] = 0
    repeat: Annotated[Integer, Field(ge=1, le=1_000_000)] = 1
    # How `inject` presents the values, unless it is told otherwise.
    svid: StreamId | None = None
    ctr: Ratio | None = None
    ptr: Ratio | None = None
    states: Annotated[list[State], Field(min_length=1, max_length=MAX_STATES)]

    def seconds(self, nominal: float) -> float:
        """The length if no state ends early."""
        return self.repeat * sum(state.duration.seconds(nominal) for state in self.states)

    def played(self) -> Iterator[State]:
        for _ in range(self.repeat):
            yield from self.states

    @property
    def terminal_names(self) -> list[str]:
        return list(dict.fromkeys(name for state in self.states for name in state.terminals))

    @property
    def has_upsets(self) -> bool:
        return any(state.restart or state.fail or state.force for state in self.states)

    @property
    def input_names(self) -> list[str]:
        return list(dict.fromkeys(name for state in self.states for name in state.inputs))


def read_sequence(path: Path) -> StateSequence:
    """Raises `SettingsError` with every mistake in the file."""
    return sequence_from(read_document(path))


def sequence_from(document: Document) -> StateSequence:
    if find_key(document.tree, "relays") and not find_key(document.tree, "states"):
        cause = "this is a settings file; a state sequence has a list of states"
        raise SettingsError([Problem(document.file, 0, cause)])
    sequence = validated(StateSequence, document)
    problems = Problems(document)
    if sequence.form == "phasors":
        for number, state in enumerate(sequence.states):
            signals = {(): state} | {("terminals", name): each for name, each in state.terminals.items()}
            for (at, signal), key in itertools.product(signals.items(), ("dc", "harmonics", "ct")):
                if getattr(signal, key):
                    problems.add(("states", number, *at, key), "phasors cannot carry this; use form: samples")
    problems.raise_if_any()
    return sequence
