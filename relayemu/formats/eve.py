"""SEL's plain event reports, as the EVE command prints them. Their bits are not read."""

import itertools
import re
import statistics
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from relayemu.errors import quoted
from relayemu.formats.files import RecordError, Warn, log_warning
from relayemu.formats.sel_report import SelReport
from relayemu.formats.text_lines import Line
from relayemu.formats.waveforms import Channel

_LONGEST_PREAMBLE = 200  # lines
_NAME = re.compile(r"3?[IV][A-Z0-9]{0,5}|FREQ", re.IGNORECASE)
_CYCLE = re.compile(r"\s*\[\s*(-?\d{1,6})\s*\][\s>*]*")
# The marks of the trigger and of the largest current touch a number, and so may the next one's sign.
_VALUE = re.compile(r"[\s>*]*([-+]?\d{1,9}(?:\.\d{1,9})?)(?=[\s>*-]|$)")
_UNITS = {
    "I": re.compile(r"Currents?\s*\(([^)]{1,30})\)|\b(Amps\s+(?:Pri|Sec)\w*)", re.IGNORECASE),
    "V": re.compile(r"Voltages?\s*\(([^)]{1,30})\)|\b((?:kV|Volts)\s+(?:Pri|Sec)\w*)", re.IGNORECASE),
}
_END = re.compile(r"\s*(?:=+>|Event\s*:|Protection and|.*\bSettings\b)", re.IGNORECASE)


def is_eve(lines: Sequence[Line]) -> bool:
    if (titles := _titles_at(lines)) is None:
        return False
    return any(
        "FID=" in text or _CYCLE.fullmatch(text) or _UNITS["I"].search(text)
        for _, text in lines[: titles + 2]
    )


def _titles_at(lines: Sequence[Line]) -> int | None:
    for place, (_, text) in enumerate(lines[:_LONGEST_PREAMBLE]):
        if len(_names(text)) >= 3 and any(len(_values(row)) >= 3 for _, row in lines[place + 1 : place + 4]):
            return place
    return None


def _names(text: str) -> list[str]:
    return list(itertools.takewhile(_NAME.fullmatch, text.split()))


def _values(text: str) -> list[float]:
    """The numbers with which a line starts."""
    values, at = [], 0
    while found := _VALUE.match(text, at):
        values.append(float(found[1]))
        at = found.end()
    return values


class Eve(SelReport):
    def __init__(self, path: Path, warn: Warn = log_warning) -> None:
        super().__init__(path, warn)
        lines = self._lines()
        if (titles := _titles_at(lines)) is None:
            raise RecordError(path, "has no titles such as IA IB IC above rows of numbers")
        names = _names(lines[titles][1])
        rows, starts = self._table(lines[titles + 1 :], names)
        # The title of a column of bits may look like a current's.
        names = names[: statistics.mode(len(values) for _, values in rows)]
        for number, values in rows:
            if len(values) < len(names):
                raise RecordError(path, f"has {len(values)} values in place of {len(names)}", number)
        self._values = np.array([values[: len(names)] for _, values in rows])
        self.tracking = self._rows_in_a_cycle([number for number, _ in rows], starts)
        above = " ".join(text for _, text in lines[max(titles - 8, 0) : titles + 1])
        self.analog = [Channel(number, name, _unit(name, above)) for number, name in enumerate(names, 1)]
        self._find_frequency(lines)
        self._set_kind("EVE", lines[:titles])

    def _table(
        self, lines: Sequence[Line], names: list[str]
    ) -> tuple[list[tuple[int, list[float]]], list[int]]:
        """The first table's rows with their line numbers, and the rows at which a cycle is marked."""
        rows: list[tuple[int, list[float]]] = []
        starts: list[int] = []
        cycle = None
        for number, text in lines:
            if mark := _CYCLE.fullmatch(text):
                if cycle is not None and int(mark[1]) <= cycle:
                    break
                cycle = int(mark[1])
                starts.append(len(rows))
            elif len(values := _values(text)) >= 3 and (len(values) >= len(names) or "." not in text.split()):
                rows.append((number, values))
            elif rows and (_END.match(text) or (len(_names(text)) >= 3 and _names(text) != names)):
                break
        if not rows:
            raise RecordError(self.path, f"has no rows under {quoted(' '.join(names))}")
        return rows, starts

    def _rows_in_a_cycle(self, numbers: list[int], starts: list[int]) -> int:
        """By the marks such as [1], or else by the blank lines between cycles."""
        marked = len(starts) > 1
        if not marked:
            steps = np.diff(numbers)
            starts = [0, *(np.flatnonzero(steps > steps.min(initial=numbers[-1])) + 1).tolist()]
        sizes = np.diff(starts).tolist() or [4]
        count: int = statistics.mode(sizes)
        if not marked and (count % 4 or count > 32):  # pages, not cycles
            count = 4
        for start, size in zip(starts[1:], sizes[1:], strict=False):
            if marked and size != count:
                line = numbers[min(start, len(numbers) - 1)]
                raise RecordError(self.path, f"this cycle has {size} rows in place of {count}", line)
        if not count or count % 4 or len(numbers) < count:
            raise RecordError(
                self.path, f"needs whole cycles of 4, 8, 16 or more rows, not {min(count, len(numbers))}"
            )
        return count

    def _find_frequency(self, lines: Sequence[Line]) -> None:
        found = (
            re.search(r"\bFreq(?:uency)?(?: \(Hz\))? *[:=] *(\d\d\.?\d*)", text, re.I) for _, text in lines
        )
        self._measured = next((float(match[1]) for match in found if match), 0.0)
        column = [self._values[0, c.number - 1] for c in self.analog if c.name.upper() == "FREQ"]
        self._set_frequency(self._measured or sum(column[:1]), lines)
        if not self.frequency:
            self._warn(f"{self.path}: states no frequency, so 60 Hz is assumed; else add a line NFREQ=50")


def _unit(name: str, titles: str) -> str:
    if name.upper() == "FREQ":
        return "Hz"
    found = _UNITS[name.lstrip("3")[0].upper()].search(titles)
    return (found[1] or found[2]).strip() if found else ""
