"""Lays out one relay's word and block memory, and turns equations into instructions."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from relayemu.engine import opcodes as op
from relayemu.engine import word as w
from relayemu.engine.block_kinds import BlockKind
from relayemu.engine.program import Block
from relayemu.engine.word import Signal
from relayemu.settings.logic.constants import constant_value
from relayemu.settings.logic.syntax import (
    EDGES,
    FUNCTIONS,
    GIVE_A_BIT,
    KEYWORDS,
    OPERATORS,
    Expression,
    Name,
    Number,
    Operation,
    fingerprint,
)
from relayemu.system.native.layout import Records

_INSTRUCTIONS = OPERATORS | FUNCTIONS


@dataclass
class Step:
    """Instructions that run together: a line of logic, an element, the trip logic or an output."""

    name: str
    reads: set[int] = field(default_factory=set)
    writes: set[int] = field(default_factory=set)
    code: list[tuple[int, int, int, int]] = field(default_factory=list)
    facts: bool = False  # what it writes is the relay's own state, and known whatever it reads

    def emit(self, code: int, target: int = 0, a: int = 0, b: int | None = None) -> None:
        is_arithmetic = code < op.COPY  # of one operand, it must not take the quality of another slot
        self.code.append((code, target, a, a * is_arithmetic if b is None else b))


class Assembler:
    """Every signal is declared first; constants, scratch slots and blocks come after."""

    def __init__(self) -> None:
        self.signals = list(w.FIXED_SIGNALS)
        self.by_name = {signal.name: signal for signal in self.signals}
        self.values = [0.0] * len(self.signals)
        self.memory_slots: dict[str, int] = {}
        self.delayed: dict[int, int] = {}  # by a variable's slot: the copy of its last interval's value
        self.bit_slots: set[int] = set()  # the unnamed ones that hold 0 or 1
        self.steps: list[Step] = []
        self.blocks: list[Block] = []
        self._records: list[Records] = []
        self._block_bytes = 0
        self._constants: dict[str, int] = {}
        # What rests on measurements and constants alone is worked out once, before every step.
        self.shared = Step("shared terms")
        self._shared_slots: dict[tuple[int, ...], int] = {}
        self._settled = set(range(w.MEASUREMENT_COUNT))

    def declare(self, name: str, *, bit: bool, unit: str = "") -> int:
        assert len(self.values) == len(self.signals), "signals come before unnamed slots"
        if self.yields(name):
            self.amend(self.by_name.pop(name).slot, name=f"RELAY.{name}")
        signal = Signal(name, self.scratch(), bit, unit)
        self.signals.append(signal)
        self.by_name.setdefault(name, signal)
        return signal.slot

    def amend(self, slot: int, **changes: Any) -> None:
        signal = replace(self.signals[slot], **changes)
        self.signals[slot] = self.by_name[signal.name] = signal

    def yields(self, name: str) -> bool:
        """Whether a signal of ours has this name, and gives it up to one of the user's."""
        return name in w.YIELDING and self.by_name[name].slot == w.YIELDING[name]

    def is_bit(self, slot: int) -> bool:
        return self.signals[slot].bit if slot < len(self.signals) else slot in self.bit_slots

    def scratch(self, value: float = 0.0) -> int:
        self.values.append(value)
        return len(self.values) - 1

    def constant(self, value: float) -> int:
        key = float(value).hex()
        if key not in self._constants:
            self._constants[key] = self.scratch(value)
            self._settled.add(self._constants[key])
        return self._constants[key]

    def memory(self, key: str, value: float = 0.0) -> int:
        """A slot whose value is carried over when the settings change."""
        while key in self.memory_slots:
            key += "'"
        self.memory_slots[key] = self.scratch(value)
        return self.memory_slots[key]

    def step(self, name: str, facts: bool = False) -> Step:
        self.steps.append(Step(name, facts=facts))
        return self.steps[-1]

    def block(self, name: str, kind: BlockKind, fields: Mapping[str, Any]) -> int:
        """Add a block's record and return its place in block memory."""
        record = np.zeros(1, kind.dtype)
        for key, value in fields.items():
            record[key] = value
        self.blocks.append(Block(name, kind, self._block_bytes))
        self._records.append(record.view(np.uint8))
        self._block_bytes += kind.dtype.itemsize
        return self.blocks[-1].offset

    def block_memory(self) -> Records:
        return np.concatenate(self._records)

    def evaluate(
        self, step: Step, expression: Expression, slot_of: Callable[[Name], int], as_truth: bool = False
    ) -> int:
        """Add the instructions for an equation to a step, and return the slot of its result.

        `as_truth` says that all that matters of the result is whether it is 0.
        """
        if (value := constant_value(expression)) is not None:
            return self.constant(value)
        return self._evaluate(step, expression, slot_of, as_truth)

    def _evaluate(
        self, step: Step, expression: Expression, slot_of: Callable[[Name], int], as_truth: bool
    ) -> int:
        if isinstance(expression, Number):
            return self.constant(expression.value)
        if isinstance(expression, Name):
            step.reads.add(slot := slot_of(expression))
            return slot
        operator = expression.operator
        # Under + only bits count as truths, and they are the same either way.
        inner = operator in KEYWORDS or (as_truth and operator in ("*", "+"))
        if operator == "+" and inner and not self._is_of_bits(expression, slot_of):
            inner = False
        operands = [self._evaluate(step, operand, slot_of, inner) for operand in expression.operands]
        if operator in EDGES:
            operands.append(self.memory(f"{step.name}: {fingerprint(expression)}", math.nan))
        # As in older relays, + between bits is OR: one that is true settles it while the other is unknown.
        code = op.OR if operator == "+" and inner else _INSTRUCTIONS[operator]
        if code < op.COPY and self._settled.issuperset(operands):
            return self._share(code, *operands)
        step.emit(code, result := self.scratch(), *operands)
        if _asks_for_a_lost_source(expression) and operator != "NOT":
            step.emit(op.AS_WRITTEN, known := self.scratch(), result)
            return known
        return result

    def _share(self, code: int, *operands: int) -> int:
        if (key := (code, *operands)) not in self._shared_slots:
            self._shared_slots[key] = result = self.scratch()
            self._settled.add(result)
            self.shared.emit(code, result, *operands)
        return self._shared_slots[key]

    def _is_of_bits(self, expression: Expression, slot_of: Callable[[Name], int]) -> bool:
        if isinstance(expression, Operation):
            if expression.operator in ("+", "*"):
                return all(self._is_of_bits(each, slot_of) for each in expression.operands)
            return expression.operator in GIVE_A_BIT
        return isinstance(expression, Name) and self.is_bit(slot_of(expression))

    def as_bit(self, step: Step, source: int, key: str) -> int:
        """A slot with 0 or 1 that keeps its value while the source is not finite."""
        if source < len(self.signals) and self.is_bit(source):
            return source
        if source in self._constants.values():
            return self.constant(self.values[source] != 0)
        step.emit(op.STORE_BIT, slot := self.memory(f"{step.name}.{key}"), source, slot)
        return slot


def _asks_for_a_lost_source(expression: Expression) -> bool:
    """Whoever writes NOT SRCOK as a factor knows that the measurements then read 0."""
    if not isinstance(expression, Operation):
        return False
    first = expression.operands[0]
    if expression.operator == "NOT":
        return isinstance(first, Name) and first.text == "SRCOK"
    return expression.operator in ("AND", "*") and any(map(_asks_for_a_lost_source, expression.operands))
