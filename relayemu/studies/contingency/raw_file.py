"""The records of a PSS/E RAW file. grg-pssedata knows revision 33, so the others are put in its order."""

import contextlib
import inspect
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from grg_pssedata import struct

from relayemu.errors import UserError, quoted
from relayemu.studies.contingency.pandapower_case import MAX_CASE_BYTES
from relayemu.studies.contingency.psse_records import before_slash, fields
from relayemu.system.files.text import read_text

REVISIONS = range(30, 36)
_UP_TO_TRANSFORMERS = "bus, load, fixed shunt, generator, branch, switching device, transformer"
_THE_REST = (
    "area, two-terminal DC, VSC DC, impedance correction, multi-terminal DC, multi-section line, zone, "
    "transfer, owner, FACTS, switched shunt, GNE, induction machine"
)

Row = tuple[int, list[str]]  # the line's number, and its fields


def _section_names(revision: int) -> list[str]:
    names = f"{_UP_TO_TRANSFORMERS}, {_THE_REST}".split(", ")
    if revision < 34:
        names.remove("switching device")
    if revision < 31:
        names.remove("fixed shunt")
        names.remove("switched shunt")
        names.insert(names.index("VSC DC") + 1, "switched shunt")
    return names


def _as_revision_33(kind: Any, revision: int, row: list[str]) -> list[str]:
    """As far as the fields that a power flow reads."""
    row = row + [""] * 30
    if kind is struct.Bus:
        return row[:4] + row[6:8] + row[10:11] + row[8:10] if revision < 31 else row[:9]
    if kind is struct.Generator:
        return (row[:8] + row[9:] if revision > 34 else row)[:18]
    if kind is struct.Branch:
        return (row[:6] + row[7:10] + row[19:] if revision > 33 else row)[:14]
    if kind is struct.TransformerWinding and revision > 33:
        return (row[:6] + row[15:17] + row[18 if revision > 34 else 17 :])[:14]
    if kind is struct.SwitchedShunt:
        if revision > 34:
            return row[:1] + row[2:8] + row[9:12]
        return ([*row[:2], "0", "1", *row[2:]] if revision < 32 else row)[:10]
    return row[:12] if kind is struct.TransformerParametersFirstLine else row


@cache
def _parameters(kind: Any) -> list[str]:
    return list(inspect.signature(kind).parameters)


class RawFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        lines = list(enumerate(read_text(path, MAX_CASE_BYTES).split("\n"), 1))
        lines = [line for line in lines if not line[1].lstrip().startswith("@!")]
        start = next((place for place, (_, text) in enumerate(lines) if text.strip()), 0)
        self.base, self.revision = self._heading(*lines[start])
        rows = [(line, row) for line, text in lines[start + 3 :] if (row := fields(before_slash(text)[0]))]
        names = _section_names(self.revision)
        if self.revision > 33 and rows and (rows[0][1] == ["0"] or rows[0][1][0][:1].isalpha()):
            names.insert(0, "system-wide")
        self.rows: dict[str, list[Row]] = defaultdict(list)
        for line, row in rows:
            if not names or row in (["Q"], ["q"]):
                return
            if row == ["0"]:
                del names[0]
            else:
                self.rows[names[0]].append((line, row))
        if "transformer" in names or (names and self.rows[names[0]]):
            raise UserError(f"{path}: is cut short: it ends in its {names[0]} data, with no 0 or Q")

    def _heading(self, line: int, text: str) -> tuple[float, int]:
        change, base, revision = [*fields(before_slash(text)[0]), "", "", ""][:3]
        in_comment = re.search(r"PSS.{0,5}E-(\d\d)", text)
        try:
            numbers = float(change), float(base or 100), int(float(revision or (in_comment or (0, 33))[1]))
        except (ValueError, OverflowError):
            numbers = 0, 0, 0
        if not 0 < numbers[1] < math.inf:
            raise UserError(f"{self.path}:{line}: is not a RAW file, which starts as in 0, 100.0, 33")
        if numbers[0]:
            raise UserError(f"{self.path}:{line}: holds changes to another case; save the whole case")
        if numbers[2] not in REVISIONS:
            raise UserError(f"{self.path}:{line}: is of revision {numbers[2]}; save it as 30 to 35")
        return numbers[1], numbers[2]

    @contextlib.contextmanager
    def at(self, row: Row, what: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, ArithmeticError) as error:
            cause = str(error)
            if word := re.search(r"(?:to float|base 10): '(.*)'$", cause):
                cause = f"{quoted(word[1])} is not the number expected" if word[1] else "a number is missing"
            raise UserError(f"{self.path}:{row[0]}: {what}: {cause}") from None

    def record(self, kind: Any, row: Row) -> Any:
        """One of grg-pssedata's records, with PSS/E's defaults for what is left blank."""
        names = _parameters(kind)
        values = ["0"] * (names[0] == "index") + _as_revision_33(kind, self.revision, row[1])
        record = kind(*(values + [""] * len(names))[: len(names)])
        if not all(math.isfinite(value) for value in vars(record).values() if isinstance(value, float)):
            raise ValueError("a number is not finite")
        return record


def number(row: Row, place: int, default: float = 0.0) -> float:
    """A field that revision 33 does not have."""
    value = float(row[1][place] or default) if place < len(row[1]) else default
    if not math.isfinite(value):
        raise ValueError("a number is not finite")
    return value
