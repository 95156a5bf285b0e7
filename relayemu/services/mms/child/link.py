"""The daemon, seen from the child."""

import asyncio
import itertools
import json
import os
import sys
from collections.abc import AsyncIterator
from typing import Any


class Link:
    def __init__(self) -> None:
        self._numbers = itertools.count()
        self._waiting: dict[int, asyncio.Future[str]] = {}
        self.failures: dict[str, tuple[str, float]] = {}  # by relay: the mode and the delay

    async def messages(self) -> AsyncIterator[list[Any]]:
        unfinished = bytearray()
        while chunk := await asyncio.to_thread(os.read, sys.stdin.fileno(), 2**16):
            unfinished += chunk
            if b"\n" in chunk:
                *lines, unfinished = unfinished.split(b"\n")
                for line in lines:
                    yield json.loads(line)

    def tell(self, *message: object) -> None:
        try:
            sys.stdout.buffer.write(json.dumps(message).encode() + b"\n")
            sys.stdout.buffer.flush()
        except OSError:  # a broken pipe, which Windows calls an invalid argument
            os._exit(0)

    async def ask(self, relay: str, *question: object) -> str:
        """Waits as long as it takes: giving up would report as failed a command that may yet run."""
        answer = self._waiting[number := next(self._numbers)] = asyncio.Future[str]()
        self.tell("ask", relay, number, *question)
        return await asyncio.shield(answer)

    def answered(self, number: int, answer: str) -> None:
        self._waiting.pop(number).set_result(answer)
