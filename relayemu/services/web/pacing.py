"""Keeps HTTP clients to a share of the event loop, which the other services need too."""

import asyncio
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

SHARE = 0.25  # of one core
_SLICE = 0.002  # seconds of work after which a long answer gives way
_BURST = 0.2  # seconds of rest that may be owed, so that a request now and then never waits
_OVERHEAD = 0.0002  # parsing and sending, which happen outside the measured work


class Pacer:
    """Runs work in order of arrival, one piece for each turn of the loop, and rests in proportion."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._rested_at = 0.0

    async def run(self, work: Callable[[], Result]) -> Result:
        async with self._turn:
            await asyncio.sleep(max(self._rested_at - time.monotonic() - _BURST, 0))
            now, began = time.monotonic(), time.thread_time()
            try:
                return work()
            finally:
                cost = time.thread_time() - began + _OVERHEAD
                self._rested_at = max(self._rested_at, now) + cost / SHARE

    async def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """`work` on each item, in as many turns as it takes."""
        waiting, results = iter(items), []

        def unfinished() -> bool:
            until = time.thread_time() + _SLICE
            for item in waiting:
                results.append(work(item))
                if time.thread_time() > until:
                    return True
            return False

        while await self.run(unfinished):
            pass
        return results
