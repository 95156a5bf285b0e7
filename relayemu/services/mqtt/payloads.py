"""Payloads that come in, read strictly. A wrong one raises `UserError` with the cause."""

import cmath
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from relayemu.engine.program import Program
from relayemu.engine.rows import ALL_VALID, CHANNELS
from relayemu.errors import UserError, quoted, suggestion
from relayemu.settings.inputs import parse_level
from relayemu.system.files.text import decode_text

MAX_PAYLOAD = 64 * 1024
MAX_MAGNITUDE = 1e9  # secondary amperes or volts
MAX_STAMP = 1e10  # seconds; POSIX time fits, and the same in milliseconds does not
FREQUENCY_RANGE = (1.0, 1000.0)


class _Digits(str):
    """A JSON number as it was typed."""


@dataclass
class Phasors:
    values: list[complex] = field(default_factory=lambda: [0j] * len(CHANNELS))
    valid: int = ALL_VALID
    t: float | None = None
    frequency: float = 0.0
    writes: list[tuple[int, float]] = field(default_factory=list)  # port and value


def _text(payload: bytes) -> str:
    return (payload.decode() if payload.isascii() and 0 not in payload else decode_text(payload)).strip()


def read_level(payload: bytes) -> float:
    text = _text(payload)
    try:
        return parse_level(text)
    except ValueError:
        raise UserError(f"{quoted(text)} is not 1, 0, true, false, on, off or a number like 2.5") from None


def _entries(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = {key.strip().upper(): value for key, value in pairs}
    if len(entries) < len(pairs):
        raise UserError("a key is given twice")
    return entries


def _not_finite(word: str) -> None:
    raise UserError(f"{word} is not a number in JSON")


_NUMBERS = json.JSONDecoder(object_pairs_hook=_entries, parse_int=float, parse_constant=_not_finite)
_TEXTS = json.JSONDecoder(
    object_pairs_hook=_entries, parse_int=_Digits, parse_float=_Digits, parse_constant=_not_finite
)


def _read_object(payload: bytes, decoder: json.JSONDecoder, example: str) -> dict[str, Any]:
    """Keys come back in capitals."""
    try:
        entries = decoder.decode(_text(payload))
    except json.JSONDecodeError as error:
        raise UserError(f"not JSON at character {error.pos + 1}; send an object like {example}") from None
    except RecursionError:
        entries = None
    if not isinstance(entries, dict):
        raise UserError(f"send a JSON object like {example}")
    return entries


def read_changes(payload: bytes) -> dict[str, str]:
    """An element's new settings by key, as text."""
    entries = _read_object(payload, _TEXTS, '{"TD": 0.2, "PU": "2 * RA01"}')
    for key, value in entries.items():
        if not isinstance(value, str | bool):
            raise UserError(f"{quoted(key)} takes a number or text; name a nested key as in backup.PU")
    if not entries:
        raise UserError("the message names no setting to change")
    return {key: str(int(value) if isinstance(value, bool) else value) for key, value in entries.items()}


def read_phasors(payload: bytes, program: Program, channels: Mapping[str, str]) -> Phasors:
    """`channels` maps the relay's names to the sender's own."""
    entries = _read_object(payload, _NUMBERS, '{"IA": [15, -30]}')
    if channels:
        entries = _renamed(entries, program, channels)
    message = Phasors()
    for key, value in entries.items():
        if key in CHANNELS:
            message.values[CHANNELS.index(key)] = _phasor(key, value)
        elif key == "T":
            message.t = _number("t", value, -MAX_STAMP, MAX_STAMP, "seconds")
        elif key == "INVALID":
            message.valid = ALL_VALID & ~_invalid_channels(value)
        elif key == "FREQ":
            message.frequency = _number(key, value, *FREQUENCY_RANGE, "hertz")
        elif (signal := program.find(key)) and signal.writable:
            if not isinstance(value, float | bool):
                raise UserError(f"{signal.name} takes a number, true or false")
            message.writes.append((program.checked_write(key, float(value)), float(value)))
        else:
            hint = suggestion(key, [*CHANNELS, "FREQ"]) or f"; send {', '.join(CHANNELS)}, t, FREQ or inputs"
            raise UserError(f"unknown key {quoted(key)}{hint}")
    return message


def _renamed(entries: dict[str, Any], program: Program, channels: Mapping[str, str]) -> dict[str, Any]:
    """A sender with names of its own may send more than this relay takes; the rest is left aside."""
    theirs = {ours: name.strip().upper() for ours, name in channels.items()}
    mapped = {ours: entries[name] for ours, name in theirs.items() if name in entries}
    kept = {
        key: value
        for key, value in entries.items()
        if key not in theirs and key not in theirs.values()
        if key in (*CHANNELS, "T", "FREQ", "INVALID") or ((signal := program.find(key)) and signal.writable)
    }
    if not mapped and kept.keys() <= {"T", "FREQ"} < {"T", "FREQ", *entries}:
        raise UserError(
            f"the message has none of the names in source.channels: {', '.join(channels.values())}"
        )
    return kept | mapped


def _phasor(name: str, value: Any) -> complex:
    if not isinstance(value, list) or len(value) != 2:
        raise UserError(f"{name} takes [magnitude, degrees]")
    magnitude = _number(f"the magnitude of {name}", value[0], 0, MAX_MAGNITUDE, "secondary RMS")
    degrees = _number(f"the angle of {name}", value[1], -MAX_STAMP, MAX_STAMP, "degrees")
    return cmath.rect(magnitude, math.radians(degrees))


def _invalid_channels(names: Any) -> int:
    if not isinstance(names, list) or not all(str(name).upper() in CHANNELS for name in names):
        raise UserError('invalid takes a list of channels, such as ["VA", "VB"]')
    return sum({1 << CHANNELS.index(name.upper()) for name in names})


def _number(name: str, value: Any, low: float, high: float, unit: str) -> float:
    if not isinstance(value, float) or not low <= value <= high:
        raise UserError(f"{name} must be a number from {low:g} to {high:g} ({unit})")
    return value
