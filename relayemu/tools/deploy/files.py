"""The files that settings name, with those that belong to them."""

import os
from collections.abc import Iterable
from pathlib import Path

from relayemu.errors import UserError
from relayemu.rigs.plant.script_files import files_named_by
from relayemu.tools.deploy.model import File

MAX_INLINE_BYTES = 96 * 1024  # of all files together; with the settings they must fit a ConfigMap

_COMTRADE_PARTS = {".cfg", ".dat", ".hdr", ".inf"}


class Luggage:
    """The files keep their places relative to each other, under `files/`."""

    def __init__(self, named: Iterable[Path], feeder: Path | None = None) -> None:
        self._parts = {path: _with_companions(_normal(path), path == feeder) for path in dict.fromkeys(named)}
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


def _with_companions(path: Path, is_feeder: bool) -> list[Path]:
    _read(path, 0)
    others = []
    if path.suffix.lower() in _COMTRADE_PARTS:
        alike = (each for each in path.parent.iterdir() if each.stem.casefold() == path.stem.casefold())
        others = sorted(each for each in alike if each.suffix.lower() in _COMTRADE_PARTS)
    elif is_feeder:
        others = files_named_by(path)
    return list(dict.fromkeys([path, *map(_normal, others)]))
