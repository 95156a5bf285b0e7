"""The syntax tree of an equation."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from relayemu.engine import opcodes as op

# Operators and functions, each with its instruction. > and >= are < and <= with their sides swapped.
OPERATORS = {
    "+": op.ADD, "-": op.SUBTRACT, "*": op.MULTIPLY, "/": op.DIVIDE, "^": op.POWER, "NEGATE": op.NEGATE,
    "<": op.LESS, "<=": op.LESS_EQUAL, "=": op.EQUAL, "<>": op.UNEQUAL,
    "AND": op.AND, "OR": op.OR, "NOT": op.NOT, "R_TRIG": op.RISE, "F_TRIG": op.FALL,
}  # fmt: skip
FUNCTIONS = {
    "ABS": op.ABS, "SQRT": op.SQRT, "EXP": op.EXP, "LN": op.LN, "LOG": op.LOG, "SIN": op.SIN, "COS": op.COS,
    "MIN": op.MIN, "MAX": op.MAX, "CEIL": op.CEIL, "FLOOR": op.FLOOR,
}  # fmt: skip
EDGES = frozenset({"R_TRIG", "F_TRIG"})
GIVE_A_BIT = frozenset({"<", "<=", "=", "<>", "AND", "OR", "NOT"}) | EDGES
KEYWORDS = frozenset({"AND", "OR", "NOT"}) | EDGES


class EquationError(Exception):
    """A mistake in an equation or a program. `line` counts from 0 within that text."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.cause, self.line = cause, line


@dataclass(frozen=True)
class Number:
    value: float
    depth = 0


@dataclass(frozen=True)
class Name:
    text: str  # upper case
    line: int = 0
    depth = 0


@dataclass(frozen=True)
class Operation:
    operator: str  # a key of OPERATORS or FUNCTIONS
    operands: tuple["Expression", ...]
    depth: int = 1

    @cached_property
    def names(self) -> tuple[Name, ...]:
        # Relays stamped from one template share their trees, so this is worked out once for a lab.
        return tuple(node for node in walk(self) if isinstance(node, Name))


Expression = Number | Name | Operation


@dataclass(frozen=True)
class Assignment:
    target: Name
    expression: Expression | None  # None if the right side has a mistake


def walk(expression: Expression) -> Iterator[Expression]:
    """Every node, each before its operands."""
    pending = [expression]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, Operation):
            pending += reversed(node.operands)


def names(expression: Expression) -> tuple[Name, ...]:
    if isinstance(expression, Operation):
        return expression.names
    return (expression,) if isinstance(expression, Name) else ()


def fingerprint(expression: Expression) -> str:
    """Text that is equal for equal trees, wherever they were typed."""
    return " ".join(
        node.text if isinstance(node, Name) else node.operator if isinstance(node, Operation) else repr(node)
        for node in walk(expression)
    )
