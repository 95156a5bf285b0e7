"""The child process, seen from the daemon. A message is a JSON list on a line: its kind, then its fields."""

import asyncio
import contextlib
import json
import os
import sys
from pathlib import Path
from typing import Any, Self

import relayemu

MAX_BACKLOG = 16 * 2**20  # bytes of changes not yet taken, past which the child counts as hung


class Child:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdin and process.stdout
        self._process, self._input, self._output = process, process.stdin, process.stdout
        self._allowance = MAX_BACKLOG
        self.silent_ticks = 0
        self.killed_because = ""

    @classmethod
    async def start(cls) -> Self:
        # Where this package was found, which the working directory must not override.
        path = [str(Path(relayemu.__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "relayemu.services.mms.child"),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
            start_new_session=True,  # Ctrl-C is the daemon's to handle
        )
        return cls(process)

    def send(self, kind: str, *fields: object) -> None:
        """Never waits."""
        if self._input.is_closing() or self.killed_because:
            return
        line = json.dumps([kind, *fields]).encode() + b"\n"
        backlog = self._input.transport.get_write_buffer_size()
        self._allowance = (self._allowance if backlog else MAX_BACKLOG) + (
            len(line) if kind == "serve" else 0
        )
        if backlog > self._allowance:
            self.kill("fell behind")
        else:
            self._input.write(line)

    async def receive(self) -> list[Any] | None:
        """None once the child has ended."""
        line = await self._output.readline()
        return list(json.loads(line)) if line.endswith(b"\n") else None

    def kill(self, because: str) -> None:
        self.killed_because = self.killed_because or because
        with contextlib.suppress(ProcessLookupError):
            self._process.kill()

    async def end(self) -> str:
        """Returns why it ended."""
        if not self._output.at_eof():
            self.kill("was stopped")
        self._input.close()
        await self._output.read()
        status = await self._process.wait()
        return self.killed_because or (
            f"got signal {-status}" if status < 0 else f"ended with status {status}"
        )
