"""What the commands that work a running lab share."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from relayemu.cli.options import option
from relayemu.errors import UserError, quoted

if TYPE_CHECKING:
    from relayemu.rigs.lab_api import LabApi

Relay = Annotated[str, typer.Argument(metavar="RELAY")]
Url = Annotated[
    str | None, option("URL", "The lab's front panel; or RELAYEMU_URL, or 127.0.0.1:8080.", "--url")
]
Token = Annotated[str | None, option("TEXT", "Its web.token; or RELAYEMU_TOKEN.", "--token")]
Settings = Annotated[Path | None, option("FILE", "Take the address and the token from these settings.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def connect(url: str | None, token: str | None, settings: Path | None) -> "LabApi":
    from relayemu.rigs.lab_api import LabApi

    if not settings:
        return LabApi(url, token)
    from relayemu.compiler import load_lab

    return LabApi(url, token, load_lab(settings).settings)


def assignments(words: Sequence[str]) -> dict[str, str]:
    """NAME=VALUE words; a lone pair may also be NAME VALUE."""
    if len(words) == 2 and "=" not in words[0]:
        words = ["=".join(words)]
    pairs = {}
    for word in words:
        name, _, value = (part.strip() for part in word.partition("="))
        if not (name and value):
            raise UserError(f"{quoted(word)}: write it like IN101=1")
        pairs[name] = value
    return pairs


def described(upset: dict[str, Any]) -> str:
    """A failure or a forced signal, in a few words."""
    return " ".join(
        each if isinstance(each, str) else f"{each:g}{' s' * (key == 'time')}" for key, each in upset.items()
    )


def show(answer: object, as_json: bool, lines: Iterable[str]) -> None:
    for line in [json.dumps(answer)] if as_json else lines:
        print(line, flush=True)
