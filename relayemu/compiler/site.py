"""One element while it is compiled."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from relayemu.compiler.assembler import Step
from relayemu.compiler.context import Context
from relayemu.compiler.quantities import Measure, in_secondary, measure_at, measure_of, typed_quantity
from relayemu.compiler.terminals import first_slot
from relayemu.engine import opcodes as op
from relayemu.engine.block_kinds import BlockKind
from relayemu.engine.curves import Curve
from relayemu.engine.quality import FREQUENCY
from relayemu.engine.rows import ALL_VALID
from relayemu.engine.word import TERMINAL_BITS
from relayemu.errors import quoted
from relayemu.formats.units import PRIMARY
from relayemu.settings.document import KeyPath
from relayemu.settings.logic.constants import constant_value
from relayemu.settings.logic.syntax import Expression, Number, names
from relayemu.system.native.layout import Records

# The share of a pickup by which dropout lies beyond it. Voltage and frequency are set close to normal.
_HYSTERESIS = {"current": 0.03, "voltage": 0.02, "frequency": 0.0005}
_CURRENTS = 0x0F
LOWEST_FREQUENCY = 30  # a smaller pickup is a deviation or a rate of change


@dataclass
class Site:
    context: Context
    step: Step
    slot: int
    path: KeyPath
    opcode: int  # of its type's kernel
    equations: dict[str, str] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    reads: dict[str, set[int]] = field(default_factory=dict)  # the signals in each equation
    expressions: dict[str, Expression] = field(default_factory=dict)
    with_a_side: set[str] = field(default_factory=set)  # the keys that say primary or secondary
    results: dict[str, int] = field(default_factory=dict)
    curve: Curve | None = None

    def report(self, cause: str, *keys: str) -> None:
        self.context.report((*self.path, *keys), cause)

    def analog(self, text: str | None, *keys: str, measure: Measure | None = None) -> int:
        """With a `measure`, the text may also be a number with its unit."""
        path = (*self.path, *keys)
        quantity = self._quantity(text, measure, keys) if text and measure else None
        expression = self.expressions[".".join(keys)] = quantity or self.context.parse(text, path)
        self.equations[".".join(keys)] = (text or "").strip()
        found = (self.context.find(name.text) for name in names(expression))
        self.reads[".".join(keys)] = {signal.slot for signal in found if signal}
        if (value := constant_value(expression)) is not None:
            self.constants[".".join(keys)] = value
        slot = self.results[".".join(keys)] = self.context.evaluate(self.step, expression, path)
        return slot

    def _quantity(self, text: str, measure: Measure, keys: tuple[str, ...]) -> Number | None:
        context, path = self.context, (*self.path, *keys)
        if (signal := context.find(text.strip().upper())) and signal.bit:
            amperes = f"; for amperes, write {signal.name[:-1]} A" * bool(re.fullmatch(r"\d+A", signal.name))
            context.warn(path, f"{signal.name} is a bit, so this setting is 0 or 1{amperes}")
        try:
            if not (quantity := typed_quantity(context, text)):
                return None
            value = in_secondary(quantity, measure, context.settings.frequency)
        except ValueError as error:
            self.report(str(error), *keys)
            return Number(1.0)
        has_ratios = {"ctr", "ptr"} & context.settings.model_fields_set
        if quantity.unit.side == PRIMARY and measure.ratio == 1 and not has_ratios:
            context.warn(path, "this is primary, but the relay has no ratio; set ctr or ptr")
        if quantity.unit.side:
            self.with_a_side.add(".".join(keys))
        return Number(value)

    def like_quantity(self) -> Measure:
        """That of `OQ`, once it is compiled. After a mistake there, a primary pickup is no second one."""
        read = names(self.expressions["OQ"])
        if self.context.problems.found and not (read and all(self.context.find(each.text) for each in read)):
            return Measure(None)
        return measure_of(self.context, self.expressions["OQ"])

    def measured_in(self, base: str, terminal: str = "") -> Measure:
        return measure_at(self.context, base, terminal)

    def positive(self, text: str | None, *keys: str, measure: Measure | None = None) -> int:
        slot = self.analog(text, *keys, measure=measure)
        if (value := self.constants.get(".".join(keys), 1)) <= 0:
            self.report(f"must be above 0, not {value:g}", *keys)
        return slot

    def scaled(self, slot: int, factor: float) -> int:
        assembler = self.context.assembler
        self.step.emit(op.MULTIPLY, result := assembler.scratch(), slot, assembler.constant(factor))
        return result

    def terminal(self, name: str, reads: Iterable[int], *keys: str) -> int:
        """A terminal's number. `reads` is what the kernel takes from it, by the main one's slots."""
        names = ["MAIN", *self.context.settings.terminals]
        if name not in names:
            self.report(f"the relay has no terminal {quoted(name)}; it has {', '.join(names)}", *keys)
            return 0
        first = first_slot(self.context, "" if name == "MAIN" else name)
        self.step.reads |= {first + slot for slot in reads}
        return names.index(name)

    def bit(self, text: str | None, key: str) -> int:
        slot = self.results[key] = self.context.assembler.as_bit(self.step, self.analog(text, key), key)
        return slot

    def run(self, block: int, stage: int = 0) -> None:
        """Have the type's kernel run here, on a block."""
        self.step.emit(self.opcode, a=block, b=stage)

    def block(self, kind: BlockKind, fields: Mapping[str, Any]) -> int:
        """A `hysteresis` of None is chosen by what `OQ` measures."""
        assembler = self.context.assembler
        given = {key: value for key, value in fields.items() if value is not None}
        offset = assembler.block(".".join(map(str, self.path)), kind, {"first_slot": self.slot, **given})
        block = assembler.blocks[-1]

        def finish(memory: Records) -> None:
            if "waiting" in kind.state:
                block.within(memory)["waiting"] = assembler.signals[self.slot].channels != 0
            if fields.get("hysteresis", 0) is None:
                block.within(memory)["hysteresis"] = self._usual_hysteresis()

        self.context.finishers.append(finish)
        return offset

    def _usual_hysteresis(self) -> float:
        channels = 0
        for slot in self.reads["OQ"]:
            channels |= self.context.assembler.signals[slot].channels
        for _ in self.context.settings.terminals:
            channels |= channels >> TERMINAL_BITS
        if channels & _CURRENTS:
            return _HYSTERESIS["current"]
        if channels & ALL_VALID:
            return _HYSTERESIS["voltage"]
        if channels & FREQUENCY:
            is_deviation = abs(self.constants.get("PU", LOWEST_FREQUENCY)) < LOWEST_FREQUENCY
            return _HYSTERESIS["current" if is_deviation else "frequency"]
        return 0.0
