from pathlib import Path
from typing import Annotated

import typer

from relayemu.tools.examples import DEFAULT_EXAMPLE, examples, find_example, write_starter


def _names() -> list[str]:
    return list(examples())


def init(
    example: Annotated[
        str, typer.Argument(metavar="[EXAMPLE]", help="Which one.", autocompletion=_names)
    ] = DEFAULT_EXAMPLE,
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where to write.")] = Path(),
    list_only: Annotated[bool, typer.Option("--list", help="List the examples and write nothing.")] = False,
    blank: Annotated[
        bool, typer.Option("--blank", help="Write a commented starter, and no example.")
    ] = False,
) -> None:
    """Write an example's settings and state sequence to start from."""
    if list_only:
        known = examples()
        width = max(map(len, known), default=0)
        for name, each in known.items():
            print(f"{name:{width}}  {each.summary}")
        return
    is_blank = blank or example.casefold() == "blank"
    written = write_starter(folder) if is_blank else find_example(example).copy_to(folder)
    for path in written:
        print(f"wrote {path}")
    print(f"Start it with `relayemu run {written[0]}`. `relayemu init --list` shows the other examples.")
