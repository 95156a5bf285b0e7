"""A simulator's raw link: records of plain numbers, in and out."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from relayemu.engine.rows import CHANNELS
from relayemu.errors import UserError, quoted, suggestion
from relayemu.settings.needs import Listens, Peer
from relayemu.settings.section import Scope, Section
from relayemu.settings.sv import MAX_RATE
from relayemu.settings.values import ONE_OR_MORE, Endpoint, Integer, Number, keyword, text_of

MAX_FIELDS = 256
_LEAST_SAMPLES_A_CYCLE = 4
TYPES = ("float32", "float64", *(f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")))
PARTS = ("", "ANG", "RE", "IM")  # the first is a sample, or a magnitude
_DELTA = {"VAB": "VA", "VBC": "VB"}
_CHANNEL = re.compile(rf"(?:(\w+)\.)??({'|'.join([*CHANNELS, *_DELTA])})(?:\.(ANG|RE|IM))?")

Type = Annotated[str, keyword(*TYPES)]
ByteOrder = Annotated[str, keyword("big", "little")]


@dataclass(frozen=True)
class Channel:
    terminal: str
    number: int
    part: str


class RawField(Section):
    signal: Annotated[str, Field(max_length=100)] = "skip"
    type: Type | None = None
    byte_order: ByteOrder | None = None
    scale: Number = 1.0
    value: Number | None = None

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        return dict(zip(("signal", "type"), text_of(value).split(maxsplit=1), strict=False))

    @model_validator(mode="after")
    def _one_meaning(self) -> Self:
        if self.value is not None and "signal" in self.model_fields_set:
            raise ValueError("give a signal or a constant value, not both")
        return self

    @property
    def name(self) -> str:
        return "VALUE" if self.value is not None else self.signal.strip().upper()

    @property
    def channel(self) -> Channel | None:
        if found := _CHANNEL.fullmatch(self.name):
            return Channel(found[1] or "", CHANNELS.index(_DELTA.get(found[2], found[2])), found[3] or "")
        return None


Fields = Annotated[list[RawField], ONE_OR_MORE, Field(max_length=MAX_FIELDS)]


class RawSource(Section):
    udp: Annotated[Endpoint | None, Listens("udp")] = None
    tcp: Annotated[Endpoint | None, Listens()] = None
    type: Type = "float32"
    byte_order: ByteOrder = "big"
    align: Annotated[Integer, Field(ge=1, le=8)] = 1
    rate: Annotated[Number, Field(gt=0, le=MAX_RATE)]
    fields: Annotated[Fields, Field(min_length=1)]
    reply: Fields = []
    reply_to: Annotated[Endpoint | None, Peer("udp")] = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if (self.udp is None) == (self.tcp is None):
            raise ValueError("give udp or tcp, the address to listen on")
        if self.reply_to and not (self.udp and self.reply):
            raise ValueError("reply_to needs udp and a reply")
        if self.align not in (1, 2, 4, 8):
            raise ValueError("align is 1, 2, 4 or 8 bytes")
        return self

    @property
    def has_phasors(self) -> bool:
        return any(each.channel and each.channel.part for each in self.fields)

    def check(self, scope: Scope) -> None:
        seen: set[object] = set()
        for number, field in enumerate(self.fields):
            with scope.at("fields", number).reporting():
                self._check_field(field, scope)
                if (meaning := field.channel or field.name) in seen and meaning not in ("SKIP", "VALUE"):
                    raise UserError(f"{field.name} is given twice")
                seen.add(meaning)
        for number, field in enumerate(self.reply):
            with scope.at("reply", number).reporting():
                if field.name not in ("SKIP", "VALUE", "SEQUENCE", "LENGTH", "TIME"):
                    scope.program.signal(field.name)
        least = _LEAST_SAMPLES_A_CYCLE * scope.program.frequency
        if not any(each.channel for each in self.fields):
            scope.at("fields").report("needs a current or a voltage, such as IA")
        elif not self.has_phasors and self.rate < least:
            scope.at("rate").report(
                f"samples need {least} a second or more; for phasors, give angles: IA.ANG"
            )

    def _check_field(self, field: RawField, scope: Scope) -> None:
        if not (channel := field.channel):
            if field.name == "FREQ" and not self.has_phasors:
                raise UserError("FREQ goes with phasors; from samples it is measured")
            if field.name not in ("SKIP", "VALUE", "SEQUENCE", "LENGTH", "FREQ"):
                if not scope.program.find(field.name):
                    hint = suggestion(field.name, [*CHANNELS, "IN101", "skip", "sequence"])
                    raise UserError(f"{quoted(field.signal)} is no channel and no input{hint}")
                scope.program.checked_write(field.name, 0)
            return
        terminal = scope.program.terminals[scope.program.terminal_number(channel.terminal or "main")]
        if channel.number in (4, 5, 6) and terminal.delta != bool(re.search("VAB|VBC", field.name)):
            raise UserError("with `voltages: delta` give VAB and VBC, and otherwise VA, VB and VC")
        others = (each.channel for each in self.fields)
        parts = {c.part for c in others if c and (c.terminal, c.number) == (channel.terminal, channel.number)}
        if self.has_phasors and parts not in ({"", "ANG"}, {"RE", "IM"}):
            raise UserError("a phasor is a pair: IA and IA.ANG, or IA.RE and IA.IM")
