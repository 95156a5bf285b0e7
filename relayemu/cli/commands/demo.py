from typing import Annotated

import typer


def demo(
    keep: Annotated[
        bool, typer.Option("--keep", help="Serve the front panel, and go on playing faults until stopped.")
    ] = False,
) -> None:
    """Run the parallel-transformer lab with a built-in test set and broker."""
    from relayemu.cli.stopping import run_to_end
    from relayemu.tools.demo import run_demo
    from relayemu.tools.demo.display import Display

    run_to_end(run_demo(keep, Display()), endless=keep)
