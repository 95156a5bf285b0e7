"""Real time: each frame leaves when its point is due, counted from one start so that nothing drifts."""

import asyncio
import bisect
import gc
import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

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


@dataclass(frozen=True)
class Follower:
    """A further stream, which keeps step with the first."""

    sender: Sender
    source: Synthesizer | Iterator[Chunk]

    def chunks(self, first: int, end: float) -> Iterator[Chunk]:
        """From a point, up to a time or a little past it. A synthesizer never runs ahead into a new state."""
        last = math.ceil(end * self.sender.rate - 1e-6)
        while first < last:
            source = self.source
            if not (
                chunk := source.take(last - first) if isinstance(source, Synthesizer) else next(source, None)
            ):
                return
            first = chunk.end
            yield chunk


class Player:
    """Plays to a sender and its followers. Inputs that they cannot carry go over the `controls`."""

    def __init__(
        self,
        sender: Sender,
        controls: Sequence[Link] = (),
        watch: Link | None = None,
        followers: Sequence[Follower] = (),
    ) -> None:
        self.sender, self.controls, self.watch = sender, controls, watch
        self.senders = [sender, *(each.sender for each in followers)]
        self._followers, self._positions = followers, [0] * len(followers)
        self._waiting: list[tuple[float, Sender, object]] = []
        self.clock = Clock()
        self.frames_sent = 0
        self.chunk_size = max(round(CHUNK_SECONDS * sender.rate), 1)
        self._links = [*controls, *([watch] if watch else [])]

    def carries(self, name: str) -> bool:
        return all(each.carries(name) for each in self.senders)

    def time_of(self, edge: Edge) -> float:
        """When it was heard, in the signal's time."""
        return edge.heard - self.clock.origin

    async def play(self, chunk: Chunk) -> None:
        sender, started = self.sender, not math.isnan(self.clock.origin)
        if started and chunk.inputs:
            await self.clock.reach(chunk.first / sender.rate)
        for name, value in chunk.inputs.items():
            for control in () if self.carries(name) else self.controls:
                control.write(name, value)
        if not started:
            await self.settled()
            for each in self.senders:
                each.start_now()
            self.clock.start()
        for t, each, frame in self._frames(chunk):
            await self.clock.reach(t, each.evenly)
            await each.transmit(frame)
            self.frames_sent += 1
        await self.clock.reach((chunk.end - 1) / sender.rate)
        self.check()

    def _frames(self, chunk: Chunk) -> list[tuple[float, Sender, object]]:
        """Of all senders, as far as the chunk goes, in order of time."""
        end, parts = chunk.end / self.sender.rate, [(self.sender, chunk)]
        for place, follower in enumerate(self._followers):
            for own in follower.chunks(self._positions[place], end):
                parts.append((follower.sender, own))
                self._positions[place] = own.end
        self._waiting += [
            (n / each.rate, each, frame) for each, own in parts for n, frame in each.frames(own)
        ]
        self._waiting.sort(key=itemgetter(0))
        count = bisect.bisect_left(self._waiting, end, key=itemgetter(0))
        due, self._waiting = self._waiting[:count], self._waiting[count:]
        return due

    async def apply(self, synthesizer: Synthesizer, state: State, until: Callable[[], object] = bool) -> None:
        """Play a state to its end, or until the condition is true."""
        for source in (synthesizer, *(each.source for each in self._followers)):
            if isinstance(source, Synthesizer):
                source.begin(state)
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
