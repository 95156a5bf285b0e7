"""Lines of separated numbers, to an array."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from relayemu.formats.files import RecordError
from relayemu.formats.text_lines import Line
from relayemu.system.files.spreadsheet import BOTH_MARKS, Table
from relayemu.system.native.layout import Floats

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null"}
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d)")


def finite(text: str) -> float:
    """The number, or NaN if the text is none or an infinite one."""
    try:
        value = float(text)
    except ValueError:
        return np.nan
    return value if math.isfinite(value) else np.nan


def split_cells(text: str, separator: str) -> list[str]:
    """A separator of one space stands for any run of blanks."""
    if separator == " ":
        text = " ".join(text.split())
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = text.split(separator)
    return [cell.strip() for cell in cells]


@dataclass(frozen=True)
class NumberRows:
    path: Path
    width: int  # cells in a line; blank ones may follow
    separator: str = ","
    decimal_mark: str | None = "."

    def parse(self, lines: Sequence[Line], columns: Sequence[int]) -> Floats:
        """A line of values for each line of text, with NaN for a blank cell."""
        texts = [text for _, text in lines]
        delimiter = None if self.separator == " " else self.separator
        if self.decimal_mark == "," and delimiter != "," and not any("." in text for text in texts):
            texts = [text.replace(",", ".") for text in texts]
        elif self.decimal_mark in (",", BOTH_MARKS):
            return self._cell_by_cell(lines, columns)
        widths = {text.count(delimiter) + 1 if delimiter else len(text.split()) for text in texts}
        if widths == {self.width} and not any('"' in text for text in texts):
            try:
                return np.loadtxt(texts, delimiter=delimiter, usecols=columns, comments=None, ndmin=2)
            except ValueError:
                pass
        return self._cell_by_cell(lines, columns)

    def value(self, cell: str) -> float:
        """`ValueError` says why the cell has none."""
        if cell.casefold() in _MISSING:
            return np.nan
        if cell.casefold() in ("true", "false"):
            return float(cell.casefold() == "true")
        return Table([], self.decimal_mark).number(_FORTRAN_EXPONENT.sub("e", cell))

    def _cell_by_cell(self, lines: Sequence[Line], columns: Sequence[int]) -> Floats:
        values = np.empty((len(lines), len(columns)))
        for row, (number, text) in enumerate(lines):
            cells = split_cells(text, self.separator)
            if len(cells) < self.width or any(cells[self.width :]):
                raise RecordError(self.path, f"has {len(cells)} values in place of {self.width}", number)
            try:
                values[row] = [self.value(cells[column]) for column in columns]
            except ValueError as error:
                raise RecordError(self.path, str(error), number) from None
        return values
