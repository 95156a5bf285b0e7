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

from relayemu.errors import RunError, UserError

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


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Before the study, so that its minutes are not wasted and none of its inputs is overwritten."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.is_dir() or not path.absolute().parent.is_dir():
            raise UserError(f"cannot write {path}: give a file in a folder that exists")
        if path.resolve() in taken:
            raise UserError(f"cannot write {path}: the study already uses that file")
        taken.add(path.resolve())


def write_json(path: Path, document: dict[str, Any]) -> None:
    try:
        path.write_text(json_text(document) + "\n", encoding="utf-8")
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None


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
