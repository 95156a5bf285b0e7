"""Equations evaluated outside a running relay: constants for `check`, and a curve's equation in M."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from relayemu.settings.logic.syntax import EDGES, Expression, Name, Number, names

_RULES: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "NEGATE": np.negative,
    "<": np.less, "<=": np.less_equal, "=": np.equal, "<>": np.not_equal,
    "ABS": np.abs, "SQRT": np.sqrt, "EXP": np.exp, "LN": np.log, "LOG": np.log10,
    "SIN": np.sin, "COS": np.cos, "MIN": np.minimum, "MAX": np.maximum, "CEIL": np.ceil, "FLOOR": np.floor,
    "AND": lambda a, b: 0 if a == 0 or b == 0 else np.sign(abs(a)) * np.sign(abs(b)),
    "OR": lambda a, b: 1 if abs(a) > 0 or abs(b) > 0 else abs(a + b),
    "NOT": lambda a: a if math.isnan(a) else a == 0,
}  # fmt: skip


def evaluate(expression: Expression, values: Mapping[str, float]) -> float:
    """The steady value for the given signals; an edge trigger is then 0."""
    if isinstance(expression, Number):
        return expression.value
    if isinstance(expression, Name):
        return values[expression.text]
    if expression.operator in EDGES:
        return 0.0
    operands = [evaluate(operand, values) for operand in expression.operands]
    with np.errstate(all="ignore"):
        return float(_RULES[expression.operator](*operands))


def constant_value(expression: Expression) -> float | None:
    """None if the equation reads a signal."""
    return None if names(expression) else evaluate(expression, {})
