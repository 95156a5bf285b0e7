"""A list of Modbus points, typed in the settings or copied from a maker's manual into a CSV file."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationError, ValidationInfo

from relayemu.errors import Problem, SettingsError, quoted, suggestion
from relayemu.settings.modbus_points import STRING, PointSettings, manual_place
from relayemu.settings.section import MAX_PROBLEMS, NestedProblems, mistake_text
from relayemu.system.files.spreadsheet import Table, read_table

MAX_POINTS = 10_000
_KEYS = [info.alias or name for name, info in PointSettings.model_fields.items()]
_OTHER_HEADS = {"data type": "type", "format": "type", "byte order": "order", "bits": "bit", "code": "value"}
# Any other column is a remark, unless leaving it out may change what a point means.
_OF_WEIGHT = re.compile("scal|multipl|factor|gain|divi|offset|length|swap|endian|mask")
_NO_MISSPELLING = ("access", "default", "label", "range")


def _points(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str) or not value.strip():
        return value
    path = Path((info.context or {}).get("folder", "")) / value
    try:
        return read_points(path)
    except SettingsError as error:
        if error.problems[0].line:
            raise NestedProblems(error.problems) from None
        raise ValueError(str(error)) from None


Points = Annotated[list[PointSettings], Field(max_length=MAX_POINTS), BeforeValidator(_points)]


def read_points(path: Path) -> list[PointSettings]:
    """Titles above the header, headings between the rows, and a repeated header are passed over."""
    table, file = read_table(path), str(path)
    heads: list[str] = []
    points: list[PointSettings] = []
    problems: list[Problem] = []
    for line, cells in table.rows:
        if len(points) >= MAX_POINTS or len(problems) >= MAX_PROBLEMS:
            problems.append(Problem(file, line, f"more than {MAX_POINTS} points, or too many mistakes"))
            break
        names = [_head(cell) for cell in cells]
        if {"register", "address"} & set(names) and "signal" in names:
            if cause := _wrong_head(heads := names):
                raise SettingsError([Problem(file, line, cause)])
        elif heads and not _is_heading(cells):
            try:
                points.append(_point(table, heads, cells).found_at(file, line))
            except ValidationError as error:
                problems += [
                    Problem(file, line, ": ".join([*map(str, each["loc"][:1]), mistake_text(each)]))
                    for each in error.errors()
                ]
            except ValueError as error:
                problems.append(Problem(file, line, str(error)))
    if not (points or problems):
        cause = "needs a header with signal, and register or address, and then a row for each point"
        problems.append(Problem(file, table.rows[0][0] if table.rows else 1, cause))
    if problems:
        raise SettingsError(problems)
    return points


def _head(cell: str) -> str:
    name = " ".join(re.split(r"[\s_]+", cell.casefold())).strip()
    return _OTHER_HEADS.get(name, name)


def _wrong_head(heads: list[str]) -> str:
    for head in heads:
        if head not in (*_KEYS, *_NO_MISSPELLING) and (
            (hint := suggestion(head, _KEYS)) or _OF_WEIGHT.search(head)
        ):
            return f"unknown column {quoted(head)}{hint or '; the columns are ' + ', '.join(_KEYS)}"
        if head in _KEYS and heads.count(head) > 1:
            return f"the column {head} is given twice"
    return ""


def _is_heading(cells: list[str]) -> bool:
    """Words alone in the first cell. A lone name may be a signal that has lost its register."""
    return not any(cells[1:]) and " " in cells[0]


def _point(table: Table, heads: list[str], cells: list[str]) -> PointSettings:
    if stray := next((cell for n, cell in enumerate(cells) if cell and not "".join(heads[n : n + 1])), None):
        raise ValueError(f"{quoted(stray)} is in a column that has no name")
    given = {head: cell for head, cell in zip(heads, cells, strict=False) if cell and head in _KEYS}
    is_text = given.get("type", "").casefold().startswith(STRING)
    for key in given.keys() & {"scale", "sets", "" if is_text else "value"}:
        if not given[key].casefold().startswith("0x"):
            given[key] = repr(table.number(given[key])).removesuffix(".0")
    for key in given.keys() & {"register", "address"}:  # neither has decimals, so a mark groups thousands
        given[key] = re.sub(r"(?<=\d)[,.' \u00a0\u202f](?=\d{3}$)", "", given[key])
    if len(address := given.get("address", "")) == 5 and "table" not in given and manual_place(address):
        raise ValueError(
            f"address {address} may be a number as manuals print it; if so, name the column register, "
            "and if not, add the column table"
        )
    return PointSettings.model_validate(given)
