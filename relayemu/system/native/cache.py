"""Where compiled code is kept."""

import atexit
import contextlib
import functools
import logging
import os
import shutil
import stat
import tempfile
from pathlib import Path

log = logging.getLogger(__name__)


@functools.cache
def cache_folder() -> Path:
    """RELAYEMU_CACHE if set, else the user's cache folder, else a private one among the temporary files."""
    if chosen := os.environ.get("RELAYEMU_CACHE"):
        return Path(chosen)
    with contextlib.suppress(OSError, RuntimeError):
        return _writable(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "relayemu")
    with contextlib.suppress(OSError):
        return _writable(_own_temporary_folder())
    log.warning("no cache folder is writable, so each start compiles; set RELAYEMU_CACHE to one")
    folder = tempfile.mkdtemp(prefix="relayemu-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _writable(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


def _own_temporary_folder() -> Path:
    """What is cached gets run, so a folder that another user could fill will not do."""
    if not hasattr(os, "geteuid"):
        raise PermissionError
    folder = Path(tempfile.gettempdir(), f"relayemu-cache-{os.geteuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
        raise PermissionError
    return folder
