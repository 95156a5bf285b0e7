"""fail, mend, force, release and restart."""

from typing import Annotated, Any

import typer

from relayemu.cli.options import option
from relayemu.cli.remote import Json, Relay, Settings, Token, Url, assignments, connect, described, show

Protocol = Annotated[str, typer.Argument(help="modbus, mqtt, mms, goose, dnp3, iec104 or all.")]


def register(app: typer.Typer) -> None:
    for command in (fail, mend, force, release, restart):
        app.command()(command)


def _show_failures(answer: dict[str, Any], as_json: bool) -> None:
    lines = [f"{name}: {described(each) if each else 'sound'}" for name, each in answer.items()]
    show(answer, as_json, lines or ["the relay serves no protocol"])


def _show_forced(answer: dict[str, Any], as_json: bool) -> None:
    lines = [f"{name} is published as {described(each)}" for name, each in answer.items()]
    show(answer, as_json, lines or ["nothing is forced"])


def fail(
    relay: Relay,
    protocol: Protocol,
    mode: Annotated[str, typer.Argument(help="silent, delay, busy, frozen or disconnect.")],
    time: Annotated[str | None, option("DURATION", "For delay: how late, such as 500ms.")] = None,
    url: Url = None,
    token: Token = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Make a protocol of a running relay fail until `mend`. Protection goes on."""
    api, body = connect(url, token, settings), {"mode": mode, "time": time}
    _show_failures(api.ask("PUT", "relays", relay, "failures", protocol, body=body), as_json)


def mend(
    relay: Relay,
    protocol: Protocol = "all",
    url: Url = None,
    token: Token = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """End what `fail` has started."""
    _show_failures(
        connect(url, token, settings).ask("DELETE", "relays", relay, "failures", protocol), as_json
    )


def force(
    relay: Relay,
    values: Annotated[list[str], typer.Argument(metavar="NAME=VALUE...", help="As IA=7.5 or VA=invalid.")],
    quality: Annotated[str | None, option("WORD", "good or invalid, beside a value.")] = None,
    url: Url = None,
    token: Token = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Make a running relay publish a value or a quality until `release`. Its logic keeps the true one."""
    api = connect(url, token, settings)
    for name, value in assignments(values).items():
        answer = api.ask("PUT", "relays", relay, "forced", name, body={"value": value, "quality": quality})
    _show_forced(answer, as_json)


def release(
    relay: Relay,
    signals: Annotated[list[str] | None, typer.Argument(metavar="[SIGNAL]...", help="Only these.")] = None,
    url: Url = None,
    token: Token = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """End what `force` has started."""
    api = connect(url, token, settings)
    for route in [[name] for name in signals] if signals else [[]]:
        answer = api.ask("DELETE", "relays", relay, "forced", *route)
    _show_forced(answer, as_json)


def restart(
    relay: Relay, url: Url = None, token: Token = None, settings: Settings = None, as_json: Json = False
) -> None:
    """Restart one relay of a running lab."""
    answer = connect(url, token, settings).ask("POST", "relays", relay, "restart")
    show(answer, as_json, [f"{answer['restarted']} has restarted"])
