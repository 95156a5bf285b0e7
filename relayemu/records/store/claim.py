"""Keeps two daemons from recording the same relay in one folder. The lock goes when its process does."""

import errno
import hashlib
import os
import struct
import sys
import threading
from collections.abc import Iterable
from pathlib import Path

from relayemu.errors import RunError

FILE_NAME = "relays.lock"


class Claim:
    """Each relay is one locked byte of one file, so a large lab needs a single descriptor."""

    def __init__(self, folder: Path, relays: Iterable[str]) -> None:
        self.folder, self._relays = folder, list(relays)
        self._descriptor: int | None = None
        self._guard = threading.Lock()

    def ensure(self) -> None:
        """Make the folder and hold the claim. `OSError` if the disk refuses, `RunError` if a daemon does."""
        with self._guard:
            if self._descriptor is not None and self._is_in_place(self._descriptor):
                return
            self.release()
            self.folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self.folder / FILE_NAME, os.O_RDWR | os.O_CREAT, 0o666)
            if taken := next((relay for relay in self._relays if not _lock(descriptor, relay)), None):
                os.close(descriptor)
                raise RunError(
                    f"another relayemu is recording {taken} in {self.folder}; stop it, "
                    "or give this one its own --state-dir or other relays with --only"
                )
            self._descriptor = descriptor

    def _is_in_place(self, descriptor: int) -> bool:
        try:
            return os.path.samestat(os.fstat(descriptor), os.stat(self.folder / FILE_NAME))
        except OSError:
            return False

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def _lock(descriptor: int, relay: str) -> bool:
    """False if another holds it. A file system without locks is taken on trust."""
    if sys.platform == "win32":
        return True
    import fcntl

    offset = int.from_bytes(hashlib.sha256(relay.lower().encode()).digest()[:7])
    try:
        if hasattr(fcntl, "F_OFD_SETLK"):
            # Unlike the portable kind, these also tell two daemons in one process apart.
            request = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, offset, 1, 0)
            fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, request)
        else:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, offset)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
