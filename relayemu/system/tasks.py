"""Tasks that end with the block that started them, and whose errors are never lost."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from typing import Any, Self

Work = Coroutine[Any, Any, None]


class Tasks:
    """Unlike in a `TaskGroup`, an error goes to `on_error` and leaves the block to end in good order."""

    def __init__(
        self,
        on_error: Callable[[BaseException], None],
        *work: Work,
        after: Callable[[], Awaitable[None]] | None = None,
    ) -> None:
        self._on_error, self._after = on_error, after
        self._running: dict[asyncio.Task[None], Work] = {}
        for each in work:
            self.add(each)

    def add(self, work: Work) -> None:
        async def run() -> None:
            if self._after:
                await self._after()
            await work

        self._running[task := asyncio.create_task(run())] = work
        task.add_done_callback(self._ended)

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._running.pop(task).close()  # it may have been cancelled before it began
        if not task.cancelled() and (error := task.exception()):
            self._on_error(error)

    async def wait(self, seconds: float | None = None) -> None:
        if self._running:
            await asyncio.wait(self._running, timeout=seconds)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._running:
            task.cancel()
        await self.wait()


@contextlib.asynccontextmanager
async def together() -> AsyncIterator[asyncio.TaskGroup]:
    """A `TaskGroup` that raises its first error as it is, and lets no error hide a cancellation."""
    try:
        async with asyncio.TaskGroup() as group:
            yield group
    except ExceptionGroup as errors:
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError from None
        raise errors.exceptions[0] from None
