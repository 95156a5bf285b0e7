import itertools
import logging
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from relayemu.errors import UserError, quoted

PARTS = ("engine", "replay", "latency", "idle", "scale")
_ON_ANY_HOST = PARTS[:2]


def bench(
    parts: Annotated[
        list[str] | None, typer.Argument(metavar="[PART]...", help=f"Of {', '.join(PARTS)}; all by default.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Measure briefly, and so roughly.")] = False,
    relays: Annotated[
        list[int] | None, typer.Option(min=26, max=2000, help="Size of the large lab; may be repeated.")
    ] = None,
) -> None:
    """Measure this host: speed, trip latency, CPU and memory, each beside its target."""
    available = PARTS if sys.platform == "linux" else _ON_ANY_HOST
    chosen = [part.casefold() for part in parts or available]
    if unknown := [part for part in chosen if part not in available]:
        raise UserError(
            f"there is no part {quoted(unknown[0])} on this host; choose from {', '.join(available)}"
        )
    from relayemu.tools.bench import figure, footprint, latency, offline, scale

    logging.getLogger("relayemu").setLevel(logging.WARNING)
    with tempfile.TemporaryDirectory(prefix="relayemu-bench-") as folder:
        figures = {
            "engine": offline.engine(10 if quick else 120),
            "replay": offline.replay(Path(folder), 10 if quick else 120),
            "latency": latency.over_udp(15 if quick else 1000),
            "idle": footprint.one_relay(*((1, 1) if quick else (20, figure.RUNS))),
            "scale": scale.many_relays(
                relays or [50 if quick else 250], *((0.5, 1) if quick else (2, figure.RUNS))
            ),
        }
        if not figure.show(itertools.chain.from_iterable(figures[part] for part in dict.fromkeys(chosen))):
            doubt = "--quick takes too few samples to judge by" if quick else "it may be busy or slow"
            print(f"NO marks a target that this host missed; {doubt}.", file=sys.stderr)
