"""What the studies share in showing their work: tables, JSON and progress."""

import json
import math
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import track

from relayemu.system.files.outputs import writing

_SECONDS_BETWEEN_LINES = 2.0

Item = TypeVar("Item")


def aligned(rows: Sequence[Sequence[str]], right: Iterable[int] = ()) -> list[str]:
    """A table's lines; `right` numbers the columns that hold figures."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    figures = set(right)
    pads = [str.rjust if column in figures else str.ljust for column in range(len(widths))]
    return ["  ".join(pads[n](cell, widths[n]) for n, cell in enumerate(row)).rstrip() for row in rows]


def json_number(value: float) -> float | None:
    return round(value, 6) + 0.0 if math.isfinite(value) else None


def json_text(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False)


def write_json(path: Path, document: dict[str, Any]) -> None:
    with writing(path):
        path.write_text(json_text(document) + "\n", encoding="utf-8")


def with_progress(items: Sequence[Item], what: str) -> Iterator[Item]:
    """On stderr: a bar at a terminal, and otherwise a line now and then."""
    if sys.stderr.isatty():
        yield from track(items, what, console=Console(stderr=True), transient=True)
        return
    shown = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if done == len(items) or time.monotonic() - shown > _SECONDS_BETWEEN_LINES:
            print(f"{what}: {done} of {len(items)}", file=sys.stderr, flush=True)
            shown = time.monotonic()
