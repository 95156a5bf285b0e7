"""The files that settings name, with those that belong to them."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from relayemu.errors import UserError
from relayemu.lab.deploy.model import File
from relayemu.text import decode_text

MAX_INLINE_BYTES = 96 * 1024  # of all files together; with the settings they must fit a ConfigMap
MAX_SCRIPT_BYTES = 8 * 2**20

_COMTRADE_PARTS = {".cfg", ".dat", ".hdr", ".inf"}
_DSS_REFERENCE = re.compile(
    r"""(?:^[ \t]*(?:redirect|compile|buscoords|latlongcoords)[ \t]+|file[ \t]*=[ \t]*)"""
    r"""(?:"([^"\n]+)"|'([^'\n]+)'|[(\[]([^)\]\n]+)[)\]]|([^\s,)\]]+))""",
    re.IGNORECASE | re.MULTILINE,
)


class Luggage:
    """The files keep their places relative to each other, under `files/`."""

    def __init__(self, named: Iterable[Path]) -> None:
        self._parts = {path: _with_companions(_normal(path)) for path in dict.fromkeys(named)}
        paths = {part for parts in self._parts.values() for part in parts}
        root = Path(os.path.commonpath([path.parent for path in paths])) if paths else Path()
        self._files: dict[Path, File] = {}
        room = MAX_INLINE_BYTES
        for path in sorted(paths, key=lambda each: (each.stat().st_size, each)):
            name = f"files/{path.relative_to(root).as_posix()}"
            head = _read(path, MAX_INLINE_BYTES + 1)
            secret = b"PRIVATE KEY-----" in head
            inline = len(head) <= room and not secret
            room -= len(head) if inline else 0
            self._files[path] = File(name, head if inline else None, path, secret)

    def name(self, path: Path) -> str:
        return self._files[self._parts[path][0]].name

    def files(self, paths: Iterable[Path]) -> list[File]:
        return list(dict.fromkeys(self._files[part] for path in paths for part in self._parts[path]))


def _normal(path: Path) -> Path:
    return Path(os.path.abspath(path))


def _read(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limit)
    except OSError as error:
        raise UserError(f"{path} cannot be read, so it cannot be deployed: {error.strerror}") from None


def _with_companions(path: Path) -> list[Path]:
    _read(path, 0)
    found = [path]
    for each in found:
        found += [companion for companion in dict.fromkeys(_companions(each)) if companion not in found]
    return found


def _companions(path: Path) -> Iterator[Path]:
    if path.suffix.lower() in _COMTRADE_PARTS:
        for other in sorted(path.parent.iterdir()):
            if other.stem.casefold() == path.stem.casefold() and other.suffix.lower() in _COMTRADE_PARTS:
                yield other
    elif path.suffix.lower() == ".dss":
        for match in _DSS_REFERENCE.finditer(decode_text(_read(path, MAX_SCRIPT_BYTES))):
            other = _normal(path.parent / match[match.lastindex or 0].strip().replace("\\", "/"))
            if os.path.isfile(other):
                yield other
