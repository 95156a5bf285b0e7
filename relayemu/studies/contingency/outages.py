"""Which outages to study."""

from collections.abc import Sequence
from pathlib import Path

from relayemu.errors import Problem, SettingsError, UserError
from relayemu.settings.section import MAX_PROBLEMS
from relayemu.studies.contingency.branches import Branch, Branches
from relayemu.system.files.text import read_text

Outage = tuple[Branch, ...]


def _outage(branches: Branches, text: str) -> Outage:
    if not (found := branches.find_several(text)):
        raise UserError("an outage needs a branch")
    for branch in found:
        if not branch.in_service:
            raise UserError(f"{branches.label(branch)} is already out of service")
    return tuple(found)


def _from_file(branches: Branches, path: Path) -> list[Outage]:
    outages, problems = [], []
    for line, typed in enumerate(read_text(path).split("\n"), 1):
        text = typed.replace('"', "").strip(" \t,;")
        if text and not text.startswith("#"):
            try:
                outages.append(_outage(branches, text))
            except UserError as error:
                problems.append(Problem(str(path), line, str(error)))
        if len(problems) >= MAX_PROBLEMS:
            break
    if problems or not outages:
        raise SettingsError(problems or [Problem(str(path), 0, "lists no outage")])
    return outages


def list_outages(branches: Branches, typed: Sequence[str], path: Path | None) -> list[Outage]:
    """Those asked for; if none is, each branch in service."""
    try:
        outages = [_outage(branches, text) for text in typed]
    except UserError as error:
        raise UserError(f"--outage: {error}") from None
    outages += _from_file(branches, path) if path else []
    return outages or [(branch,) for branch in branches.all if branch.in_service]
