import sys
from pathlib import Path
from typing import Annotated

import typer

from relayemu.errors import UserError


def plant(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Settings with a plant section.")],
    lockstep: Annotated[
        bool, typer.Option("--lockstep", help="Run the relays here too, at full speed, with no network.")
    ] = False,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="When to stop, in place of plant.duration.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the timeline as JSON.")] = False,
) -> None:
    """Feed the relays from an OpenDSS feeder, and let their trips open its breakers."""
    from relayemu.compiler import load_lab
    from relayemu.settings.values import parse_duration

    try:
        span = None if duration is None else parse_duration(duration)
    except ValueError as error:
        raise UserError(f"--duration: {error}") from None
    lab = load_lab(file)

    from relayemu.rigs.plant.report import Report
    from relayemu.rigs.plant.system import PowerSystem

    system = PowerSystem(lab)
    span = span or system.settings.duration
    seconds = span.seconds(system.frequency) if span else None
    with Report(sys.stdout, as_json) as report:
        if lockstep:
            from relayemu.rigs.plant.lockstep import Lockstep

            Lockstep(system).run(seconds, report.add)
        else:
            from relayemu.cli.stopping import run_to_end
            from relayemu.rigs.plant.live import Live

            run_to_end(Live(system).run(seconds, report.add), endless=seconds is None)
