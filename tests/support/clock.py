"""The services' clock, which a test can move on instead of waiting. Relay time and other processes stay."""

import asyncio
import contextlib
import time
import weakref


class Clock:
    def __init__(self, monkeypatch):
        self.ahead, self._loops = 0.0, weakref.WeakSet()

        def now(loop):
            self._loops.add(loop)
            return time.monotonic() + self.ahead

        monkeypatch.setattr(asyncio.BaseEventLoop, "time", now)

    def advance(self, seconds):
        self.ahead += seconds
        for loop in list(self._loops):
            with contextlib.suppress(RuntimeError):  # it is closed
                loop.call_soon_threadsafe(lambda: None)

    def hurrying(self, condition, step):
        """For a wait: the condition, with the clock moved on each time that it is not yet true."""
        return lambda: condition() or self.advance(step)
