from pathlib import Path
from typing import Annotated

import typer


def check(file: Annotated[Path, typer.Argument(metavar="FILE", help="The settings.")]) -> None:
    """Report every mistake in a settings file."""
    from relayemu.compiler import load_lab

    programs = load_lab(file).programs.values()
    elements = sum(len(program.elements) for program in programs)
    print(f"{file}: ok, {_counted(len(programs), 'relay')} with {_counted(elements, 'element')}")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def register(app: typer.Typer) -> None:
    app.command()(check)
