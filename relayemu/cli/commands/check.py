import sys
from pathlib import Path
from typing import Annotated

import typer


def check(file: Annotated[Path, typer.Argument(metavar="FILE", help="The settings.")]) -> None:
    """Report every mistake in a settings file."""
    from relayemu.compiler import load_lab
    from relayemu.errors import SettingsError
    from relayemu.settings.runnable import check_runnable

    lab = load_lab(file)
    warnings = list(lab.warnings)
    try:
        check_runnable(lab.document, lab.settings, lab.programs, list(lab.programs))
    except SettingsError as error:  # the file is still good for `replay`
        warnings += error.problems
    for problem in warnings:
        print(f"warning: {problem}", file=sys.stderr)
    programs = lab.programs.values()
    elements = sum(len(program.elements) for program in programs)
    print(f"{file}: ok, {_counted(len(programs), 'relay')} with {_counted(elements, 'element')}")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
