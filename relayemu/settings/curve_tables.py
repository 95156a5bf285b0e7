"""A curve's table of points, and the files that hold one."""

import itertools
import re
from pathlib import Path

from relayemu.errors import Problem, SettingsError, quoted
from relayemu.formats import units
from relayemu.formats.units import Unit, is_unit_row, read_unit, split_quantity, split_title
from relayemu.system.files.spreadsheet import Table, decimal_mark, read_table

MAX_POINTS = 1000
Points = tuple[tuple[float, float], ...]

_TIME_WORDS = {"time", "t", "zeit", "temps", "tiempo", "tempo"}
_MULTIPLE = re.compile(r"multiple|\bm\b|\bx\b|\btimes\b|\bi\w{0,2} ?/ ?i", re.IGNORECASE)
_LABEL_WORDS = {"no", "nr", "n", "point", "index", "row", "id"}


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


def read_points(path: Path, base: float | None = None) -> Points:
    """Multiples and seconds, by rising multiple; `SettingsError` names the line at fault.

    `base` is the value of the file's first quantity, in amperes or volts, at which M is 1.
    """
    rows = read_table(path).rows
    numbers = (found[0] for _, cells in rows for found in map(split_quantity, cells) if found)
    table = Table(rows, decimal_mark(numbers))
    # Whatever stands above the columns' titles is a heading, with numbers or without.
    first = next((place for place, (_, cells) in enumerate(rows) if len(_numbered(cells)) > 1), 0)
    start = max((place + 1 for place in range(first) if not _numbered(rows[place][1])), default=0)
    points, line = [], rows[start - 1][0] if start else 0
    try:
        titles = _titles([cells for _, cells in rows[:start]])
        columns = _Columns(_numbered(rows[first][1]) if rows else [], titles, base)
        for line, cells in rows[start:]:  # noqa: B007 (it places the message)
            points.append(columns.point(table, cells))
    except ValueError as error:
        raise SettingsError([Problem(str(path), line, str(error))]) from None
    if problem := point_problem(tuple(points)):
        raise SettingsError([Problem(str(path), rows[start + problem[0]][0] if points else 0, problem[1])])
    return tuple(sorted(points))


def _numbered(cells: list[str]) -> list[int]:
    """The columns that hold a number, with a unit or without."""
    found = enumerate(map(split_quantity, cells))
    return [column for column, parts in found if parts and read_unit(parts[1])]


def _titles(above: list[list[str]]) -> list[str]:
    """From the last row, or from the last two where the second holds units."""
    if not above or (sum(map(bool, above[-1])) < 2 and not is_unit_row(above[-1])):
        return []
    if len(above) > 1 and sum(map(bool, above[-2])) > 1 and is_unit_row(above[-1]):
        pairs = itertools.zip_longest(above[-2], above[-1], fillvalue="")
        return [f"{split_title(name).name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs]
    return above[-1]


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|%", title.casefold())


def _unit_of(title: str) -> Unit | None:
    """None if the title has none. A unit may also be one of its words, as in "Amps" or "Seconds to trip"."""
    if (unit := split_title(title).unit) and unit.base:
        return unit
    # A bare "min" is as likely a minimum melting time.
    words = [word for word in _words(title) if word not in ("min", "h") and (len(word) > 1 or word in "s%")]
    return next(
        (unit for unit in map(read_unit, [title] * (title == "A") + words) if unit and unit.base), None
    )


def _is_time(title: str) -> bool:
    unit = _unit_of(title)
    return unit.base in (units.SECONDS, units.CYCLES) if unit else bool(_TIME_WORDS & set(_words(title)))


class _Columns:
    """Where a table has its multiples and its times, and in which units."""

    def __init__(self, numbered: list[int], titles: list[str], base: float | None) -> None:
        self._base, named = base, dict(enumerate(titles))
        self._labels = {c for c in numbered[:-2] if set(_words(named.get(c, "?") or "?")) & _LABEL_WORDS}
        self._pair = [*(column for column in numbered if column not in self._labels), 0, 1][:2]
        self._titles = [named.get(column, "") for column in self._pair]
        self._time_first = list(map(_is_time, self._titles)) == [True, False]
        if self._time_first:
            self._titles.reverse()
        level, time = self._titles
        self._units = [
            None if _MULTIPLE.search(level) and "%" not in level else _unit_of(level),
            _unit_of(time),
        ]
        for title, unit in zip(self._titles, self._units, strict=True):
            found = split_title(title)
            if (
                not unit
                and not found.unit
                and re.fullmatch(r"\w{1,3}", found.written)
                and not _MULTIPLE.search(title)
            ):
                raise ValueError(f"the unit {quoted(found.written)} of {quoted(found.name)} is not known")
        self._multiples(self._units[0], level)
        self._seconds(self._units[1], time)

    def point(self, table: Table, cells: list[str]) -> tuple[float, float]:
        count = len(set(_numbered(cells)) - self._labels)
        pair = [cells[column] for column in self._pair if column < len(cells) and cells[column]]
        if count > 2 or len(pair) < 2:
            raise ValueError(f"expected 2 values, a multiple and seconds, but the row has {count}")
        values = [_value(table, cell) for cell in pair]
        if self._time_first or (not any(self._titles) and _is_time(pair[0]) and not _is_time(pair[1])):
            values, pair = values[::-1], pair[::-1]
        (level, level_unit), (time, time_unit) = values
        return (
            level * self._multiples(level_unit or self._units[0], pair[0]),
            time * self._seconds(time_unit or self._units[1], pair[1]),
        )

    def _multiples(self, unit: Unit | None, text: str) -> float:
        """In one of that unit."""
        if not unit:
            return 1 / (self._base or 1.0)
        if unit.base == units.PER_UNIT and not self._base:
            return unit.factor
        if unit.base not in (units.AMPERES, units.VOLTS):
            raise ValueError(
                f"{quoted(text)} is not in amperes or volts"
                if self._base
                else f"{quoted(text)} is no multiple"
            )
        if not self._base:
            noun = "amperes" if unit.base == units.AMPERES else "volts"
            raise ValueError(
                f"{quoted(text)} is in {noun}, but a curve is in multiples of pickup. Divide the column "
                f"by the pickup, or give the {noun} at pickup, as in curve: {{points: FILE, base: 100}}"
            )
        return unit.factor / self._base

    @staticmethod
    def _seconds(unit: Unit | None, text: str) -> float:
        if unit and unit.base == units.CYCLES:
            raise ValueError("a table holds for any frequency, so give its times in seconds")
        if unit and unit.base != units.SECONDS:
            raise ValueError(f"{quoted(text)} is no time")
        return unit.factor if unit else 1.0


def _value(table: Table, cell: str) -> tuple[float, Unit | None]:
    number, written = split_quantity(cell) or (cell, "")
    unit = read_unit(written)
    return (table.number(number), unit) if unit and unit.base else (table.number(cell), None)
