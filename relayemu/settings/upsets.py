"""Failures and forced signals as users give them: in a sequence, JSON, Python or the shell."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import PlainValidator

from relayemu.errors import UserError, quoted
from relayemu.settings.document import fold
from relayemu.settings.inputs import parse_level
from relayemu.settings.values import parse_duration
from relayemu.system.net.failures import Failure, Forced

PROTOCOLS = ("modbus", "mqtt", "mms", "goose", "dnp3", "iec104", "all")
_QUALITIES = {"good": True, "invalid": False}


def _members(given: Any, first: str, second: str) -> tuple[Any, Any]:
    """A bare value stands for the first."""
    if not isinstance(given, Mapping):
        return given, None
    members = {fold(key): value for key, value in given.items()}
    if len(members) < len(given) or members.keys() - {first, second}:
        raise UserError(f"the keys are {first} and {second}, not {quoted(', '.join(map(str, given)))}")
    return members.get(first), members.get(second)


def parse_failure(given: Any) -> Failure:
    mode, time = _members(given, "mode", "time")
    try:
        span = parse_duration(0 if time is None else time)
    except ValueError as error:
        raise UserError(f"time: {error}") from None
    if span.in_cycles:
        raise UserError("time: give a delay in s or ms, not in cycles")
    return Failure("" if mode is None else fold(mode), span.amount)


def parse_forced(given: Any) -> Forced:
    value, quality = _members(given, "value", "quality")
    if quality is None and isinstance(value, str) and fold(value) in _QUALITIES:
        value, quality = None, value
    if value is None and quality is None:
        raise UserError("give a value or a quality to force")
    if quality is not None and fold(quality) not in _QUALITIES:
        raise UserError(f"a quality is good or invalid, not {quoted(quality)}")
    try:
        return Forced(None if value is None else parse_level(value), _QUALITIES.get(fold(quality)))
    except ValueError as error:
        raise UserError(f"value: {error}") from None


Upset = TypeVar("Upset")


def _or_ended(parse: Callable[[Any], Upset]) -> PlainValidator:
    def parse_or_end(given: Any) -> Upset | None:
        try:
            return None if fold(given) in ("none", "ok") else parse(given)
        except UserError as error:
            raise ValueError(f"{error}; `none` ends it") from None

    return PlainValidator(parse_or_end)


FailureOrNone = Annotated[Failure | None, _or_ended(parse_failure)]
ForcedOrNone = Annotated[Forced | None, _or_ended(parse_forced)]
