from typing import Annotated

import typer


def demo(
    keep: Annotated[
        bool, typer.Option("--keep", help="Serve the front panel, and go on playing faults until stopped.")
    ] = False,
) -> None:
    """Run the parallel-transformer lab with a built-in test set and broker."""
    from relayemu.cli.stopping import run_to_end
    from relayemu.lab.demo import run_demo
    from relayemu.lab.demo.display import Display

    run_to_end(run_demo(keep, Display()), endless=keep)


def register(app: typer.Typer) -> None:
    app.command()(demo)
