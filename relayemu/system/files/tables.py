"""Tables for a terminal."""

from collections.abc import Iterable, Sequence


def aligned(rows: Sequence[Sequence[str]], right: Iterable[int] = ()) -> list[str]:
    """A table's lines; `right` numbers the columns that hold figures."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    figures = set(right)
    pads = [str.rjust if column in figures else str.ljust for column in range(len(widths))]
    return ["  ".join(pads[n](cell, widths[n]) for n, cell in enumerate(row)).rstrip() for row in rows]
