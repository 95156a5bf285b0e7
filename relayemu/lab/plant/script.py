"""Reads a feeder's scripts, and gives OpenDSS only the commands that build the circuit.

OpenDSS never sees the user's folders: data files are copied to a scratch folder, which is also where
anything that it writes would go.
"""

import os
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from relayemu.errors import Problem, SettingsError, UserError, quoted, suggestion
from relayemu.text import read_text

MAX_FILE_BYTES = 64 * 2**20
MAX_LINES = 2_000_000
MAX_DEPTH = 32

_EDITING = {"new", "edit", "more", "m", "~", "batchedit"}
_BUILDING = _EDITING | {
    *("select", "enable", "disable", "open", "close", "clear", "clearall", "var", "calcvoltagebases"),
    *("setkvbase", "buildy", "makebuslist", "reprocessbuses", "allocateloads", "makeposseq", "reduce"),
    *("remove", "reconductor", "rephase", "setloadandgenkv"),
}
# These choose another kind of study, write files or start threads.
_IGNORED_OPTIONS = {
    *("mode", "number", "stepsize", "h", "time", "hour", "sec", "harmonics", "editor", "log"),
    *("tracecontrol", "recorder", "querylog", "demandinterval", "diverbose", "overloadreport", "casename"),
    *("voltexceptionreport", "showexport", "showreports", "registryupdate", "dssvisualizationtool"),
    *("activeactor", "cpu", "parallel", "concatenatereports"),
}
_LIBRARIES = ("usermodel", "shaftmodel", "dynadll")
_ALREADY_DEFINED = 266
_CLOSERS = dict(zip("\"'([{", "\"')]}", strict=True))

_VALUE = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|(?:[^\s,=!/]|/(?!/))+"""
_PARAMETER = re.compile(rf"(!|//)|(?:([^\s,=!\"'(\[{{]{{1,300}})\s*=\s*)?({_VALUE})")
_ARRAY_FILE = re.compile(r"""(?i)^(.\s*(sng|dbl|)file\s*=\s*)("[^"]*"|'[^']*'|[^\s,)\]}"']+)""")


class _Parameter(NamedTuple):
    name: str  # in lower case; empty if the value stands alone
    value: str  # with its quotes or brackets
    start: int
    end: int


def _parameters(line: str) -> Iterator[_Parameter]:
    for match in _PARAMETER.finditer(line):
        if match[1]:
            return
        yield _Parameter((match[2] or "").lower(), match[3], *match.span())


def _bare(value: str) -> str:
    return value[1:].removesuffix(_CLOSERS[value[0]]).strip() if value[0] in _CLOSERS else value


def _in_full(word: str, names: Sequence[str]) -> str | None:
    """OpenDSS takes an abbreviation for the first name that starts with it."""
    return word if word in names else next((name for name in names if name.startswith(word)), None)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    in_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        in_comment |= (line := line.strip()).startswith("/*")
        if in_comment:
            in_comment = "*/" not in line
        elif line:
            yield number, line


def find_path(folder: Path, typed: str) -> Path | None:
    """As Windows would find it: with either slash, and in any letter case."""
    wanted = Path(typed.replace("\\", "/"))
    if os.path.exists(folder / wanted):
        return folder / wanted
    for part in wanted.parts:
        if not os.path.exists(folder / part):
            alike = [name for name in _listing(folder) if name.casefold() == part.casefold()]
            if len(alike) != 1:
                return None
            part = alike[0]
        folder /= part
    return folder


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []


class ScriptReader:
    def __init__(self, dss: Any, scratch: Path, solve: Callable[[], object]) -> None:
        """`solve` stands in for the script's own solutions, whatever their mode."""
        self._dss, self._scratch, self._solve = dss, scratch, solve
        executive = dss.Executive
        self._commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands)]
        self._options = [executive.Option(n + 1).lower() for n in range(executive.NumOptions)]
        self._variables: dict[str, str] = {}
        self._copies: dict[Path, str] = {}
        self._reading: list[Path] = []
        self._folder = Path()
        self._line_count = 0

    def read(self, path: Path) -> None:
        """Raises `SettingsError` with the file and line of the first mistake."""
        from dss import DSSException

        self._folder = path.parent
        self._reading.append(path.resolve())
        for number, line in _lines(read_text(path, MAX_FILE_BYTES)):
            try:
                self._obey(line)
            except SettingsError:
                raise
            except (UserError, DSSException, OSError) as error:
                cause = " ".join(str(error.args[-1]).split())[:400]
                raise SettingsError([Problem(str(path), number, cause)]) from None
        self._reading.pop()

    def _obey(self, line: str) -> None:
        self._line_count += 1
        if self._line_count > MAX_LINES:
            raise UserError(f"the feeder passes the limit of {MAX_LINES} lines")
        line = "~ " + line[1:] if line[0] == "~" else line
        if not (parameters := list(_parameters(line))):
            return
        first, *rest = parameters
        command = "edit" if first.name else _in_full(first.value.lower(), self._commands)
        if command is None:
            hint = suggestion(first.value, self._commands)
            raise UserError(f"{quoted(first.value)} is not a command of OpenDSS{hint}")
        if command in ("redirect", "compile"):
            self._include(rest, keep_folder=command == "redirect")
        elif command == "cd" and rest:
            self._change_folder(rest[0].value)
        elif command in ("set", "solve"):
            self._set(line, rest if command == "set" else [each for each in rest if each.name])
            if command == "solve":
                self._solve()
        elif command in _EDITING:
            self._edit(self._made_safe(line, parameters))
        elif command in _BUILDING:
            if command == "var":
                self._variables |= {each.name: _bare(each.value) for each in rest}
            self._dss.Text.Command = line

    def _include(self, parameters: list[_Parameter], keep_folder: bool) -> None:
        if not parameters:
            raise UserError("name the file to read")
        path, folder = self._file(parameters[0].value, ".dss"), self._folder
        if path.resolve() in self._reading:
            raise UserError(f"{path.name} is already being read, so this would never end")
        if len(self._reading) >= MAX_DEPTH:
            raise UserError(f"files are nested deeper than the limit of {MAX_DEPTH}")
        self.read(path)
        self._folder = folder if keep_folder else path.parent

    def _typed_path(self, value: str) -> str:
        return re.sub(r"@\w+", lambda name: self._variables.get(name[0].lower(), name[0]), _bare(value))

    def _change_folder(self, value: str) -> None:
        # A folder of the author's machine is no mistake while the files lie beside the script.
        self._folder = find_path(self._folder, self._typed_path(value)) or self._folder

    def _file(self, value: str, usual_suffix: str = "") -> Path:
        typed = self._typed_path(value)
        for name in (typed, typed + usual_suffix):
            if (path := find_path(self._folder, name)) and path.is_file():
                return path
        hint = suggestion(re.split(r"[\\/]", typed)[-1], _listing(self._folder))
        raise UserError(f"there is no file {quoted(typed, 200)} from {self._folder.absolute()}{hint}")

    def _set(self, line: str, parameters: list[_Parameter]) -> None:
        for each in parameters:
            option = _in_full(each.name, self._options) if each.name else None
            if option == "datapath":
                self._change_folder(each.value)
            elif each.name and option not in _IGNORED_OPTIONS:
                self._dss.Text.Command = f"set {line[each.start : each.end]}"

    def _edit(self, line: str) -> None:
        from dss import DSSException

        try:
            self._dss.Text.Command = line
        except DSSException as error:
            if error.args[0] != _ALREADY_DEFINED:
                raise
            self._dss.Text.Command = f"edit {line.split(maxsplit=1)[1]}"

    def _made_safe(self, line: str, parameters: list[_Parameter]) -> str:
        for each in reversed(parameters):
            if (value := self._safe_value(each.name.rpartition(".")[2], each.value)) != each.value:
                line = line[: each.end - len(each.value)] + value + line[each.end :]
        return line

    def _safe_value(self, name: str, value: str) -> str:
        if match := _ARRAY_FILE.match(value):
            return match[1] + self._copy(match[3], is_text=not match[2]) + value[match.end() :]
        if len(name) < 3:
            return value
        if kind := _in_full(name, ("csvfile", "pqcsvfile", "sngfile", "dblfile")):
            return self._copy(value, is_text="csv" in kind)
        if len(name) > 4 and _in_full(name, _LIBRARIES) and _bare(value).lower() not in ("", "none"):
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
