"""Columns of samples in text, as simulators, oscilloscopes and spreadsheets write them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from relayemu.errors import quoted
from relayemu.formats.files import RecordError, Warn, log_warning
from relayemu.formats.number_rows import NumberRows, split_cells
from relayemu.formats.text_lines import Line, encoding_of, is_unicode, line_runs, read_head
from relayemu.formats.units import SECONDS, Title, Unit, is_unit_row, read_unit, split_title
from relayemu.formats.waveforms import Block, Channel, StampClock, measured_frequency
from relayemu.system.files.spreadsheet import decimal_mark

MAX_COLUMNS = 10_000
MAX_PREAMBLE_LINES = 1000

_SLOWEST_STEP = 0.01  # seconds: half a cycle
_SEPARATORS = "\t;|, "
_COMMENT_MARKS = ("#", "%", "!", "//")
_NUMBER = re.compile(r"[+-]?(?:\d[\d.,' ]{0,40}|[.,]\d{1,40})(?:[ed][+-]?\d{1,4})?", re.IGNORECASE | re.ASCII)
_PLACE = re.compile(r"(?!x\s*\d|.*\b[km][av]\b)(?:[^\W\d].*\d.*|(?:phase|ph)\b.*|[BCRTN])", re.IGNORECASE)
_TIME = re.compile(r"t|x|x-axis|seconds?|secs?|domain|zeit|temps|tempo|tiempo|.*time.*", re.IGNORECASE)


class Columns:
    """`Waveforms` from a table with a column of time. Any other column can serve as a status channel."""

    kind = "columns of text"
    tracking = 0.0
    stated_frequency: float | None = None

    def __init__(self, path: Path, warn: Warn = log_warning) -> None:
        self.path, self._warn = path, warn
        self._encoding = encoding_of(read_head(path))
        lines, _ = next(line_runs(path, self._encoding), ([], 1.0))
        first, separator = self._first_row(lines)
        self._after = lines[first][0] - 1
        sample = [split_cells(text, separator) for _, text in lines[first : first + 200]]
        headings = _headings(lines[:first], separator, sample[0])
        width = len(headings)
        if width > MAX_COLUMNS:
            raise RecordError(path, f"has more than the limit of {MAX_COLUMNS} columns", lines[first][0])
        if not is_unicode(self._encoding) and not all(name.isascii() for name, _ in headings):
            warn(f"{path}: is not Unicode; names are read as {self._encoding}")
        self._time = self._time_column(headings)
        self._tick = self._time_unit(*headings[self._time])
        numbers = (cell for row in sample for cell in row if _NUMBER.fullmatch(cell))
        self._rows = NumberRows(path, width, separator, decimal_mark(numbers))
        self._columns = [column for column in range(width) if column != self._time]
        self.analog = self.status = [
            Channel(number, headings[column][0] or f"channel {number}", headings[column][1])
            for number, column in enumerate(self._columns, 1)
        ]
        self.frequency = measured_frequency(self)
        self._check_steps(sample, headings[self._time][0] or "t")

    def _time_unit(self, name: str, written: str) -> float:
        if seconds := _seconds_in(written):
            return seconds
        if (unit := read_unit(written)) is None:
            self._warn(
                f"{self.path}: the unit {quoted(written)} of {quoted(name)} is unknown; read as seconds"
            )
        elif unit != Unit(""):
            raise RecordError(self.path, f"{quoted(name)} is in {quoted(written)}; give it in s, ms or us")
        return 1.0

    def _check_steps(self, sample: list[list[str]], name: str) -> None:
        """A time in another unit than seconds would otherwise play as a record with no usable sample."""
        try:
            first, *_, last = (self._rows.value(row[self._time]) for row in sample)
        except (ValueError, IndexError):
            return
        if (step := (last - first) * self._tick / (len(sample) - 1)) > _SLOWEST_STEP:
            cause = f"its samples are {step:.3g} s apart, which is too slow for waveforms"
            raise RecordError(self.path, f"{cause}; if {quoted(name)} is not in seconds, name it like t (ms)")

    def _first_row(self, lines: Sequence[Line]) -> tuple[int, str]:
        """Where the numbers start, and what separates them."""
        for place, (_, text) in enumerate(lines[:MAX_PREAMBLE_LINES]):
            following = lines[min(place + 1, len(lines) - 1)][1]
            for separator in _SEPARATORS:
                if _is_numbers(text, separator) and _is_numbers(following, separator):
                    spaced = separator == "," and re.search(r"\d,\d+ +[+-]?\d", following)
                    return place, " " if spaced else separator
        raise RecordError(
            self.path,
            "is not a record: expected COMTRADE, CEV, a capture, a state sequence, "
            "or columns of numbers with the time in seconds",
        )

    def _time_column(self, headings: list[tuple[str, str]]) -> int:
        for column, (name, _) in enumerate(headings):
            if _TIME.fullmatch(name):
                return column
        name, unit = headings[0]
        if _seconds_in(unit) or not any(name for name, _ in headings):
            return 0
        raise RecordError(self.path, f"has no column of time; if {quoted(name)} is one, name it t or time")

    def blocks(self, analog: Sequence[int], status: Sequence[int]) -> Iterator[Block]:
        clock = StampClock(self.path, self._tick)
        columns = [self._time, *(self._columns[place] for place in (*analog, *status))]
        for run, done in line_runs(self.path, self._encoding, self._after):
            if lines := [line for line in run if not line[1].lstrip(' "').startswith(_COMMENT_MARKS)]:
                values = self._rows.parse(lines, columns)
                t, period = clock.take(values[:, 0], lines)
                yield Block(
                    t, period, values[:, 1 : 1 + len(analog)], values[:, 1 + len(analog) :] > 0.5, done
                )


def _seconds_in(written: str) -> float | None:
    unit = read_unit(written)
    return unit.factor if unit and unit.base == SECONDS else None


def _is_numbers(text: str, separator: str) -> bool:
    if separator not in text.strip() or text.lstrip().startswith(_COMMENT_MARKS):
        return False
    cells = [cell for cell in split_cells(text, separator) if cell]
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > max(len(cells), 2)


def _headings(preamble: Sequence[Line], separator: str, first_row: list[str]) -> list[tuple[str, str]]:
    """A name and a unit for each column, from the last lines above the numbers that have a cell for each."""
    filled = max(place + 1 for place, cell in enumerate(first_row) if cell)
    rows = []
    for _, text in preamble:
        text = text.lstrip("#%!/ ") if text.lstrip().startswith(_COMMENT_MARKS) else text
        for each in (separator, " "):
            cells = split_cells(re.sub(r" (?=[(\[])", "", text) if each == " " else text, each)
            while cells and not cells[-1] and len(cells) > filled:
                cells.pop()
            if filled <= len(cells) <= len(first_row) and re.search(r"[^\W\d]", text):
                rows.append(cells)
                break
    if not rows:
        return [("", "")] * filled
    if len(rows) > 1 and len(rows[-2]) == len(rows[-1]) and any(map(is_unit_row, rows[-2:])):
        names, written = rows[-2:] if is_unit_row(rows[-1]) else (rows[-1], rows[-2])
        units = [cell.strip("()[] ") for cell in written]
        return [(name, unit or own) for (name, own), unit in zip(_names_and_units(names), units, strict=True)]
    return _names_and_units(rows[-1])


def _names_and_units(labels: list[str]) -> list[tuple[str, str]]:
    titles = [split_title(label) for label in labels]
    # Brackets that tell columns of one name apart, as in Current (A) and Current (B), hold no unit.
    names = Counter(title.name for title in titles)
    labelled = {title.name for title in titles if title.written and not title.unit and names[title.name] > 1}
    return [
        (label, "") if title.name in labelled or _is_place(title) else (title.name, title.written)
        for label, title in zip(labels, titles, strict=True)
    ]


def _is_place(title: Title) -> bool:
    """In I(A) the letter is a phase; in v(bus) and IA (Feeder 1) the word is a node."""
    if title.unit:
        return title.name.upper() in ("I", "V", "U") and title.written.upper() == "A"
    return title.name.upper() in ("I", "V", "U") or bool(_PLACE.fullmatch(title.written))
