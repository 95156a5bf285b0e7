"""Files that a command writes: checked before the work, so that none of it is wasted and no input is lost."""

import contextlib
import importlib.util
from collections.abc import Iterable, Iterator
from pathlib import Path

from relayemu.errors import RunError, UserError


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None


def write_text(path: Path, text: str) -> None:
    with writing(path):
        path.write_text(text, encoding="utf-8")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    taken = list(filter(None, inputs))
    for path in filter(None, outputs):
        with writing(path):
            if path.is_dir() or not path.absolute().parent.is_dir():
                raise UserError(f"cannot write {path}: give a file in a folder that exists")
            if any(_same(path, each) for each in taken):
                raise UserError(f"cannot write {path}: this command already uses that file")
        taken.append(path)


def _same(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()


def check_plot(path: Path | None) -> None:
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UserError(f"{path}: a plot's name ends in .png, .svg or .pdf")
    if path and not importlib.util.find_spec("matplotlib"):
        raise RunError("plots need matplotlib: pip install 'relayemu[plot]'")
