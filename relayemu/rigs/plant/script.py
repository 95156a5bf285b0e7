"""Reads a feeder's scripts, and gives OpenDSS only the commands that build the circuit.

OpenDSS never sees the user's folders: data files are copied to a scratch folder, which is also where
anything that it writes would go.
"""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from relayemu.errors import UserError, quoted, suggestion
from relayemu.rigs.plant.script_walk import (
    EDITING,
    MAX_FILE_BYTES,
    Parameter,
    ScriptWalker,
    bare,
    data_file,
    in_full,
)
from relayemu.system.files.text import read_text

_BUILDING = EDITING | {
    *("select", "enable", "disable", "open", "close", "clear", "clearall", "var", "calcvoltagebases"),
    *("setkvbase", "buildy", "makebuslist", "reprocessbuses", "allocateloads", "makeposseq", "reduce"),
    *("remove", "reconductor", "rephase", "setloadandgenkv"),
}
# These choose another kind of study, write files or start threads.
_IGNORED_OPTIONS = {
    *("mode", "number", "stepsize", "h", "time", "hour", "sec", "harmonics", "editor", "log"),
    *("tracecontrol", "recorder", "querylog", "demandinterval", "diverbose", "overloadreport", "casename"),
    *("voltexceptionreport", "showexport", "showreports", "registryupdate", "dssvisualizationtool"),
    *("activeactor", "cpu", "parallel", "concatenatereports", "datapath"),
}
_LIBRARIES = ("usermodel", "shaftmodel", "dynadll")
_ALREADY_DEFINED = 266


class ScriptReader(ScriptWalker):
    def __init__(self, dss: Any, scratch: Path, solve: Callable[[], object]) -> None:
        """`solve` stands in for the script's own solutions, whatever their mode."""
        self._dss, self._scratch, self._solve = dss, scratch, solve
        executive = dss.Executive
        super().__init__(
            [executive.Command(n + 1).lower() for n in range(executive.NumCommands)],
            [executive.Option(n + 1).lower() for n in range(executive.NumOptions)],
        )
        self._copies: dict[Path, str] = {}

    def _command(self, word: str) -> str:
        if not (command := super()._command(word)):
            raise UserError(f"{quoted(word)} is not a command of OpenDSS{suggestion(word, self._commands)}")
        return command

    def _take(self, command: str, line: str, parameters: list[Parameter]) -> None:
        from dss import DSSException

        try:
            if command in ("set", "solve"):
                self._set(line, parameters[1:])
            if command == "solve":
                self._solve()
            elif command in EDITING:
                self._edit(self._made_safe(line, parameters))
            elif command in _BUILDING:
                self._dss.Text.Command = line
        except DSSException as error:
            raise UserError(str(error.args[-1])) from None

    def _set(self, line: str, parameters: list[Parameter]) -> None:
        for each in parameters:
            if each.name and in_full(each.name, self._options) not in _IGNORED_OPTIONS:
                self._dss.Text.Command = f"set {line[each.start : each.end]}"

    def _edit(self, line: str) -> None:
        from dss import DSSException

        try:
            self._dss.Text.Command = line
        except DSSException as error:
            if error.args[0] != _ALREADY_DEFINED:
                raise
            self._dss.Text.Command = f"edit {line.split(maxsplit=1)[1]}"

    def _made_safe(self, line: str, parameters: list[Parameter]) -> str:
        for each in reversed(parameters):
            if (value := self._safe_value(each)) != each.value:
                line = line[: each.end - len(each.value)] + value + line[each.end :]
        return line

    def _safe_value(self, parameter: Parameter) -> str:
        if named := data_file(parameter):
            return named.before + self._copy(named.typed, named.is_text) + named.after
        name, value = parameter.name.rpartition(".")[2], parameter.value
        if len(name) < 3:
            return value
        if len(name) > 4 and in_full(name, _LIBRARIES) and bare(value).lower() not in ("", "none"):
            raise UserError(f"{name} would load a program library, which the plant does not do")
        return "no" if "debugtrace".startswith(name) else value

    def _copy(self, value: str, is_text: bool) -> str:
        if (path := self._file(value)) not in self._copies:
            name = self._copies[path] = f"data{len(self._copies)}"
            if is_text:
                text = read_text(path, MAX_FILE_BYTES)
                (self._scratch / name).write_text(text.rstrip() + "\n", encoding="utf-8")
            else:
                shutil.copyfile(path, self._scratch / name)
        return self._copies[path]
