"""The daemon, seen from the child."""

import itertools
import json
import os
import queue
import sys
import threading
from collections.abc import Iterator
from typing import Any


class Link:
    def __init__(self) -> None:
        self._lock, self._numbers = threading.Lock(), itertools.count()
        self.failures: dict[str, tuple[str, float]] = {}  # by relay: the mode and the delay
        self._waiting: dict[int, queue.SimpleQueue[str]] = {}

    def messages(self) -> Iterator[list[Any]]:
        return (json.loads(line) for line in sys.stdin.buffer if line.endswith(b"\n"))

    def tell(self, *message: object) -> None:
        with self._lock:
            try:
                sys.stdout.buffer.write(json.dumps(message).encode() + b"\n")
                sys.stdout.buffer.flush()
            except BrokenPipeError:
                os._exit(0)

    def ask(self, relay: str, *question: object) -> str:
        """Waits as long as it takes: giving up would report as failed a command that may yet run."""
        answer = self._waiting[number := next(self._numbers)] = queue.SimpleQueue()
        self.tell("ask", relay, number, *question)
        return answer.get()

    def answered(self, number: int, answer: str) -> None:
        self._waiting.pop(number).put(answer)
