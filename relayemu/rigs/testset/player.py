"""Real time: each frame leaves when its point is due, counted from one start so that nothing drifts."""

import asyncio
import gc
import logging
import math
import time
from collections.abc import Callable, Sequence

from relayemu.rigs.testset.link import Edge, Link
from relayemu.rigs.testset.sender import Sender
from relayemu.sources.sequence import Chunk, State, Synthesizer

CHUNK_SECONDS = 0.01  # made ahead at a time, and so the longest that a state outlasts its condition
CATCH_UP_SPEED = 4  # after a stall; all at once, the frames would overflow the receiver
NOTABLE_DELAY = 0.05
_TIMER_STEP = 0.001  # the event loop's

log = logging.getLogger(__name__)


class Clock:
    """Time from `start`."""

    def __init__(self) -> None:
        self.origin = math.nan
        self.worst_delay = 0.0
        self._last_due = self._allowed = self._yielded = 0.0

    def start(self) -> None:
        gc.freeze()  # a full collection of all that has been imported would stall the signal
        self.origin = self._allowed = time.monotonic()

    def warn_of_delay(self) -> None:
        if self.worst_delay > NOTABLE_DELAY:
            log.warning("this host held the signal up by as much as %.0f ms", 1000 * self.worst_delay)

    async def reach(self, t: float, evenly: bool = False) -> None:
        """Wait for a time. `evenly` blocks for waits that are too short for the event loop."""
        now, due = time.monotonic(), self.origin + t
        self.worst_delay = max(self.worst_delay, now - due)
        step, self._last_due = max(t - self._last_due, 0.0), max(t, self._last_due)
        self._allowed = max(self._allowed + step / CATCH_UP_SPEED, now - CHUNK_SECONDS)
        wait = max(due, self._allowed) - now
        if evenly and 0 < wait < _TIMER_STEP:
            time.sleep(wait)
            wait = 0
        if wait > 0 or now - self._yielded > _TIMER_STEP:
            await asyncio.sleep(wait)
            self._yielded = time.monotonic()


class Player:
    """Plays to one sender. Inputs that the sender cannot carry go over the `controls`."""

    def __init__(self, sender: Sender, controls: Sequence[Link] = (), watch: Link | None = None) -> None:
        self.sender, self.controls, self.watch = sender, controls, watch
        self.clock = Clock()
        self.frames_sent = 0
        self.chunk_size = max(round(CHUNK_SECONDS * sender.rate), 1)
        self._links = [*controls, *([watch] if watch else [])]

    def time_of(self, edge: Edge) -> float:
        """When it was heard, in the signal's time."""
        return edge.heard - self.clock.origin

    async def play(self, chunk: Chunk) -> None:
        sender, started = self.sender, not math.isnan(self.clock.origin)
        if started and chunk.inputs:
            await self.clock.reach(chunk.first / sender.rate)
        for name, value in chunk.inputs.items():
            for control in () if sender.carries(name) else self.controls:
                control.write(name, value)
        if not started:
            await self.settled()
            sender.start_now()
            self.clock.start()
        for number, frame in sender.frames(chunk):
            await self.clock.reach(number / sender.rate, sender.evenly)
            await sender.transmit(frame)
            self.frames_sent += 1
        await self.clock.reach((chunk.end - 1) / sender.rate)
        self.check()

    async def apply(self, synthesizer: Synthesizer, state: State, until: Callable[[], object] = bool) -> None:
        """Play a state to its end, or until the condition is true."""
        synthesizer.begin(state)
        while chunk := synthesizer.take(self.chunk_size):
            await self.play(chunk)
            if until():
                return

    def check(self) -> None:
        for link in self._links:
            link.check()

    async def settled(self) -> None:
        for control in self.controls:
            await control.settled()
