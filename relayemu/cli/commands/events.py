import csv
import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from relayemu.errors import UserError, quoted, suggestion

_EVENT_COLUMNS = ("time", "relay", "seq", "t", "name", "value", "changes", "since")
_REPORT_COLUMNS = ("time", "relay", "cause", "phases", "current", "primary_current", "targets", "file")
_DECIMALS = {"t": 4, "current": 2, "primary_current": 0}


def events(
    state_dir: Annotated[Path, typer.Option(metavar="DIR", help="The folder given to `run`.")],
    relay: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this relay.")] = None,
    reports: Annotated[bool, typer.Option("--reports", help="List the event reports instead.")] = False,
    last: Annotated[int | None, typer.Option(metavar="N", min=1, max=10**9, help="Only the newest.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Print the stored sequence of events, or the history of event reports."""
    from relayemu.store.event_log import read_events
    from relayemu.store.reports import list_reports

    if as_json and as_csv:
        raise UserError("choose one of --json and --csv")
    relays = _chosen(state_dir, relay or [])
    if reports:
        lines = [summary.as_dict() for summary in list_reports(state_dir, relays, last)]
    else:
        lines = [event.as_dict() for event in read_events(state_dir, relays, last)]
    columns = _REPORT_COLUMNS if reports else _EVENT_COLUMNS
    if as_json:
        print("[" + ",\n ".join(map(json.dumps, lines)) + "]")
    elif as_csv:
        _print_csv(lines, columns)
    elif lines:
        _print_table(lines, [column for column in columns if any(column in line for line in lines)])
    else:
        print(f"no {'reports' if reports else 'events'} are stored in {state_dir}", file=sys.stderr)


def _chosen(state_dir: Path, asked: list[str]) -> list[str] | None:
    from relayemu.store.event_log import logged_relays
    from relayemu.store.reports import reading, reporting_relays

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


def _print_csv(lines: list[dict[str, Any]], columns: tuple[str, ...]) -> None:
    from relayemu.spreadsheet import as_text

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([as_text(_cell(line.get(column, ""))) for column in columns] for line in lines)


def _print_table(lines: list[dict[str, Any]], columns: list[str]) -> None:
    table = [columns] + [
        [
            f"{line[key]:.{_DECIMALS[key]}f}" if key in _DECIMALS else _cell(line.get(key, ""))
            for key in columns
        ]
        for line in lines
    ]
    widths = [max(map(len, cells)) for cells in zip(*table, strict=True)]
    for cells in table:
        print("  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)).rstrip())


def register(app: typer.Typer) -> None:
    app.command()(events)
