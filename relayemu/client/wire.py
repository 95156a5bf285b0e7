"""What the client and `relayemu fixture` say to each other: after the greeting, JSON on a line.

A request is `[number, operation, ...]`, and its answer `[number, result]`, where a result may be an error.
"""

import dataclasses
import json
import os
from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat

from relayemu.errors import Problem, RunError, SettingsError, UserError
from relayemu.event import Event

GREETING = b"relayemu fixture protocol "
VERSION = b"1"
_ERRORS = {kind.__name__: kind for kind in (UserError, RunError, TimeoutError, TypeError, AttributeError)}
_TAG = "$type"


def encode(*message: object) -> bytes:
    return json.dumps(message, default=_plain).encode() + b"\n"


def decode(line: bytes) -> list[Any]:
    return list(json.loads(line, object_hook=_restored))


def _plain(value: Any) -> object:
    if isinstance(value, Event):
        return {_TAG: "Event", "of": [getattr(value, field.name) for field in dataclasses.fields(value)]}
    if isinstance(value, SettingsError):
        return {_TAG: "SettingsError", "of": [dataclasses.astuple(each) for each in value.problems]}
    if isinstance(value, Exception):
        kind = next((name for name, kind in _ERRORS.items() if isinstance(value, kind)), None)
        return {_TAG: kind or "RunError", "of": [str(value) if kind else f"relayemu failed: {value!r}"]}
    if isinstance(value, complex):
        return {_TAG: "complex", "of": [value.real, value.imag]}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        return value.tolist()
    if isinstance(value, SupportsFloat):
        return float(value)
    return list(value) if isinstance(value, Iterable) else repr(value)


def _restored(found: dict[str, Any]) -> object:
    if _TAG not in found:
        return found
    if found[_TAG] == "SettingsError":
        return SettingsError([Problem(*each) for each in found["of"]])
    kinds: dict[str, Any] = {"Event": Event, "complex": complex, **_ERRORS}
    return kinds[found[_TAG]](*found["of"])
