"""What the studies share in showing their work: JSON and progress."""

import json
import math
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import track

from relayemu.system.files.outputs import write_text

_SECONDS_BETWEEN_LINES = 2.0

Item = TypeVar("Item")


def json_number(value: float) -> float | None:
    return round(value, 6) + 0.0 if math.isfinite(value) else None


def json_text(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False)


def write_json(path: Path, document: dict[str, Any]) -> None:
    write_text(path, json_text(document) + "\n")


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
