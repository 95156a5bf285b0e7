"""JSON Schemas for editors, made from the models.

Pydantic's own would describe the checked values. An editor sees what is typed: shorthands, keys in any letter
case, placeholders, and relays that take most of their keys from another, so that none can be required.
"""

import json
import re
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BeforeValidator, PlainValidator
from pydantic.fields import FieldInfo

from relayemu.engine.curves import NAMED_CURVES
from relayemu.engine.element_types import FOLDERS, element_type
from relayemu.settings.curves import CurveSettings
from relayemu.settings.elements import ElementSettings
from relayemu.settings.lab import LabSettings
from relayemu.settings.section import Section
from relayemu.settings.templates import BY_RELAY
from relayemu.settings.values import MAY_BE_EMPTY, ONE_OR_MORE, TRUTH, Span
from relayemu.sources.sequence.model import StateSequence

Schema = dict[str, Any]

_SCALARS = ["string", "number", "boolean", "null"]
_PLACEHOLDER = r"\$[({]"
_NUMERIC = rf"^\s*[-+.0-9]|{_PLACEHOLDER}"
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def schema_text(sequence: bool = False) -> str:
    model, title = (StateSequence, "state sequence") if sequence else (LabSettings, "settings")
    builder = _Builder()
    root = builder.section(model) | {"type": "object"}
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": f"relayemu {title}"}
    return json.dumps(head | root | {"definitions": builder.definitions}, indent=1) + "\n"


def _any_spelling(words: Any) -> str:
    """A pattern for these in any letter case; JSON Schema has no flag for that."""

    def letter(each: str) -> str:
        return f"[{each.upper()}{each.lower()}]" if each.isalpha() else "[-_ ]" if each in "-_" else each

    return f"^({'|'.join(''.join(map(letter, word)) for word in words)})$"


def _choice(words: Any) -> Schema:
    numbers = [int(word) for word in words if re.fullmatch("[0-9]+", word)]
    spelt = {"type": "string", "pattern": f"{_any_spelling(words)}|{_PLACEHOLDER}"}
    return {"anyOf": [{"enum": [*words, *numbers]}, spelt]}


def _unwrapped(kind: Any, notes: list[Any]) -> tuple[Any, list[Any]]:
    """A type without its None, and all that constrains it."""
    if get_origin(kind) is Annotated:
        kind, *own = get_args(kind)
        for note in own:
            notes = notes + (note.metadata if isinstance(note, FieldInfo) else [note])
        return _unwrapped(kind, notes)
    parts = [part for part in get_args(kind) if part is not NoneType]
    return _unwrapped(parts[0], notes) if get_origin(kind) in (Union, UnionType) else (kind, notes)


class _Builder:
    def __init__(self) -> None:
        self.definitions: dict[str, Schema] = {}

    def section(self, model: type[Section], is_template: bool = False) -> Schema:
        properties = {"like": {"type": _SCALARS}} if is_template else {}
        for name, info in model.model_fields.items():
            is_by_relay = any(name == path[-1] for path in BY_RELAY)
            own = self._value(info.annotation, list(info.metadata), is_by_relay)
            properties[info.alias or name] = own | _default(info.default)
        has_shorthand = model.shorthand or any(
            "from_shorthand" in vars(base) for base in model.__mro__ if base is not Section
        )
        # A dot is a terminal's key, as in W2.IA.
        others = rf"{_any_spelling(properties)}|{_PLACEHOLDER}|^<<$|^\w+\.\w+$"
        schema: Schema = {} if has_shorthand else {"type": ["object", "null"]}
        schema |= {"examples": list(NAMED_CURVES)} if model is CurveSettings else {}
        return schema | {
            "properties": properties,
            "patternProperties": {others: {}},
            "additionalProperties": False,
        }

    def _reference(self, model: type[Section], is_template: bool = False) -> Schema:
        name = f"{model.__module__.removeprefix('relayemu.')}.{model.__name__}"
        if name not in self.definitions:
            self.definitions[name] = self.section(model, is_template)
        return {"allOf": [{"$ref": f"#/definitions/{name}"}]}  # beside a bare $ref, a default is ignored

    def _element(self) -> Schema:
        by_type = [
            {
                "if": {"properties": {"type": {"pattern": _any_spelling([name])}}, "required": ["type"]},
                "then": self._reference(element_type(name).settings),
            }
            for name in FOLDERS
        ]
        return {"type": "object", "properties": {"type": _choice(FOLDERS)}, "allOf": by_type}

    def _value(self, kind: Any, notes: list[Any], is_by_relay: bool = False) -> Schema:
        kind, notes = _unwrapped(kind, notes)
        readers = [note for note in notes if isinstance(note, BeforeValidator | PlainValidator)]
        own_readers = [each for each in readers if each not in (MAY_BE_EMPTY, ONE_OR_MORE)]
        if kind is ElementSettings:
            return self._element()
        if isinstance(kind, type) and issubclass(kind, Section):
            return {} if own_readers else self._reference(kind, is_by_relay)
        if get_origin(kind) is dict:
            entries = {"additionalProperties": self._value(get_args(kind)[1], [], is_by_relay)}
            return entries if own_readers else {"type": ["object", "null"]} | entries
        if get_origin(kind) is list:
            items = self._value(get_args(kind)[0], [])
            return {"items": items} if readers else {"type": "array", "items": items}
        if len(readers) == 1 and get_origin(typed := readers[0].json_schema_input_type) is Literal:
            return _choice(get_args(typed))
        return _scalar(kind, notes, any(isinstance(each, PlainValidator) for each in readers))


def _scalar(kind: Any, notes: list[Any], has_own_forms: bool) -> Schema:
    if kind is Span and len(notes) == 1 and notes[0].func.__name__ == "parse_duration":
        return {"type": ["number", "string"], "minimum": 0, "pattern": _NUMERIC}
    if has_own_forms:
        return {"type": _SCALARS} if kind is Path else {}
    if kind is bool:
        return {"anyOf": [{"type": "boolean"}, _choice(TRUTH)]}
    bounds = {word: getattr(n, bound) for bound, word in _BOUNDS.items() for n in notes if hasattr(n, bound)}
    if kind in (int, float) and bounds:
        return {"type": ["integer" if kind is int else "number", "string"], "pattern": _NUMERIC} | bounds
    return {"type": _SCALARS} if kind in (int, float, str) else {}


def _default(value: Any) -> Schema:
    if isinstance(value, Span):
        return {"default": f"{value.amount:g} {'cycles' if value.in_cycles else 's'}"}
    return {"default": value} if isinstance(value, str | int | float) and value != "" else {}
