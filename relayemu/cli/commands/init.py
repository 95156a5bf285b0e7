from pathlib import Path
from typing import Annotated

import typer

from relayemu.tools.examples import DEFAULT_EXAMPLE, examples, find_example


def init(
    example: Annotated[str, typer.Argument(metavar="[EXAMPLE]", help="Which one.")] = DEFAULT_EXAMPLE,
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where to write.")] = Path(),
    list_only: Annotated[bool, typer.Option("--list", help="List the examples and write nothing.")] = False,
) -> None:
    """Write an example's settings and state sequence to start from."""
    if list_only:
        known = examples()
        width = max(map(len, known), default=0)
        for name, each in known.items():
            print(f"{name:{width}}  {each.summary}")
        return
    written = find_example(example).copy_to(folder)
    for path in written:
        print(f"wrote {path}")
    print(f"Start it with `relayemu run {written[0]}`. `relayemu init --list` shows the other examples.")
