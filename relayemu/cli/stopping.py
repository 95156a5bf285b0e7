"""Running a command's coroutine so that SIGINT and SIGTERM both end it in good order."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any, TypeVar

from relayemu.errors import RunError

Result = TypeVar("Result")


def run_to_end(work: Coroutine[Any, Any, Result], endless: bool = False) -> Result:
    """Being stopped is a failure, unless the work has no other end."""

    async def stoppable() -> Result:
        loop, task = asyncio.get_running_loop(), asyncio.current_task()
        assert task
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(task.cancel))
        return await work

    try:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            return runner.run(stoppable())
    except asyncio.CancelledError:
        if endless:
            raise SystemExit(0) from None
        raise RunError("stopped before the end") from None
