"""A curve as settings give it: a name, a table of points, or an equation in M."""

import functools
import math
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from relayemu.engine import curves
from relayemu.engine.curves import NAMED_CURVES, Curve
from relayemu.errors import SettingsError, quoted
from relayemu.settings.curve_names import parse_curve_name
from relayemu.settings.curve_tables import Points, point_problem, read_points
from relayemu.settings.logic.constants import evaluate
from relayemu.settings.logic.parser import parse_equation
from relayemu.settings.logic.syntax import EDGES, EquationError, Operation, names, walk
from relayemu.settings.section import NestedProblems, Section
from relayemu.settings.values import Number, keyword, parse_number, text_of

_TABLE_FILES = (".csv", ".tsv", ".txt")
_TESTED_MULTIPLES = 1 + np.geomspace(1e-3, 99, 400)


def _points(value: Any, info: ValidationInfo) -> Points:
    if isinstance(value, str):
        path = Path((info.context or {}).get("folder", "")) / value
        try:
            return read_points(path, info.data.get("base"))
        except SettingsError as error:
            if error.problems[0].line:
                raise NestedProblems(error.problems) from None
            raise ValueError(str(error)) from None
    if not isinstance(value, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        raise ValueError("expected [[multiple, seconds], ...] with decimal points, or a CSV file's path")
    base = info.data.get("base") or 1.0
    points = tuple((parse_number(multiple) / base, parse_number(seconds)) for multiple, seconds in value)
    if problem := point_problem(points):
        raise ValueError(problem[1])
    return tuple(sorted(points))


def _sound_equation(text: str) -> str:
    try:
        expression = parse_equation(text)
    except EquationError as error:
        raise ValueError(error.cause) from None
    others = [name.text for name in names(expression) if name.text != "M"]
    others += [
        node.operator for node in walk(expression) if isinstance(node, Operation) and node.operator in EDGES
    ]
    if others:
        raise ValueError(f"a curve's equation may read only M, not {quoted(others[0])}")
    return text


@functools.lru_cache(maxsize=256)
def equation_problem(text: str, flat_above: float) -> str | None:
    """Why a curve's equation is unfit over the multiples at which it is used."""
    for multiple in np.minimum(_TESTED_MULTIPLES, flat_above):
        if not 0 < (seconds := evaluate(parse_equation(text), {"M": multiple})) < math.inf:
            hint = "; flat_above can end it before that" if multiple > 2 else ""
            return f"the curve must be positive, but gives {seconds:g} s at M = {multiple:.4g}{hint}"
    return None


class CurveConstants(Section):
    """These may stand beside `curve` or inside it."""

    A: Annotated[Number, Field(ge=0)] | None = None
    B: Annotated[Number, Field(ge=0)] | None = None
    N: Annotated[Number, Field(gt=0)] | None = None
    TR: Annotated[Number, Field(ge=0)] | None = None

    @property
    def custom_keys(self) -> list[str]:
        return [key for key in "ABN" if getattr(self, key) is not None]


class CurveSettings(CurveConstants):
    name: Annotated[str, BeforeValidator(parse_curve_name)] | None = None
    base: Annotated[Number, Field(gt=0)] | None = None  # before `points`, which reads it
    points: Annotated[Points, PlainValidator(_points)] | None = None
    interpolate: Annotated[str, keyword("log", "linear")] | None = None
    equation: Annotated[str, BeforeValidator(lambda value: _sound_equation(text_of(value)))] | None = None

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        table = isinstance(value, list) or str(value).casefold().endswith(_TABLE_FILES)
        return {"points" if table else "name": value}

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(map(bool, (self.name, self.points, self.equation, self.custom_keys))) != 1:
            raise ValueError("give exactly one of: name; points; equation; A, B and N")
        if (self.interpolate or self.base) and not self.points:
            raise ValueError(f"{'base' if self.base else 'interpolate'} goes only with points")
        return self

    def described(self) -> Curve:
        if self.points:
            form = curves.LINEAR_POINTS if self.interpolate == "linear" else curves.LOG_POINTS
            return Curve("points", form, points=self.points)
        if self.equation:
            return Curve("equation", curves.EQUATION, equation=self.equation)
        return NAMED_CURVES[str(self.name)]


def _flat_above(value: Any) -> float:
    if text_of(value).casefold() in ("off", "no", "none", "false"):
        return math.inf
    if (multiple := parse_number(value)) <= 1:
        raise ValueError(f"must be a multiple above 1, or off; not {quoted(value)}")
    return multiple


class CurveChoice(CurveConstants):
    """The keys with which an element, or the device that it backs up, picks its curve."""

    curve: CurveSettings | None = None
    flat_above: Annotated[float, PlainValidator(_flat_above)] | None = None
