"""OpenDSS's script language: its lines, its parameters, and the files that a script names."""

import itertools
import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from relayemu.errors import Problem, SettingsError, UserError, quoted, suggestion
from relayemu.system.files.text import read_text

MAX_FILE_BYTES = 64 * 2**20
MAX_LINES = 2_000_000
MAX_DEPTH = 32
MAX_WARNINGS = 10

EDITING = {"new", "edit", "more", "m", "~", "batchedit"}
_CLOSERS = dict(zip("\"'([{", "\"')]}", strict=True))

_VALUE = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|(?:[^\s,=!/]|/(?!/))+"""
_PARAMETER = re.compile(rf"(!|//)|(?:([^\s,=!\"'(\[{{]{{1,300}})\s*=\s*)?({_VALUE})")
_ARRAY_FILE = re.compile(r"""(?i)^(.\s*(sng|dbl|)file\s*=\s*)("[^"]*"|'[^']*'|[^\s,)\]}"']+)""")
_WINDOWS_ROOT = re.compile(r"[A-Za-z]:[\\/]*|\\+|//")

log = logging.getLogger(__name__)


class Parameter(NamedTuple):
    name: str  # in lower case; empty if the value stands alone
    value: str  # with its quotes or brackets
    start: int
    end: int


def _parameters(line: str) -> Iterator[Parameter]:
    for match in _PARAMETER.finditer(line):
        if match[1]:
            return
        yield Parameter((match[2] or "").lower(), match[3], *match.span())


def bare(value: str) -> str:
    return value[1:].removesuffix(_CLOSERS[value[0]]).strip() if value[0] in _CLOSERS else value


def in_full(word: str, names: Sequence[str]) -> str | None:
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


def _tails(typed: str) -> list[str]:
    """Of an absolute Windows path, longest first."""
    root = _WINDOWS_ROOT.match(typed)
    parts = re.findall(r"[^\\/]+", typed[root.end() :])[-MAX_DEPTH:] if root else []
    return ["/".join(parts[first:]) for first in range(len(parts))]


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []


class DataFile(NamedTuple):
    """A parameter's value that names a file."""

    before: str
    typed: str
    after: str
    is_text: bool


def data_file(parameter: Parameter) -> DataFile | None:
    name, value = parameter.name.rpartition(".")[2], parameter.value
    if match := _ARRAY_FILE.match(value):
        return DataFile(match[1], match[3], value[match.end() :], not match[2])
    kind = in_full(name, ("csvfile", "pqcsvfile", "sngfile", "dblfile")) if len(name) >= 3 else None
    return DataFile("", value, "", "csv" in kind) if kind else None


class ScriptWalker:
    """Follows a script through the others that it names. `commands` and `options` are in OpenDSS's order."""

    def __init__(self, commands: Sequence[str], options: Sequence[str]) -> None:
        self._commands, self._options = commands, options
        self._variables: dict[str, str] = {}
        self._reading: list[Path] = []
        self._folder = Path()
        self._line_count = 0
        self._warnings: set[str] = set()

    def read(self, path: Path) -> None:
        """Raises `SettingsError` with the file and line of the first mistake."""
        self._folder = path.parent
        self._reading.append(path)
        for number, line in _lines(read_text(path, MAX_FILE_BYTES)):
            try:
                self._obey(line)
            except SettingsError:
                raise
            except (UserError, OSError) as error:
                cause = " ".join(str(error.args[-1]).split())[:400]
                raise SettingsError([Problem(str(path), number, cause)]) from None
        self._reading.pop()

    def _command(self, word: str) -> str:
        return in_full(word.lower(), self._commands) or ""

    def _obey(self, line: str) -> None:
        self._line_count += 1
        if self._line_count > MAX_LINES:
            raise UserError(f"the feeder passes the limit of {MAX_LINES} lines")
        line = "~ " + line[1:] if line[0] == "~" else line
        if not (parameters := list(_parameters(line))):
            return
        first, *rest = parameters
        command = "edit" if first.name else self._command(first.value)
        if command in ("redirect", "compile"):
            self._include(rest, keep_folder=command == "redirect")
        elif command == "cd" and rest:
            self._change_folder(rest[0].value)
        else:
            if command == "var":
                self._variables |= {each.name: bare(each.value) for each in rest}
            for each in rest if command in ("set", "solve") else ():
                if each.name and in_full(each.name, self._options) == "datapath":
                    self._change_folder(each.value)
            self._take(command, line, parameters)

    def _take(self, command: str, line: str, parameters: list[Parameter]) -> None:
        """Every command but those that name another script or folder."""
        raise NotImplementedError

    def _include(self, parameters: list[Parameter], keep_folder: bool) -> None:
        if not parameters:
            raise UserError("name the file to read")
        path, folder = self._file(parameters[0].value, ".dss"), self._folder
        if any(map(path.samefile, self._reading)):
            raise UserError(f"{path.name} is already being read, so this would never end")
        if len(self._reading) >= MAX_DEPTH:
            raise UserError(f"files are nested deeper than the limit of {MAX_DEPTH}")
        self.read(path)
        self._folder = folder if keep_folder else path.parent

    def _typed_path(self, value: str) -> str:
        return re.sub(r"@\w+", lambda name: self._variables.get(name[0].lower(), name[0]), bare(value))

    def _change_folder(self, value: str) -> None:
        # A folder of the author's machine is no mistake while the files lie beside the script.
        typed = self._typed_path(value)
        usual = self._reading[-1].parent if _WINDOWS_ROOT.match(typed) else self._folder
        self._folder = self._find([typed], Path.is_dir) or usual

    def _find(self, names: list[str], is_wanted: Callable[[Path], bool]) -> Path | None:
        """Of a path from the root of a Windows machine, the longest tail that is here will do."""
        for name in names:
            if (path := find_path(self._folder, name)) and is_wanted(path):
                return path
        folders = dict.fromkeys([*(script.parent for script in reversed(self._reading)), self._folder])
        for tails in zip(*map(_tails, names), strict=False):
            for folder, tail in itertools.product(folders, tails):
                if (path := find_path(folder, tail)) and is_wanted(path):
                    self._warn(f"there is no {names[0]}, so {path} is taken for it")
                    return path
        return None

    def _warn(self, text: str) -> None:
        if text not in self._warnings and len(self._warnings) < MAX_WARNINGS:
            self._warnings.add(text)
            log.warning("%s: %s", self._reading[-1].name, text)

    def _file(self, value: str, usual_suffix: str = "") -> Path:
        typed = self._typed_path(value)
        if path := self._find([typed, typed + usual_suffix], Path.is_file):
            return path
        hint = suggestion(re.split(r"[\\/]", typed)[-1], _listing(self._folder))
        raise UserError(f"there is no file {quoted(typed, 200)} from {self._folder.absolute()}{hint}")
