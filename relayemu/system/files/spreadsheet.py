"""CSV tables as spreadsheets save them, and cells that stay text when a spreadsheet opens them."""

import csv
import io
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from relayemu.errors import Problem, SettingsError, quoted
from relayemu.system.files.text import read_text

BOTH_MARKS = ".,"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_WITH_MARKS = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?")
_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


@dataclass(frozen=True)
class Table:
    """The rows that are not blank, each with its line number."""

    rows: list[tuple[int, list[str]]]
    decimal_mark: str | None  # None if no cell shows which one the file uses

    def number(self, cell: str) -> float:
        """The cell's value; `ValueError` says why it has none."""
        plain = re.sub(r"(?<=\d)[ '](?=\d{3})", "", cell)
        if self.decimal_mark is None and _LIKE_THOUSANDS.fullmatch(plain) and "," in plain:
            raise ValueError(f"{quoted(cell)} could hold a decimal comma or a thousands separator")
        mark = self.decimal_mark or "."
        if mark == BOTH_MARKS:
            if _LIKE_THOUSANDS.fullmatch(plain):
                raise ValueError(f"{quoted(cell)} is ambiguous, since the file has decimal points and commas")
            mark = decimal_mark([plain]) or ("," if "." in plain else ".")
        if _GROUPED[mark].fullmatch(plain):
            plain = plain.replace("," if mark == "." else ".", "")
        plain = plain.replace(",", ".")
        if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
            raise ValueError(f"{quoted(cell)} is not a number")
        return float(plain)


def read_table(path: Path) -> Table:
    """Read a table separated by commas, semicolons, tabs, bars or spaces."""
    lines = read_text(path).split("\n")
    lines = ["" if _is_comment(line.lstrip(' "')) else line for line in lines]
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator([line for line in lines if line.strip()])
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise SettingsError([Problem(str(path), reader.line_num, str(error))]) from None
    rows = [(line, cells) for line, cells in rows if any(cells)]
    numbers = (cell for _, cells in rows for cell in cells if _WITH_MARKS.fullmatch(cell))
    return Table(rows, decimal_mark(numbers))


def _is_comment(line: str) -> bool:
    # A row may start with a spreadsheet's error, such as #N/A or #DIV/0!, and must not vanish.
    return line.startswith("#") and not re.match(r'#([A-Z/0]{2,8}[!?]?|#{2,})"?[,;|\t]', line)


def _separator(lines: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]
    for separator in "\t;|,":
        if 2 * sum(separator in line for line in unquoted) > len(unquoted):
            return separator
    return " "


def decimal_mark(numbers: Iterable[str]) -> str | None:
    """None if no number shows which it is: 1,234 does not. `BOTH_MARKS` if they disagree."""
    shown = set()
    for number in numbers:
        marks = re.findall("[.,]", number)
        if marks and marks.count(marks[-1]) == 1 and not _LIKE_THOUSANDS.fullmatch(number):
            shown.add(str(marks[-1]))
    return BOTH_MARKS if len(shown) > 1 else next(iter(shown), None)


def as_text(cell: str) -> str:
    """Guard a cell that a spreadsheet would otherwise run as a formula."""
    risky = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return "'" + cell if risky and not _NUMBER.fullmatch(cell) else cell
