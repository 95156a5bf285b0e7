from pathlib import Path
from typing import Annotated

import typer


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The settings.")],
    record: Annotated[
        Path,
        typer.Argument(metavar="RECORD", help="COMTRADE, CEV, EVE, columns, a capture or a state sequence."),
    ],
    relays: Annotated[
        list[str] | None, typer.Option("--relay", metavar="NAME", help="Run this relay; default: all.")
    ] = None,
    maps: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            metavar="IA=CHANNEL",
            help="Feed an input from a channel, by name or number. "
            "I=CHANNEL or V=CHANNEL takes its whole set, and I.UNIT=kA states a unit.",
        ),
    ] = None,
    sets: Annotated[
        list[str] | None, typer.Option("--set", metavar="IN101=1", help="Hold an input at a value.")
    ] = None,
    want_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    trace: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Write every signal at every interval.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="OUT.png", help="Draw quantities, pickups, travel and bits.")
    ] = None,
) -> None:
    """Run a record through the relays at full speed."""
    from relayemu.records.replay.console import replay_command

    replay_command(file, record, relays or [], maps or [], sets or [], want_json, trace, plot)
