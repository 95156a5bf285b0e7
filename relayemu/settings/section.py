"""The base of every settings model, and how a model's mistakes become located problems."""

import contextlib
import copy
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

from relayemu.engine.program import Program
from relayemu.errors import Problem, SettingsError, UserError, closest, quoted
from relayemu.settings.document import Document, KeyPath, find_key, fold

MAX_PROBLEMS = 200  # past this the file is not a settings file, and a longer list helps nobody
_MAX_ROUNDS = 12


@dataclass
class Problems:
    """Collects the mistakes in one document, leaving out those that only follow from another."""

    document: Document
    found: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    excused: set[tuple[str, ...]] = field(default_factory=set)

    def is_excused(self, path: KeyPath) -> bool:
        folded = tuple(map(fold, path))
        return any(folded[:length] in self.excused for length in range(len(folded) + 1))

    def has_lost_a_key(self, path: KeyPath) -> bool:
        """Whether a key of this section was dropped, so that a complaint about the whole may be unjust."""
        folded = tuple(map(fold, path))
        return any(each[:-1] == folded for each in self.excused)

    def excuse(self, path: KeyPath) -> None:
        self.excused.add(tuple(map(fold, path)))

    def add(self, path: KeyPath, cause: str, within: int | None = None) -> None:
        """`within` is a line, from 0, inside the text at `path`."""
        if self.is_excused(path):
            return
        if (problem := self._located(path, cause, within)) not in self.found:
            self.found.append(problem)
        if len(self.found) >= MAX_PROBLEMS:
            raise SettingsError([*self.found, Problem(self.document.file, 0, "too many mistakes to go on")])

    def warn(self, path: KeyPath, cause: str, within: int | None = None) -> None:
        problem = self._located(path, cause, within)
        if len(self.warnings) < MAX_PROBLEMS and problem not in self.warnings:
            self.warnings.append(problem)

    def _located(self, path: KeyPath, cause: str, within: int | None) -> Problem:
        where = ".".join(str(part)[:64] for part in (path[1:] if path[:1] == ("relays",) else path) or path)
        line = self.document.line_of(path, within)
        return Problem(self.document.file, line, f"{where}: {cause}" if where else cause)

    def raise_if_any(self) -> None:
        if self.found:
            raise SettingsError(self.found)


class _Lab(Protocol):
    @property
    def settings(self) -> Any: ...
    @property
    def programs(self) -> dict[str, Program]: ...


@dataclass(frozen=True)
class Scope:
    """What a section's `check` may look at."""

    lab: _Lab
    problems: Problems
    path: KeyPath = ()

    @property
    def program(self) -> Program:
        """For a section inside a relay: that relay, compiled."""
        return self.lab.programs[str(self.path[1])]

    def at(self, *parts: str | int) -> "Scope":
        return replace(self, path=self.path + parts)

    def report(self, cause: str) -> None:
        self.problems.add(self.path, cause)

    def warn(self, cause: str) -> None:
        self.problems.warn(self.path, cause)

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """A `UserError` in the block is a mistake here."""
        try:
            yield
        except UserError as error:
            self.report(str(error))


class Section(BaseModel):
    """Keys ignore letter case, an unknown key is a mistake, and an empty section is one with no keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
    shorthand: ClassVar[str] = ""  # the key that a bare value, typed in place of the mapping, stands for

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        """Turn what may be typed in place of a mapping, such as a bare name, into one."""
        return {cls.shorthand: value} if cls.shorthand else value

    def check(self, scope: Scope) -> None:
        """Report what is wrong beside other settings or the relay's signals. Runs after compiling."""

    def lacks(self, lab: Any) -> str | None:
        """What it needs in order to run live among these settings, though `replay` can do without it."""
        return None

    @property
    def is_listening(self) -> bool:
        """False where another of its keys turns its listener off."""
        return True

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, value: Any) -> Any:
        if value is None or (isinstance(value, str) and value.strip().casefold() in ("", "~", "null")):
            return {}
        if not isinstance(value, dict | BaseModel):
            value = cls.from_shorthand(value)
        if not isinstance(value, dict):
            return value
        known = {fold(info.alias or name): info.alias or name for name, info in cls.model_fields.items()}
        matched, errors = {}, []
        for key, entry in value.items():
            if fold(key) not in known:
                errors.append(_unknown_key(key, entry, list(known.values())))
            elif known[fold(key)] in matched:
                errors.append(InitErrorDetails(type=_TWICE, loc=(str(key),), input=entry))
            else:
                matched[known[fold(key)]] = entry
        if errors:
            raise ValidationError.from_exception_data(cls.__name__, errors)
        return matched


_OTHER_WORDS = {"pickup": "PU", "pick_up": "PU", "dropout": "DO", "torque_control": "TC", "quantity": "OQ"}
_OTHER_WORDS |= dict.fromkeys(("dial", "time_dial", "tms", "tds"), "TD")
_TWICE = PydanticCustomError("twice", "this key is given twice")


def _unknown_key(key: str, entry: Any, known: list[str]) -> InitErrorDetails:
    usual = _OTHER_WORDS.get(fold(key))
    meant = usual if usual in known else closest(key, known)
    cause = "unknown key; " + (f"did you mean {meant}?" if meant else f"the keys here are {', '.join(known)}")
    if entry == "" and ":" in key:
        cause = "put a space after the colon"
    elif entry == "" and " " in key:
        cause = "inside { }, a comma starts a new key; put the text in quotes"
    context = {"cause": cause, "meant": meant or ""}
    return InitErrorDetails(type=PydanticCustomError("key", "{cause}", context), loc=(str(key),), input=entry)


Model = TypeVar("Model", bound=Section)


def validate(model: type[Model], problems: Problems) -> Model | None:
    """The model of what is left once every wrong value is reported and dropped; None if too little is."""
    problems.found += problems.document.problems
    return validate_part(model, problems.document.tree, (), problems)


def validate_part(model: type[Model], tree: Any, at: KeyPath, problems: Problems) -> Model | None:
    """The same for a tree whose mistakes are to be reported below the path `at`."""
    document = problems.document
    for _ in range(_MAX_ROUNDS):
        try:
            return model.model_validate(tree, context={"folder": document.folder})
        except ValidationError as failure:
            errors = [(tuple(part for part in e["loc"] if part != "[key]"), e) for e in failure.errors()]
        for path, error in errors:
            if isinstance(inner := error.get("ctx", {}).get("error"), NestedProblems):
                problems.found += inner.problems
            elif not problems.has_lost_a_key((*at, *path)):
                problems.add((*at, *path), mistake_text(error))
        for path, error in errors:
            problems.excuse((*at, *path))
            if meant := error.get("ctx", {}).get("meant"):
                problems.excuse((*at, *path[:-1], meant))
        tree = _without(tree, [path for path, _ in errors], at, problems)
        if tree is None:
            break
    return None


def validated(model: type[Model], document: Document) -> Model:
    """A whole document as a model, or `SettingsError` with every mistake."""
    problems = Problems(document)
    result = validate(model, problems)
    problems.raise_if_any()
    assert result is not None
    return result


class NestedProblems(ValueError):
    """Raised by a validator for mistakes in another file that the settings name."""

    def __init__(self, problems: list[Problem]) -> None:
        self.problems = problems


def _without(node: Any, paths: list[KeyPath], here: KeyPath, problems: Problems) -> Any:
    """A copy of the tree less the given paths. A list goes whole, and so does a mapping that lacks a key."""
    by_key: dict[Any, list[KeyPath]] = {}
    for path in paths:
        if not path or not isinstance(node, dict) or (key := find_key(node, path[0])) is None:
            problems.excuse(here)
            return None
        by_key.setdefault(key, []).append(path[1:])
    pruned = copy.copy(node)
    for key, below in by_key.items():
        pruned[key] = _without(node[key], below, (*here, key), problems)
        if pruned[key] is None:
            del pruned[key]
    return pruned


def mistake_text(error: Any) -> str:
    kind, given = error["type"], error["input"]
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind == "missing":
        return "this setting is required"
    if kind in ("model_type", "dict_type"):
        return f"expected keys and values, not {'a list' if isinstance(given, list) else quoted(given)}"
    if kind in ("list_type", "tuple_type"):
        return "expected a list, as in [a, b]"
    if kind == "too_long":
        return f"has more than the limit of {error['ctx']['max_length']} entries"
    if kind == "too_short":
        return f"needs {error['ctx']['min_length']} or more entries"
    if kind == "string_type" and error["loc"][-1:] == ("logic",):
        return "a program is text; write logic: | and then a statement a line, without dashes"
    if kind == "string_type":
        return "expected a single value; put text that starts with { or [ in quotes"
    message = str(error["msg"])
    return f"must{message[12:]}, not {quoted(given)}" if message.startswith("Input should") else message
