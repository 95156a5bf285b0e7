"""A curve as settings give it: a name, a table of points, or an equation in M."""

import functools
import itertools
import math
import re
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from relayemu.engine import curves
from relayemu.engine.curves import NAMED_CURVES, Curve
from relayemu.errors import Problem, SettingsError, quoted, suggestion
from relayemu.settings.logic.constants import evaluate
from relayemu.settings.logic.parser import parse_equation
from relayemu.settings.logic.syntax import EDGES, EquationError, Operation, names, walk
from relayemu.settings.section import NestedProblems, Section
from relayemu.settings.values import Number, keyword, parse_number, text_of
from relayemu.system.files.spreadsheet import read_table

MAX_POINTS = 1000
Points = tuple[tuple[float, float], ...]

_MILLISECONDS = {"ms", "msec", "milliseconds"}
_TIME_TITLES = {"time", "t", "s", "sec", "secs", "second", "seconds", "zeit"} | _MILLISECONDS
_TABLE_FILES = (".csv", ".tsv", ".txt")
_TESTED_MULTIPLES = 1 + np.geomspace(1e-3, 99, 400)


def parse_curve_name(value: Any) -> str:
    name = re.sub("[ _]", "-", text_of(value).upper()).replace("DEFINITE-TIME", "DEFINITE")
    if name not in NAMED_CURVES:
        hint = suggestion(name, NAMED_CURVES) or "; `relayemu curves list` shows the names"
        if re.search(r"\bM\b", name) and re.search("[/*^(]", name):
            hint = "; write an equation as curve: {equation: ...}"
        raise ValueError(f"unknown curve {quoted(value)}{hint}")
    return name


def point_problem(points: Points) -> tuple[int, str] | None:
    """The index of the first point that breaks the table, and why."""
    if not 2 <= len(points) <= MAX_POINTS:
        return 0, f"a table needs from 2 to {MAX_POINTS} points of multiple and seconds, not {len(points)}"
    for index, (multiple, seconds) in enumerate(points):
        if multiple <= 0 or seconds <= 0:
            return index, f"multiple and seconds must be above 0, not {multiple:g} and {seconds:g}"
    direction = 1 if points[0][0] < points[-1][0] else -1
    for index, ((m0, t0), (m1, t1)) in enumerate(itertools.pairwise(points), 1):
        if direction * (m1 - m0) <= 0 or direction * (t1 - t0) > 0:
            return index, (
                f"the table is not monotonic: ({m1:g}, {t1:g}) follows ({m0:g}, {t0:g}); "
                "the time may not rise with the multiple, and no multiple may repeat"
            )
    return None


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+.,' ]*\d[\d.,' ]*([eE][-+]?\d+)?", cell))


def _read_titles(cells: list[str]) -> tuple[bool, float]:
    """Whether the time comes first, and its unit in seconds."""
    words = [set(re.findall(r"[^\W\d_]+", cell.casefold())) for cell in cells]
    if len(words) < 2:
        return False, 1.0
    time_first = [bool(each & _TIME_TITLES) for each in words[:2]] == [True, False]
    if words[not time_first] & {"cycles", "cyc"}:
        raise ValueError("a table holds for any frequency, so give its times in seconds")
    # A bare "min" is as likely a minimum melting time.
    if re.search(r"[(\[/]\s*min\s*[)\]]?$|minutes", cells[not time_first].casefold()):
        return time_first, 60.0
    return time_first, 1e-3 if words[not time_first] & _MILLISECONDS else 1.0


def read_points(path: Path) -> Points:
    """A CSV table of multiple and seconds, by rising multiple; `SettingsError` names the line at fault."""
    table = read_table(path)
    points: list[tuple[float, float]] = []
    lines, time_first, unit = [], False, 1.0
    filled = [(line, [cell for cell in row if cell]) for line, row in table.rows]
    # Whatever stands above the columns' titles is a heading, with numbers or without.
    first = next(
        (place for place, (_, cells) in enumerate(filled) if cells[1:] and all(map(_is_number, cells[:2]))), 0
    )
    titles = max(
        (place for place in range(first) if not any(map(_is_number, filled[place][1]))), default=None
    )
    for line, cells in filled[titles or 0 :]:
        try:
            if not points and not any(map(_is_number, cells)):
                time_first, unit = _read_titles(cells)
                continue
            if len(cells) < 2 or any(map(_is_number, cells[2:])):
                raise ValueError(f"expected 2 values, a multiple and seconds, but the row has {len(cells)}")
            points.append((table.number(cells[time_first]), table.number(cells[not time_first]) * unit))
        except ValueError as error:
            raise SettingsError([Problem(str(path), line, str(error))]) from None
        lines.append(line)
    if problem := point_problem(tuple(points)):
        raise SettingsError([Problem(str(path), lines[problem[0]] if lines else 0, problem[1])])
    return tuple(sorted(points))


def _points(value: Any, info: ValidationInfo) -> Points:
    if isinstance(value, str):
        path = Path((info.context or {}).get("folder", "")) / value
        try:
            return read_points(path)
        except SettingsError as error:
            if error.problems[0].line:
                raise NestedProblems(error.problems) from None
            raise ValueError(str(error)) from None
    if not isinstance(value, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        raise ValueError("expected [[multiple, seconds], ...] with decimal points, or a CSV file's path")
    points = tuple((parse_number(multiple), parse_number(seconds)) for multiple, seconds in value)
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
        if self.interpolate and not self.points:
            raise ValueError("interpolate goes only with points")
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
