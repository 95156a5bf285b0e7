import csv
import itertools
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from relayemu.errors import UserError, quoted, suggestion

Line = dict[str, Any]

_HEAD = 5000
_EVENT_COLUMNS = ("time", "relay", "seq", "t", "name", "value", "changes", "since")
_REPORT_COLUMNS: tuple[str, ...] = (
    "time",
    "relay",
    "cause",
    "phases",
    "current",
    "primary_current",
    "targets",
    "file",
)
_REPORT_COLUMNS += ("location",)
_DECIMALS = {"t": 4, "current": 2, "primary_current": 0, "location": 2}


def events(
    state_dir: Annotated[Path, typer.Option(metavar="DIR", help="The folder given to `run`.")],
    relay: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this relay.")] = None,
    reports: Annotated[bool, typer.Option("--reports", help="List the event reports instead.")] = False,
    last: Annotated[int | None, typer.Option(metavar="N", min=1, max=10**9, help="Only the newest.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Print the stored sequence of events, or the history of event reports."""
    from relayemu.records.store.event_log import iter_events
    from relayemu.records.store.reports import list_reports

    if as_json and as_csv:
        raise UserError("choose one of --json and --csv")
    relays = _chosen(state_dir, relay or [])
    stored = list_reports(state_dir, relays, last) if reports else iter_events(state_dir, relays, last)
    lines = (each.as_dict() for each in stored)
    # The log may be far larger than memory. Its head shows a bad file before anything is printed.
    head = list(itertools.islice(lines, _HEAD))
    columns, everything = _REPORT_COLUMNS if reports else _EVENT_COLUMNS, itertools.chain(head, lines)
    if as_json:
        _print_json(everything)
    elif as_csv:
        _print_csv(everything, columns)
    elif head:
        used = [column for column in columns if len(head) == _HEAD or any(column in line for line in head)]
        _print_table(everything, used, head)
    else:
        print(f"no {'reports' if reports else 'events'} are stored in {state_dir}", file=sys.stderr)


def _chosen(state_dir: Path, asked: list[str]) -> list[str] | None:
    from relayemu.records.store.event_log import logged_relays
    from relayemu.records.store.reports import reading, reporting_relays

    with reading(state_dir):
        if not state_dir.is_dir():
            raise UserError(f"{state_dir} is not a folder; give the --state-dir that the daemon runs with")
    if not asked:
        return None
    known = {name.lower(): name for name in reporting_relays(state_dir) + logged_relays(state_dir)}
    for name in asked:
        if name.lower() not in known:
            listed = f"; it has {', '.join(list(known.values())[:12]) or 'none'}"
            raise UserError(
                f"{state_dir} has no relay {quoted(name)}{suggestion(name, known.values()) or listed}"
            )
    return list(dict.fromkeys(known[name.lower()] for name in asked))


def _cell(value: Any) -> str:
    return " ".join(value) if isinstance(value, list) else str(value)


def _print_csv(lines: Iterable[Line], columns: tuple[str, ...]) -> None:
    from relayemu.system.files.spreadsheet import as_text

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([as_text(_cell(line.get(column, ""))) for column in columns] for line in lines)


def _print_json(lines: Iterable[Line]) -> None:
    sys.stdout.write("[")
    sys.stdout.writelines((",\n " if number else "") + json.dumps(line) for number, line in enumerate(lines))
    sys.stdout.write("]\n")


def _print_table(lines: Iterable[Line], columns: list[str], measured: list[Line]) -> None:
    def cells(line: Line) -> list[str]:
        return [
            f"{line[k]:.{_DECIMALS[k]}f}" if k in _DECIMALS and k in line else _cell(line.get(k, ""))
            for k in columns
        ]

    widths = [max(map(len, column)) for column in zip(columns, *map(cells, measured), strict=True)]
    for row in itertools.chain([columns], map(cells, lines)):
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
