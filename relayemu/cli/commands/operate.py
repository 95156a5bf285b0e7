"""status, get, set, watch and reload."""

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from relayemu.cli.remote import Json, Relay, Settings, Token, Url, assignments, connect, described, show
from relayemu.errors import UserError, quoted

AnyRelay = Annotated[str | None, typer.Argument(metavar="[RELAY]", help="Only this one.")]
Signals = Annotated[list[str] | None, typer.Argument(metavar="[SIGNAL]...", help="Only these.")]

_WATCH_EVERY = 0.1  # seconds
_MOST_EVENTS = 10_000  # in one answer


def register(app: typer.Typer) -> None:
    for command in (status, get, set_, watch, reload):
        app.command(command.__name__.rstrip("_"))(command)


def status(
    relay: AnyRelay = None,
    url: Url = None,
    token: Token = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Show the relays of a running lab, and whatever is failing or forced."""
    api = connect(url, token, settings)
    name = relay and api.get("relays", relay, "settings")["name"]
    relays = [each for each in api.get("overview") if not name or each["name"] == name]
    health = [each for each in api.get("health") if not name or each["relay"] in (name, None)]
    show({"relays": relays, "health": health}, as_json, _status_lines(relays, health))


def _status_lines(relays: list[dict[str, Any]], health: list[dict[str, Any]]) -> Iterator[str]:
    rows = [["relay", "state", "breaker", "IMAX", "picked up", "targets", "changed live"]]
    for each in relays:
        flags = [name for name in ("TRIP", "LOP", "MATHERR") if each[name]]
        flags += [text for bit, text in (("ENABLED", "disabled"), ("SRCOK", "source bad")) if not each[bit]]
        breaker = {None: "-", 0: "open", 1: "closed"}[each["52A"]]
        current = "unknown" if "IMAX" in each["unknown"] else f"{each['IMAX']:.2f} A"
        lists = (" ".join(each[key]) or "-" for key in ("picked_up", "targets", "changed"))
        rows.append([each["name"], ", ".join(flags) or "in service", breaker, current, *lists])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
    for each in health:
        if each["detail"] or not each["ok"]:
            yield f"{each['relay'] or 'lab'}: {each['kind']} {each['name']}: {each['detail'] or 'failing'}"


def get(
    relay: Relay,
    signals: Signals = None,
    url: Url = None,
    token: Token = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Read signals of a running relay, all from one interval."""
    api = connect(url, token, settings)
    relay, _, attached = relay.partition(".")
    live = api.get("relays", relay, "live")
    names = [name.upper() for name in (attached, *(signals or ())) if name] or list(live["signals"])
    # The lab knows a signal's other spellings, and what a wrong name is nearest to.
    values = {
        name: live["signals"][name] if name in live["signals"] else api.get("relays", relay, "signals", name)
        for name in names
    }

    def line(name: str) -> str:
        remarks = f"  unknown ({live['quality'][name]})" if name in live["quality"] else ""
        remarks += f"  published as {described(live['forced'][name])}" if name in live["forced"] else ""
        return f"{name} = {values[name]:g}{remarks}"

    show(values, as_json, map(line, values))
    if as_json and (unknown := [name for name in values if name in live["quality"]]):
        print(f"warning: unknown, so not to be trusted: {' '.join(unknown)}", file=sys.stderr)


def set_(
    relay: Relay,
    values: Annotated[list[str], typer.Argument(metavar="NAME=VALUE...", help="As IN101=1 or 51P.TD=0.3.")],
    url: Url = None,
    token: Token = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Write inputs, remote bits and commands of a running relay, or keys of its elements."""
    from relayemu.settings.inputs import parse_level

    api = connect(url, token, settings)
    relay, _, attached = relay.partition(".")
    known = api.get("relays", relay, "settings")
    elements = {each["name"] for each in known["elements"]}
    writable = {each["name"]: each["bit"] for each in known["signals"] if each["writable"]}
    levels, changes = dict[str, float](), dict[str, dict[str, str]]()
    for name, text in assignments([attached, *values] if attached else values).items():
        element, _, key = name.partition(".")
        if key and element.upper() in elements:
            changes.setdefault(element.upper(), {})[key] = text
            continue
        if name.upper() not in writable:
            api.get("relays", relay, "signals", name)  # refuses a name that is no signal at all
            raise UserError(f"{name.upper()} of {known['name']} cannot be written; see `relayemu force`")
        try:
            levels[name] = parse_level(text)
        except ValueError as error:
            raise UserError(f"{name}: {error}") from None
        if writable[name.upper()] and levels[name] not in (0, 1):
            raise UserError(f"{name.upper()} is a bit and takes 0 or 1, not {quoted(text)}")
    done: dict[str, object] = {}
    for element, keys in changes.items():  # first, as only the lab can say whether they are right
        answer = api.ask("PATCH", "relays", relay, "elements", element, body=keys)
        done |= {f"{element}.{key}": text for key, text in answer.items()}
    for name, level in levels.items():
        done |= api.ask("PUT", "relays", relay, "signals", name, body=level)
    show(done, as_json, (f"{name} = {value}" for name, value in done.items()))


def watch(
    relay: AnyRelay = None,
    signals: Annotated[
        list[str] | None, typer.Argument(metavar="[WORD]...", help="Only signals whose names hold one.")
    ] = None,
    last: Annotated[int, typer.Option(metavar="N", min=0, max=_MOST_EVENTS, help="Begin with N past.")] = 0,
    count: Annotated[int | None, typer.Option(metavar="N", min=1, help="Stop after N.")] = None,
    url: Url = None,
    token: Token = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Print a running lab's events as they come, until Ctrl-C; with --json, an object a line."""
    api, after, limit, shown = connect(url, token, settings), 0, last, 0
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        while True:
            news = api.get(
                "events", relay=relay or "", match=" ".join(signals or ()), after=after, limit=limit
            )
            for each in news["events"]:
                show(each, as_json, ["{time}  {t:10.4f} s  {relay}  {name} = {value}".format_map(each)])
                if (shown := shown + 1) == count:
                    return
            after, limit = (
                news["last"] if news["last"] >= after else 0,
                _MOST_EVENTS,
            )  # it may have started anew
            time.sleep(_WATCH_EVERY)


def reload(url: Url = None, token: Token = None, settings: Settings = None, as_json: Json = False) -> None:
    """Have a running lab read its settings file again."""
    answer = connect(url, token, settings).ask("POST", "reload")
    show(answer, as_json, [f"reloaded; changed: {', '.join(answer['changed']) or 'nothing'}"])
    for warning in answer.get("warnings", ()):
        print(f"warning: {warning}", file=sys.stderr)
