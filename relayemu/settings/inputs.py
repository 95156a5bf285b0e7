"""Inputs, remote bits and remote analogs, and output contacts."""

from typing import Annotated, Any

from pydantic import PlainValidator

from relayemu.errors import quoted
from relayemu.settings.goose import GooseMember
from relayemu.settings.section import Section
from relayemu.settings.values import Duration, Equation, Flag, Span, parse_flag, parse_number, text_of


def parse_level(value: Any) -> float:
    """A number, or a word for true or false."""
    return float(parse_flag(value)) if text_of(value).isalpha() else parse_number(value)


def _on_loss(value: Any) -> float | None:
    try:
        return None if text_of(value).casefold() == "hold" else parse_level(value)
    except ValueError:
        raise ValueError(f"{quoted(value)} is not hold or the value to take, such as 0 or 1") from None


class InputSettings(Section):
    initial: Annotated[float, PlainValidator(parse_level)] = 0.0
    debounce: Duration = Span(0)
    goose: GooseMember | None = None
    on_loss: Annotated[float | None, PlainValidator(_on_loss)] = None  # None: hold
    description: str = ""
    shorthand = "initial"


class OutputSettings(Section):
    equation: Equation
    failsafe: Flag = False
    description: str = ""
    shorthand = "equation"
