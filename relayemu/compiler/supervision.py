"""Keeps the loss of the source from tripping the relay, at the time or when the source returns.

Without a source every measurement is 0 and every element is blocked, so `V1 < 50` and `NOT 59P` are true.
Wherever such a term leads to TRIP it gets `AND SRCOK`, before a timer or a latch can remember it.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence

from relayemu.compiler.context import Context
from relayemu.compiler.elements import type_of
from relayemu.compiler.ordering import reachable
from relayemu.compiler.site import RAISING_KEYS
from relayemu.compiler.variables import gives_a_bit
from relayemu.engine import word as w
from relayemu.logic.parser import parse_equation
from relayemu.logic.syntax import Assignment, EquationError, Expression, Name, Operation, fingerprint, names

_LOWERING_KEYS = ("reset", "down")
_SRCOK = Name("SRCOK")


def _parsed(settings: object, keys: Sequence[str]) -> Iterator[Expression]:
    for key in keys:
        with contextlib.suppress(EquationError):  # reported when the equation is compiled
            if text := getattr(settings, key, None):
                yield parse_equation(text)


class _Paths:
    """What each signal is computed from, and what a loss does to it."""

    def __init__(self, context: Context, assignments: Sequence[Assignment], slots: dict[str, int]) -> None:
        self._context = context
        self._changed = {*range(w.MEASUREMENT_COUNT), w.FREQOK}  # by a loss itself
        self._only_falls = {w.FREQOK}
        self._sources: dict[int, set[int]] = {}
        self._lowered_by: dict[int, set[int]] = {}
        self._owners: dict[int, str] = {}  # of the bits that rise only when an equation of theirs does
        self.raising: dict[str, list[Expression]] = {}
        for each in assignments:
            if each.expression:
                signal = context.assembler.by_name[each.target.text]
                self._sources.setdefault(signal.slot, set()).update(self._reads(each.expression))
                if signal.bit:
                    self._owners[signal.slot] = signal.name
                    self.raising.setdefault(signal.name, []).append(each.expression)
        for name, first in slots.items():
            self._add_element(name, first)
        readers: dict[int, set[int]] = {}
        for slot, sources in self._sources.items():
            for source in sources:
                readers.setdefault(source, set()).add(slot)
        self._changed = reachable(self._changed, readers)
        self._aware = reachable({w.SRCOK}, readers)

    def _add_element(self, name: str, first: int) -> None:
        settings = self._context.settings.elements[name]
        kind = type_of(settings)
        own = range(first, first + w.EXTRA + bool(kind.extra))
        if kind.measuring:
            self._changed |= set(own) - {first + w.TARGET}
            self._only_falls |= {first + w.PICKED_UP, first + w.TIMED_OUT, *own[w.EXTRA :]}
            return
        self.raising[name] = list(_parsed(settings, RAISING_KEYS))
        lowering = self._reads(*_parsed(settings, _LOWERING_KEYS))
        self._sources |= dict.fromkeys(own, self._reads(*self.raising[name]) | lowering)
        for slot in (first + w.PICKED_UP, first + w.TIMED_OUT):
            self._owners[slot], self._lowered_by[slot] = name, lowering

    def _reads(self, *expressions: Expression) -> set[int]:
        found = (self._context.find(name.text) for each in expressions for name in names(each))
        return {signal.slot for signal in found if signal}

    def _is_of_bits(self, expression: Expression) -> bool:
        if isinstance(expression, Operation) and expression.operator in ("+", "*"):
            return all(map(self._is_of_bits, expression.operands))
        return gives_a_bit(self._context, expression)

    def _passes_through(self, operation: Operation) -> bool:
        """Whether it can rise only when an operand does, and its operands are to be supervised."""
        if operation.operator in ("+", "*") and not self._is_of_bits(operation):
            return False
        if operation.operator in ("AND", "*"):
            # One that asks for more than a good source, such as NOT SRCOK, is left as its author wrote it.
            others = (each for each in operation.operands if fingerprint(each) != _SRCOK.text)
            return not self._reads(*others) & self._aware
        return operation.operator in ("OR", "+", "R_TRIG")

    def supervised(self, expression: Expression, follow: Callable[[str], None]) -> Expression:
        """`follow` is told each variable and element whose own equations must be supervised in turn."""
        reads = self._reads(expression)
        if not reads & self._changed:
            return expression
        if isinstance(expression, Operation) and self._passes_through(expression):
            operands = [self.supervised(each, follow) for each in expression.operands]
            return Operation(expression.operator, tuple(operands))
        if isinstance(expression, Name):
            (slot,) = reads
            if slot in self._only_falls:
                return expression
            if slot in self._owners:
                follow(self._owners[slot])
                if not self._lowered_by.get(slot, set()) & self._changed:
                    return expression
        return expression if reads & self._aware else Operation("AND", (expression, _SRCOK))


def supervise_trip(context: Context, assignments: Sequence[Assignment], slots: dict[str, int]) -> None:
    """Fills `context.supervised`. The default trip reads only elements, which a loss blocks."""
    if context.settings.trip is None:
        return
    paths = _Paths(context, assignments, slots)
    paths.raising["TRIP"] = list(_parsed(context.settings, ("trip",)))
    pending, seen = ["TRIP"], set()
    while pending:
        if (owner := pending.pop()) not in seen:
            seen.add(owner)
            for expression in paths.raising[owner]:
                context.supervised[owner, fingerprint(expression)] = paths.supervised(
                    expression, pending.append
                )
