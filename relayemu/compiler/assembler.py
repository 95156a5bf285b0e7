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
from relayemu.layout import Records
from relayemu.logic.constants import constant_value
from relayemu.logic.syntax import EDGES, FUNCTIONS, OPERATORS, Expression, Name, Number, fingerprint

_INSTRUCTIONS = OPERATORS | FUNCTIONS


@dataclass
class Step:
    """Instructions that run together: a line of logic, an element, the trip logic or an output."""

    name: str
    reads: set[int] = field(default_factory=set)
    writes: set[int] = field(default_factory=set)
    code: list[tuple[int, int, int, int]] = field(default_factory=list)

    def emit(self, code: int, target: int = 0, a: int = 0, b: int = 0) -> None:
        self.code.append((code, target, a, b))


class Assembler:
    """Every signal is declared first; constants, scratch slots and blocks come after."""

    def __init__(self) -> None:
        self.signals = list(w.FIXED_SIGNALS)
        self.by_name = {signal.name: signal for signal in self.signals}
        self.values = [0.0] * len(self.signals)
        self.memory_slots: dict[str, int] = {}
        self.steps: list[Step] = []
        self.blocks: list[Block] = []
        self._records: list[Records] = []
        self._block_bytes = 0
        self._constants: dict[str, int] = {}

    def declare(self, name: str, *, bit: bool, unit: str = "") -> int:
        assert len(self.values) == len(self.signals), "signals come before unnamed slots"
        signal = Signal(name, self.scratch(), bit, unit)
        self.signals.append(signal)
        self.by_name.setdefault(name, signal)
        return signal.slot

    def amend(self, slot: int, **changes: Any) -> None:
        self.signals[slot] = self.by_name[self.signals[slot].name] = replace(self.signals[slot], **changes)

    def scratch(self, value: float = 0.0) -> int:
        self.values.append(value)
        return len(self.values) - 1

    def constant(self, value: float) -> int:
        key = float(value).hex()
        if key not in self._constants:
            self._constants[key] = self.scratch(value)
        return self._constants[key]

    def memory(self, key: str, value: float = 0.0) -> int:
        """A slot whose value is carried over when the settings change."""
        while key in self.memory_slots:
            key += "'"
        self.memory_slots[key] = self.scratch(value)
        return self.memory_slots[key]

    def step(self, name: str) -> Step:
        self.steps.append(Step(name))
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

    def evaluate(self, step: Step, expression: Expression, slot_of: Callable[[Name], int]) -> int:
        """Add the instructions for an equation to a step, and return the slot of its result."""
        if (value := constant_value(expression)) is not None:
            return self.constant(value)
        return self._evaluate(step, expression, slot_of)

    def _evaluate(self, step: Step, expression: Expression, slot_of: Callable[[Name], int]) -> int:
        if isinstance(expression, Number):
            return self.constant(expression.value)
        if isinstance(expression, Name):
            step.reads.add(slot := slot_of(expression))
            return slot
        operands = [self._evaluate(step, operand, slot_of) for operand in expression.operands]
        if expression.operator in EDGES:
            operands.append(self.memory(f"{step.name}: {fingerprint(expression)}", math.nan))
        step.emit(_INSTRUCTIONS[expression.operator], result := self.scratch(), *operands)
        return result

    def as_bit(self, step: Step, source: int, key: str) -> int:
        """A slot with 0 or 1 that keeps its value while the source is not finite."""
        if source < len(self.signals) and self.signals[source].bit:
            return source
        if source in self._constants.values():
            return self.constant(self.values[source] != 0)
        step.emit(op.STORE_BIT, slot := self.memory(f"{step.name}.{key}"), source, slot)
        return slot
