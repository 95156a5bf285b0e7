"""The files that the plant would read for a feeder, found without OpenDSS."""

import os
from collections.abc import Callable
from pathlib import Path

from relayemu.errors import UserError, quoted
from relayemu.rigs.plant.script_walk import EDITING, Parameter, ScriptWalker, data_file, find_path

# An abbreviation is the first that starts with it, so those that come before the ones that matter are here.
_COMMANDS = (
    *("new", "edit", "more", "m", "~", "select", "save", "show", "solve", "enable", "disable", "plot"),
    *("reset", "compile", "set", "dump", "open", "close", "redirect", "cd", "batchedit", "var"),
)
_OPTIONS = ("defaultdaily", "datapath")


class _Finder(ScriptWalker):
    def __init__(self) -> None:
        super().__init__(_COMMANDS, _OPTIONS)
        self.found: list[Path] = []

    def _take(self, command: str, line: str, parameters: list[Parameter]) -> None:
        for named in filter(None, map(data_file, parameters if command in EDITING else ())):
            self._file(named.typed)

    def _file(self, value: str, usual_suffix: str = "") -> Path:
        path = super()._file(value, usual_suffix)
        self.found.append(path)
        return path

    def _find(self, names: list[str], is_wanted: Callable[[Path], bool]) -> Path | None:
        for typed in (name.replace("\\", "/") for name in names):
            if os.path.isabs(typed) and (path := find_path(Path(), typed)) and is_wanted(path):
                cause = "is only on this machine; name it from the script's folder"
                raise UserError(f"{quoted(typed, 200)} {cause}")
        return super()._find(names, is_wanted)


def files_named_by(script: Path) -> list[Path]:
    """At any depth. Raises `UserError` for one that is missing, or that cannot move with the script."""
    (finder := _Finder()).read(script)
    return finder.found
