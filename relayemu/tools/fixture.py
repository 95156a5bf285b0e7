"""`relayemu fixture`: runs the labs of the client at the other end of stdin and stdout."""

import asyncio
import contextlib
import inspect
import logging
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any, BinaryIO

from relayemu.client import wire
from relayemu.daemon.api import RunningLab, RunningRelay, start
from relayemu.errors import RelayemuError

_MOST_CALLS_AT_ONCE = 64
log = logging.getLogger(__name__)


def serve() -> None:
    """Until stdin ends, as it does with the client."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the client's to handle
    with contextlib.suppress(OSError), open(os.dup(sys.stdout.fileno()), "wb") as answers:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints is no answer
        answers.write(b"\n" + wire.GREETING + wire.VERSION + b"\n")
        answers.flush()
        asyncio.run(_Server(answers).run())


def _methods(kind: type) -> list[str]:
    return [name for name in vars(kind) if not name.startswith("_")]


class _Server:
    def __init__(self, answers: BinaryIO) -> None:
        self._answers = answers
        self._labs: dict[int, RunningLab] = {}
        self._work: dict[int, asyncio.Task[None]] = {}

    async def run(self) -> None:
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_MOST_CALLS_AT_ONCE))
        while line := await asyncio.to_thread(sys.stdin.buffer.readline):
            number, operation, *fields = wire.decode(line)
            if operation == "forget":
                self._labs.pop(fields[0], None)
            elif operation != "cancel":
                self._work[number] = asyncio.create_task(self._answer(number, operation, fields))
            elif work := self._work.pop(number, None):
                work.cancel()
        for lab in self._labs.values():
            lab.close()

    async def _answer(self, number: int, operation: str, fields: list[Any]) -> None:
        try:
            result = await (self._start(number, *fields) if operation == "start" else self._call(*fields))
        except Exception as error:
            if not isinstance(error, RelayemuError | TimeoutError | TypeError):
                log.exception("a call of the fixture failed")
            result = error
        self._work.pop(number, None)
        with contextlib.suppress(OSError):  # the client has gone, and stdin ends next
            self._answers.write(wire.encode(number, result))
            self._answers.flush()

    async def _start(self, number: int, folder: str, settings: str, options: dict[str, Any]) -> object:
        """One at a time, on this thread, since the working directory is the process's."""
        with contextlib.suppress(OSError):  # a container may have the folder under another name
            os.chdir(folder)
        options["state_dir"] = options["state_dir"] and os.path.abspath(options["state_dir"])
        lab = self._labs[number] = start(settings, **options)
        return number, [relay.name for relay in lab], _methods(RunningLab), _methods(RunningRelay)

    async def _call(
        self, lab: int, relay: str | None, name: str, arguments: list[Any], options: dict[str, Any]
    ) -> object:
        target = self._labs[lab] if relay is None else self._labs[lab][relay]
        member = getattr(target, f"{name}_async", None) or getattr(target, name)  # that one can be cancelled
        if inspect.iscoroutinefunction(member):
            return await member(*arguments, **options)
        result = await asyncio.to_thread(member, *arguments, **options) if callable(member) else member
        if isinstance(result, contextlib.ExitStack):
            return None
        return result.name if isinstance(result, RunningRelay) else result
