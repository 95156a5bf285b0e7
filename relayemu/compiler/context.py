"""What the parts of the compiler share while they work on one relay."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from relayemu.compiler.assembler import Assembler, Step
from relayemu.engine import word as w
from relayemu.engine.word import Signal
from relayemu.errors import quoted, suggestion
from relayemu.settings.document import KeyPath
from relayemu.settings.logic.constants import constant_value
from relayemu.settings.logic.parser import WITHOUT_A_UNIT, name_problem, parse_equation
from relayemu.settings.logic.syntax import (
    KEYWORDS,
    EquationError,
    Expression,
    Name,
    Number,
    Operation,
    walk,
)
from relayemu.settings.relay import RelaySettings
from relayemu.settings.section import Problems
from relayemu.settings.values import Span
from relayemu.system.native.layout import Records

# The keys whose equations give a bit; an output's is `equation`.
BIT_KEYS = {"tc", "input", "set", "reset", "down", "select", "stuck", "equation"}
BIT_KEYS |= {"trip", "unlatch", "close", "target_reset", "er"}


@dataclass
class LinkUse:
    """A reference to another relay's bit, and where it was first typed."""

    relay: str
    signal: str
    slot: int
    path: KeyPath
    line: int


@dataclass
class Context:
    name: str
    settings: RelaySettings
    problems: Problems
    relay_names: Mapping[str, str]  # as an equation spells them, to the names in the file
    assembler: Assembler = field(default_factory=Assembler)
    aliases: dict[str, Signal] = field(default_factory=dict)
    links: dict[str, LinkUse] = field(default_factory=dict)
    owners: dict[str, str] = field(default_factory=dict)  # who declared each of the user's signals
    # For what needs every signal's `channels`: each is given the block memory at the end.
    finishers: list[Callable[[Records], None]] = field(default_factory=list)

    def report(self, path: KeyPath, cause: str, within: int | None = None) -> None:
        self.problems.add(("relays", self.name, *path), cause, within)

    def warn(self, path: KeyPath, cause: str, within: int | None = None) -> None:
        self.problems.warn(("relays", self.name, *path), cause, within)

    def intervals(self, span: Span) -> int:
        """A duration in processing intervals, never shorter than asked."""
        frequency = self.settings.frequency
        return math.ceil(span.seconds(frequency) * frequency * w.INTERVALS_PER_CYCLE - 1e-6)

    def find(self, name: str) -> Signal | None:
        known = self.assembler.by_name
        own = name.partition(".")
        if own[2] and name not in known and self.relay_names.get(own[0]) == self.name:
            name = own[2]
        return known.get(name) or self.aliases.get(name) or known.get(w.standard_spelling(name) or "")

    def collision(self, name: str) -> str | None:
        """Why the user cannot declare a signal of this name."""
        if name in self.owners:
            return f"{name} collides with a signal of {self.owners[name]}"
        if (name in self.assembler.by_name and not self.assembler.yields(name)) or w.standard_spelling(
            name
        ) in self.assembler.by_name:
            return f"{name} collides with a signal that every relay has"
        return None if "." in name else name_problem(name)

    @cached_property
    def _has_numbered_elements(self) -> bool:
        return any(map(str.isdigit, self.settings.elements))

    def check_device_numbers(
        self, expression: Expression, path: KeyPath, first_line: int | None = None
    ) -> None:
        """An element may be named 51, but where a bit belongs, that is a number and always true."""
        if not self._has_numbered_elements:
            return
        bits = [expression] if str(path[-1]).casefold() in BIT_KEYS else []
        for node in walk(expression):
            if isinstance(node, Operation) and node.operator in KEYWORDS:
                bits += node.operands
        for bit in bits:
            if isinstance(bit, Number) and (name := f"{bit.value:g}") in self.settings.elements:
                self.report(
                    path, f"{name} is a number here; for the element, write {name}P or {name}T", first_line
                )

    def parse(self, text: str | None, path: KeyPath) -> Expression:
        """A mistake is reported and reads as 1, so that compiling can go on to the next."""
        if text is None:
            self.report(path, "this setting is required")
            return Number(1.0)
        try:
            expression = parse_equation(text)
        except EquationError as error:
            self.report(path, error.cause, error.line)
            return Number(1.0)
        if (value := constant_value(expression)) is not None and not math.isfinite(value):
            self.report(path, f"{quoted(text)} is not a finite number")
            return Number(1.0)
        self.check_device_numbers(expression, path)
        return expression

    def resolver(self, path: KeyPath, first_line: int = 0) -> Callable[[Name], int]:
        def slot_of(name: Name) -> int:
            if signal := self.find(name.text):
                if name.text[-1] == "R" and self._is_directional(name.text[:-1]):
                    cause = f"{name.text} means that {name.text[:-1]} has reset, not reverse as in SEL relays"
                    self.warn(path, f"{cause}; reverse is {name.text[:-1]}.REV", first_line + name.line)
                return signal.slot
            if not self._follows_from_a_mistake(name.text):
                hint = suggestion(name.text, self.assembler.by_name)
                if re.fullmatch(r"[0-9.]+(?:[KM]?[AVW]|M?S|HZ)", name.text):
                    hint = f"; {WITHOUT_A_UNIT}"
                self.report(path, f"unknown signal {quoted(name.text)}{hint}", first_line + name.line)
            return self.assembler.constant(0.0)

        return slot_of

    def _is_directional(self, name: str) -> bool:
        return name in self.settings.elements and f"{name}.REV" in self.assembler.by_name

    def _follows_from_a_mistake(self, name: str) -> bool:
        stem = name.partition(".")[0]
        places: list[KeyPath] = [("relays", self.name, "elements", each) for each in (stem, stem[:-1])]
        places += [("relays", stem)] if "." in name else []
        places += [("relays", self.name, "logic")]
        return any(map(self.problems.is_excused, places))

    def analog(self, step: Step, text: str | None, path: KeyPath) -> int:
        return self.evaluate(step, self.parse(text, path), path)

    def evaluate(self, step: Step, expression: Expression, path: KeyPath) -> int:
        as_truth = str(path[-1]).casefold() in BIT_KEYS
        return self.assembler.evaluate(step, expression, self.resolver(path), as_truth)

    def bit(self, step: Step, text: str | None, path: KeyPath) -> int:
        return self.assembler.as_bit(step, self.analog(step, text, path), str(path[-1]))
