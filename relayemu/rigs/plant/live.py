"""The plant in real time, with its relays across the network.

It never runs ahead of the wall clock. It also waits for relays with `clock: lockstep`, so that on a slow
host their trips still open the breakers at the right time.
"""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Callable

from relayemu.engine.rows import ALL_VALID
from relayemu.errors import RunError, UserError
from relayemu.rigs.plant.connection import PATIENCE
from relayemu.rigs.plant.feeder import Unsolved
from relayemu.rigs.plant.station_bus import StationBus
from relayemu.rigs.plant.streams import plan_feeds
from relayemu.rigs.plant.system import PowerSystem
from relayemu.rigs.plant.timeline import Entry
from relayemu.rigs.testset import lab_addresses
from relayemu.rigs.testset.player import Clock

STEP_CYCLES = 0.5
# Seconds by which the plant may lead a lockstep relay: no more than a breaker takes while anything goes on.
LEAD_LIMITS, CALM_LEAD, CALM_AFTER = (0.025, 0.05), 0.25, 2.0
LATE_NEWS = 0.25  # seconds for which the timeline waits, so that it comes out in order
NO_SIGNAL_AFTER = 10.0

log = logging.getLogger(__name__)


class Live:
    def __init__(self, system: PowerSystem) -> None:
        self._system, self._clock = system, Clock()
        broker = lab_addresses.broker(system.lab.settings, "")
        if not (broker and broker.mqtt):
            cause = (
                "a live plant hears trips by MQTT; add an mqtt section with a fixed port, or give --lockstep"
            )
            raise UserError(f"{system.lab.document.file}: {cause}")
        self._feeds = plan_feeds(system)
        self._bus = StationBus(system, broker.mqtt)
        self._lead = min(max(system.quickest_stroke, LEAD_LIMITS[0]), LEAD_LIMITS[1])

    async def run(self, seconds: float | None, tell: Callable[[Entry], None]) -> None:
        system, bus = self._system, self._bus
        async with bus.connected(), contextlib.AsyncExitStack() as senders:
            await self._wait_for(self._absent, "to come online", "start the relays with `relayemu run`")
            for feed in self._feeds:
                await senders.enter_async_context(feed.sender)
            try:
                await self._start()
                await self._play(math.inf if seconds is None else seconds, tell)
            except Unsolved:
                await self._send(system.now + 2 / system.frequency, valid=0)
                raise
            finally:
                for entry in (last := system.timeline.take()):
                    tell(entry)
                with contextlib.suppress(RunError):
                    await bus.publish(last)
        if not all(r.lockstep for r in bus.relays.values()):
            self._clock.warn_of_delay()

    async def _start(self) -> None:
        self._system.advance(0.0)
        await self._bus.start()
        log.info("feeding %d relays from %s", len(self._system.taps), self._system.settings.feeder.name)
        for feed in self._feeds:
            feed.sender.start_now()
        self._clock.start()

    async def _play(self, end: float, tell: Callable[[Entry], None]) -> None:
        system, bus = self._system, self._bus
        while system.now < end:
            goal = min(system.now + STEP_CYCLES / system.frequency, end)
            await self._clock.reach(goal)
            await self._wait_for_relays(goal - (CALM_LEAD if self._is_calm else self._lead))
            await bus.connection.catch_up()
            # What was heard meanwhile may have brought a change forward.
            t = max(min(goal, system.next_change), system.now)
            await self._send(t)
            system.advance(t)
            for entry in (entries := system.timeline.take(t - LATE_NEWS)):
                tell(entry)
            await bus.publish(entries)
            if t > NO_SIGNAL_AFTER:
                self._check_reception()
        await self._wait_for_relays(end - self._lead)
        await asyncio.sleep(LATE_NEWS)
        if end > 1.0:
            self._check_reception()

    async def _send(self, t: float, valid: int = ALL_VALID) -> None:
        self._bus.sent_until = t
        for feed in self._feeds:
            if chunk := feed.signal.until(t, self._system.phasors[feed.relay][feed.channels], valid):
                await feed.sender.send(chunk)

    @property
    def _is_calm(self) -> bool:
        system = self._system
        return system.now > system.changed_at + CALM_AFTER and not system.timeline.picked_up

    def _absent(self) -> list[str]:
        return [name for name, relay in self._bus.relays.items() if not (relay.online and relay.heard)]

    async def _wait_for_relays(self, t: float) -> None:
        def behind() -> list[str]:
            relays = self._bus.relays.items()
            return [name for name, each in relays if each.lockstep and each.online and each.reached < t]

        await self._wait_for(behind, "to take its signal", "check the address in `source`")

    async def _wait_for(self, missing: Callable[[], list[str]], hope: str, remedy: str) -> None:
        began, told = time.monotonic(), False
        while names := missing():
            waited, listed = time.monotonic() - began, ", ".join(names[:12])
            if waited > PATIENCE:
                raise RunError(f"after {PATIENCE:g} s the plant still waits for {listed} {hope}; {remedy}")
            if waited > 3.0 and not told:
                told = True
                log.info("waiting for %s", listed)
            await self._bus.connection.news(1.0)

    def _check_reception(self) -> None:
        """A relay that gets no signal would never trip, and the timeline would look merely quiet."""
        relays = self._bus.relays
        if deaf := [n for n in self._system.taps if relays[n].online and not relays[n].has_taken_signal]:
            raise RunError(f"SRCOK has not risen in {', '.join(deaf[:12])}; check the address in `source`")
