"""A test set's wires to a relay other than the signal: inputs that it sets, and bits that it hears."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Collection, Coroutine
from dataclasses import dataclass
from typing import Any, Self

from relayemu.errors import RelayemuError, UserError
from relayemu.rigs.testset.addresses import Address
from relayemu.rigs.testset.sender import Opened

MAX_EDGES = 10_000  # older ones are forgotten
PATIENCE = 10.0  # seconds for a peer to answer


@dataclass(frozen=True)
class Edge:
    name: str
    value: int
    heard: float  # by `time.monotonic`
    t: float | None = None  # the relay's own time, where the protocol has it


class Link(Opened):
    """It works in the background, and `check` raises what went wrong there."""

    def __init__(self, address: Address, watched: Collection[str]) -> None:
        super().__init__()
        self.address, self.watched = address, watched
        self.levels: dict[str, int] = {}
        self._edges: deque[Edge] = deque(maxlen=MAX_EDGES)
        self._writes: deque[tuple[str, float]] = deque()
        self._wanted = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> Self:
        await super().__aenter__()
        self._start(self._write_in_order())
        return self

    async def _write(self, name: str, value: float) -> None:
        raise UserError(f"{self.address} cannot set {name}")

    def write(self, name: str, value: float) -> None:
        self._writes.append((name, value))
        self._wanted.set()

    async def settled(self) -> None:
        """Wait until the peer has taken every write."""
        while self._writes:
            self.check()
            await asyncio.sleep(0.001)

    def check(self) -> None:
        for task in self._tasks:
            if task.done():
                task.result()

    def edges(self, name: str, value: int, since: float) -> list[Edge]:
        """Those heard from a time of `time.monotonic` on, oldest first."""
        found = []
        for edge in reversed(self._edges):
            if edge.heard < since:
                break
            if (edge.name, edge.value) == (name, value):
                found.append(edge)
        return found[::-1]

    def _hear(self, name: str, value: int, t: float | None = None) -> None:
        """A level that was polled is an edge only if it differs from the last; an event always is."""
        if t is not None or self.levels.get(name, value) != value:
            self._edges.append(Edge(name, value, time.monotonic(), t))
        self.levels[name] = value

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(task := asyncio.create_task(work))
        self.push_async_callback(_cancelled, task)

    async def _write_in_order(self) -> None:
        while await self._wanted.wait():
            self._wanted.clear()
            while self._writes:
                await self._write(*self._writes[0])
                self._writes.popleft()


async def _cancelled(task: asyncio.Task[None]) -> None:
    # A library may take a cancellation for its own timeout and carry on.
    while not task.done():
        task.cancel()
        await asyncio.wait([task], timeout=0.1)
    with contextlib.suppress(asyncio.CancelledError, RelayemuError):
        task.result()
