"""When the relays' numbers are published: by the wall clock, or by relay time while a test moves that."""

import asyncio
import math
import time
from collections.abc import Sequence

from relayemu.services.mqtt.session import Session
from relayemu.services.mqtt.wire import Broker
from relayemu.system import clock

TICKS_PER_SECOND = 20
RELAYS_PER_TURN = 50  # refreshed before events and commands get the event loop again
_PATIENCE = 2.0  # seconds that a test waits for an outside broker to have the present values


class Pace:
    """A `host.Follower`."""

    def __init__(self, sessions: Sequence[Session], broker: Broker) -> None:
        self._sessions, self._broker = sessions, broker
        self._ticks = 0  # of relay time
        self._is_led = self._has_caught_up = False
        broker.before_subscribing(self._catch_up)

    def _catch_up(self) -> None:
        """At most once in a tick, however many subscribe."""
        if not self._has_caught_up:
            self._has_caught_up = True
            for session in self._sessions:
                session.refresh(in_full=False, even_unread=True)

    async def run(self) -> None:
        """Refresh each relay every tick and in full every second, not all in the same tick."""
        due, sessions = clock.now(), self._sessions
        full_due = [due + number / len(sessions) for number in range(len(sessions))]
        while True:
            busy, self._has_caught_up = time.thread_time(), False
            for first in range(0, len(sessions), RELAYS_PER_TURN):
                if first:
                    await asyncio.sleep(0)
                now = clock.now()
                for number, session in enumerate(sessions[first : first + RELAYS_PER_TURN], first):
                    if in_full := now >= full_due[number]:
                        full_due[number] += 1 + (now - full_due[number]) // 1
                    if not self._is_led:
                        session.refresh(in_full=in_full or session.meter_lags)
            # Under load, travel is shown less often rather than take more than half of the event loop.
            busy = time.thread_time() - busy
            due = max(due + 1 / TICKS_PER_SECOND, clock.now() + min(busy, 0.5))
            await asyncio.sleep(due - clock.now())

    def next_stop(self) -> float:
        self._is_led = True
        return (self._ticks + 1) / TICKS_PER_SECOND if self._broker.has_audience else math.inf

    def reached(self, t: float) -> None:
        before, self._ticks = self._ticks, math.floor(t * TICKS_PER_SECOND + 1e-6)
        if self._ticks > before and self._broker.has_audience:
            for session in self._sessions:
                session.refresh(in_full=self._ticks // TICKS_PER_SECOND > before // TICKS_PER_SECOND)

    async def rest(self) -> None:
        self._is_led = False
        for session in self._sessions:
            session.refresh(in_full=session.meter_lags, even_unread=True)
        waits = [asyncio.create_task(session.delivered()) for session in self._sessions]
        try:
            await asyncio.wait(waits, timeout=_PATIENCE)
        finally:
            for wait in waits:
                wait.cancel()
