"""A daemon inside the test's own process."""

import asyncio
import contextlib
import textwrap

from relayemu.compiler import lab_from_text
from relayemu.daemon.host import Daemon


class LiveLab(Daemon):
    def __init__(self, settings, **options):
        super().__init__(lab_from_text(textwrap.dedent(settings)), **options)
        self.events = []
        self.on_events(self.events.extend)

    def times(self, relay, name, value=1):
        return [e.t for e in self.events if (e.relay, e.name, e.value) == (relay, name, value)]

    def entry(self, kind, relay=None):
        return next(each for each in self.health() if (each.kind, each.relay) == (kind, relay))

    async def until(self, condition, seconds=30):
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not (result := condition()):
                    await asyncio.sleep(0.005)
                return result
        raise AssertionError(f"the condition did not come true; {self.events[-20:]} {self.health()}")

    async def rise(self, relay, name, value=1):
        return (await self.until(lambda: self.times(relay, name, value)))[0]
