"""The `logic` program.

Each assignment writes a slot of its own, and a variable's last one writes the named slot. Lines can then
run in any order that their data allows, between the elements, and still mean what they mean from top to
bottom.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence

from relayemu.compiler.assembler import Step
from relayemu.compiler.context import Context
from relayemu.compiler.ordering import reachable
from relayemu.engine import opcodes as op
from relayemu.engine import word as w
from relayemu.settings.logic.constants import constant_value
from relayemu.settings.logic.parser import parse_program
from relayemu.settings.logic.syntax import GIVE_A_BIT, Assignment, Expression, Name, Number

_ALWAYS_A_BIT = re.compile(r"(PSV|ASV)\d+")
_ALWAYS_A_NUMBER = re.compile(r"(PMV|AMV)\d+")


def parse_logic(context: Context) -> Sequence[Assignment]:
    assignments, errors = parse_program(context.settings.logic)
    for error in errors:
        context.report(("logic",), error.cause, error.line)
    return assignments


def _free_fixed_signals(context: Context) -> set[str]:
    """The built-in bits that logic may assign, because no other setting drives them."""
    settings = context.settings
    outputs = {signal.name for signal in w.FIXED_SIGNALS[w.OUTPUTS : w.OUTPUTS + w.OUTPUT_COUNT]}
    free = outputs - settings.outputs.keys()
    return free | {name for name, driver in (("ER", settings.ER), ("52A", settings.breaker)) if not driver}


def declare_variables(context: Context, assignments: Sequence[Assignment]) -> list[Assignment]:
    """Returns the assignments whose targets are sound."""
    accepted, sound = _free_fixed_signals(context), []
    for assignment in assignments:
        name = assignment.target.text
        if name not in accepted:
            if cause := context.collision(name):
                context.report(("logic",), f"cannot assign: {cause}", assignment.target.line)
                continue
            context.assembler.declare(name, bit=not _ALWAYS_A_NUMBER.fullmatch(name))
            context.owners[name] = "logic"
            accepted.add(name)
        sound.append(assignment)
    return sound


def gives_a_bit(context: Context, expression: Expression) -> bool:
    if isinstance(expression, Name):
        signal = context.find(expression.text)
        return bool(signal and signal.bit)
    return not isinstance(expression, Number) and expression.operator in GIVE_A_BIT


def settle_types(context: Context, assignments: Sequence[Assignment]) -> None:
    """A variable is a bit, and so has events, if every assignment to it gives a bit."""
    numbers: set[int] = set()
    copies: dict[int, set[int]] = {}  # for each signal, the variables that are given its bare value
    for assignment in assignments:
        target, expression = assignment.target.text, assignment.expression
        if expression and target in context.owners and not _ALWAYS_A_BIT.fullmatch(target):
            slot = context.assembler.by_name[target].slot
            if not gives_a_bit(context, expression):
                numbers.add(slot)
            elif isinstance(expression, Name) and (source := context.find(expression.text)):
                copies.setdefault(source.slot, set()).add(slot)
    for slot in reachable(numbers, copies):
        context.assembler.amend(slot, bit=False)


def emit_logic(context: Context, assignments: Sequence[Assignment], prologue: Step) -> None:
    assembler = context.assembler
    remaining = Counter(assignment.target.text for assignment in assignments)
    slots = {assembler.by_name[name].slot for name in remaining}
    latest: dict[int, int] = {}
    last_interval = assembler.delayed

    def as_seen_from_here(resolve: Callable[[Name], int]) -> Callable[[Name], int]:
        def slot_of(name: Name) -> int:
            slot = resolve(name)
            if slot in slots and slot not in latest and slot not in last_interval:
                last_interval[slot] = assembler.scratch()
                prologue.emit(op.COPY, last_interval[slot], slot)
                assembler.bit_slots |= {last_interval[slot]} if assembler.is_bit(slot) else set()
            return latest.get(slot, last_interval.get(slot, slot))

        return slot_of

    for assignment in assignments:
        name, line = assignment.target.text, assignment.target.line
        signal, step = assembler.by_name[name], assembler.step(name)
        expression = assignment.expression or Number(0.0)
        if not math.isfinite(constant_value(expression) or 0.0):
            context.report(("logic",), f"{name} is given a value that is not finite", line)
        context.check_device_numbers(expression, ("logic",), line)
        slot_of = as_seen_from_here(context.resolver(("logic",), line))
        value = assembler.evaluate(step, expression, slot_of, as_truth=signal.bit)
        remaining[name] -= 1
        target = assembler.memory(f"{name} := ") if remaining[name] else signal.slot
        fallback = latest.get(signal.slot, signal.slot)
        store = op.CONTACT if target < len(w.FIXED_SIGNALS) else op.STORE_BIT if signal.bit else op.STORE
        step.emit(store, target, value, fallback)
        assembler.bit_slots |= {target} if signal.bit else set()
        step.reads |= {fallback} if signal.slot in latest else set()
        step.writes.add(target)
        latest[signal.slot] = target
