"""What the readers of record files share: opening, their error, and how they warn."""

import contextlib
import logging
import stat
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from relayemu.errors import UserError

Warn = Callable[[str], None]
Progress = Callable[[float], None]  # the part of a file read so far, from 0 to 1

log_warning: Warn = logging.getLogger("relayemu.records").warning


class RecordError(UserError):
    """A record cannot be played. Line 0 means the file as a whole."""

    def __init__(self, path: Path, cause: str, line: int = 0) -> None:
        super().__init__(f"{path}:{line}: {cause}" if line else f"{path}: {cause}")


@contextlib.contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Open a file to read; a failure then or later is a `RecordError`."""
    try:
        if "\0" in str(path) or not stat.S_ISREG(path.stat().st_mode):
            raise RecordError(path, "is a folder" if path.is_dir() else "is not a regular file")
        with path.open("rb") as file:
            yield file
    except (OSError, zlib.error) as error:
        raise RecordError(path, f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
