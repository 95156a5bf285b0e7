"""One relay's use of a live stream."""

import asyncio
import logging
from collections import Counter
from collections.abc import Sequence

from relayemu.engine import rows
from relayemu.errors import UserError
from relayemu.formats.c37118 import Configuration
from relayemu.services.host import Relay
from relayemu.sources.c37118_feed import COUNTERS, Feed, as_rows
from relayemu.sources.c37118_stream import Reading
from relayemu.sources.records.interface import Request
from relayemu.system import clock
from relayemu.system.native.layout import Records

log = logging.getLogger(__name__)

_BATCH = 64  # rows; far fewer than a relay's queue holds
_QUEUE_WAIT = 0.002


class Subscriber:
    def __init__(self, relay: Relay, source: str) -> None:
        self.relay, self._source = relay, source
        self.counters = Counter(dict.fromkeys(COUNTERS, 0))
        self._feed: Feed | None = None
        self._wired_for: tuple[object, object] = None, None
        self._refusal = ""
        self._said: set[str] = set()
        self._heard: float | None = None

    @property
    def trouble(self) -> str:
        """What is wrong with the frames for this relay."""
        return self._feed.trouble if self._feed else self._refusal

    @property
    def is_fed(self) -> bool:
        source = self.relay.settings.source
        if self._heard is None or not self._feed or not source:
            return False
        return source.lockstep or clock.now() - self._heard <= self._feed.timeout

    async def take(self, readings: Sequence[Reading]) -> None:
        packed: list[bytes] = []
        for reading in readings:
            if (
                self._wired_for[0] is not reading.configuration
                or self._wired_for[1] is not self.relay.program
            ):
                self._wire(reading.configuration)
            if self._feed:
                packed += self._feed.convert(reading)
        for first in range(0, len(packed), _BATCH):
            await self._submit(as_rows(packed[first : first + _BATCH]))
            self._heard = clock.now()

    async def lose(self) -> None:
        if self._heard is not None:
            self._heard = None
            await self._submit(rows.lost())

    async def _submit(self, batch: Records) -> None:
        """Waiting holds back a simulator that is faster than the engine, and loses none of its frames."""
        while not self.relay.submit(batch):
            await asyncio.sleep(_QUEUE_WAIT)

    def _wire(self, configuration: Configuration) -> None:
        program, said = self.relay.program, set[str]()
        self._wired_for = configuration, program

        def say(text: str, level: int = logging.WARNING) -> None:
            said.add(text)
            if text not in self._said:  # every reconnection brings the configuration again
                log.log(level, "%s: %s", program.name, text)

        try:
            request = Request(self.relay.settings, program, warn=say)
            self._feed = Feed(self._source, configuration, request, self.counters)
        except UserError as error:
            self._feed, self._refusal = None, str(error).partition("\n")[0]
            say(f"protection is blocked. {error}", logging.ERROR)
        else:
            chosen = "; ".join(" ".join(line.split()) for line in self._feed.wiring.lines)
            say(f"{self._source}: {chosen}", logging.INFO)
            if others := self._feed.frequencies - {program.frequency}:
                say(f"{self._source} is of a {min(others)} Hz system, but `frequency` is {program.frequency}")
        self._said = said
