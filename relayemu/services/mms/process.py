"""The child process, seen from the daemon. A message is a JSON list on a line: its kind, then its fields.

Threads work the pipes, because on Windows a selector event loop cannot.
"""

import asyncio
import contextlib
import json
import os
import queue
import subprocess
import sys
import threading
from pathlib import Path
from typing import IO, Any

import relayemu

MAX_BACKLOG = 16 * 2**20  # bytes of changes not yet taken, past which the child counts as hung


class Child:
    def __init__(self) -> None:
        # Where this package was found, which the working directory must not override.
        path = [str(Path(relayemu.__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
        self._process = subprocess.Popen(
            (sys.executable, "-P", "-m", "relayemu.services.mms.child"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
            # Ctrl-C is the daemon's to handle.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._loop = asyncio.get_running_loop()
        self._unsent, self._received = queue.SimpleQueue[bytes](), asyncio.Queue[bytes]()
        self._bytes_queued = self._bytes_written = 0
        self._allowance, self._has_ended = MAX_BACKLOG, False
        self.silent_ticks = 0
        self.killed_because = ""
        for work, pipe in ((self._write, self._process.stdin), (self._read, self._process.stdout)):
            threading.Thread(target=work, args=(pipe,), name="relayemu-mms", daemon=True).start()

    def _write(self, pipe: IO[bytes]) -> None:
        with contextlib.suppress(OSError), pipe:
            for line in iter(self._unsent.get, b""):
                pipe.write(line)
                if self._unsent.empty():
                    pipe.flush()
                self._bytes_written += len(line)

    def _read(self, pipe: IO[bytes]) -> None:
        with contextlib.suppress(RuntimeError), pipe:  # the event loop has closed
            for line in pipe:
                if line.endswith(b"\n"):
                    self._loop.call_soon_threadsafe(self._received.put_nowait, line)
            self._process.wait()
            self._loop.call_soon_threadsafe(self._received.put_nowait, b"")

    def send(self, kind: str, *fields: object) -> None:
        """Never waits."""
        if self._has_ended or self.killed_because:
            return
        line = json.dumps([kind, *fields]).encode() + b"\n"
        backlog = self._bytes_queued - self._bytes_written
        self._allowance = (self._allowance if backlog else MAX_BACKLOG) + (
            len(line) if kind == "serve" else 0
        )
        if backlog > self._allowance:
            self.kill("fell behind")
        else:
            self._bytes_queued += len(line)
            self._unsent.put(line)

    async def receive(self) -> list[Any] | None:
        """None once the child has ended."""
        line = await self._received.get()
        self._has_ended = not line
        return list(json.loads(line)) if line else None

    def kill(self, because: str) -> None:
        self.killed_because = self.killed_because or because
        self._process.kill()

    async def end(self) -> str:
        """Returns why it ended."""
        if not self._has_ended:
            self.kill("was stopped")
        self._unsent.put(b"")
        while not self._has_ended:
            self._has_ended = not await self._received.get()
        status = self._process.returncode
        return self.killed_because or (
            f"got signal {-status}" if status < 0 else f"ended with status {status}"
        )
