import sys
from pathlib import Path
from typing import Annotated

import typer

from relayemu.errors import UserError


def check(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Settings or state sequences.")],
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 2 after a warning too.")] = False,
) -> None:
    """Report every mistake in settings or a state sequence, and warn of likely slips."""
    from relayemu.tools.check import check_file

    has_failed = False
    for file in files:
        try:
            found = check_file(file)
        except UserError as error:
            print(error, file=sys.stderr)
            has_failed = True
            continue
        for problem in sorted([*found.warnings, *found.refusals]):
            print(f"warning: {problem}", file=sys.stderr)
            has_failed |= strict
        caveat = "; good for replay, but run would refuse it" if found.refusals else ""
        print(f"{file}: ok, {found.summary}{caveat}")
    if has_failed:
        raise SystemExit(UserError.exit_status)
