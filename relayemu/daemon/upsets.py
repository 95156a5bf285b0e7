"""Failures, forced signals and restarts on demand, each put in the event log and the health."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from relayemu.engine.quality import GOOD, LOST
from relayemu.engine.readings import Event
from relayemu.errors import UserError
from relayemu.services.health import Health
from relayemu.system.net.failures import Failure, Forced

if TYPE_CHECKING:
    from relayemu.daemon.host import Daemon

_LOOK_EVERY, _LOOKS = 0.002, 125  # for the first interval after a restart; a stream may just have stopped
log = logging.getLogger(__name__)


class Upsets:
    """See `services.host.Upsets`."""

    def __init__(self, daemon: "Daemon") -> None:
        self._daemon, self._plan = daemon, daemon.failures
        self._listeners: list[Callable[[list[Event]], None]] = []
        self._turn = asyncio.Lock()

    def on_notes(self, listener: Callable[[list[Event]], None]) -> None:
        self._listeners.append(listener)

    def _note(self, relay: str, name: str, value: int) -> None:
        live = self._daemon.relays[relay]
        now = live.snapshot()
        utc = live.machine.epoch + now.t
        log.warning("%s: %s = %d, on demand", relay, name, value)
        self._daemon.tell(self._listeners, [Event(relay, 0, now.intervals, now.t, utc, name, value)])

    async def fail(self, relay: str, protocol: str, failure: Failure | None) -> None:
        async with self._turn:
            await self._daemon.settled()  # what came before must not be caught in it
            before = self._plan.of(relay)
            await self._plan.set(relay, protocol.strip().casefold(), failure)
            for name, new in self._plan.of(relay).items():
                for value, each in enumerate((before[name], new)):
                    if each and new != before[name]:
                        self._note(relay, f"FAIL.{name}.{each.mode}".upper(), value)

    async def force(self, relay: str, signals: Mapping[str, Forced | None]) -> None:
        async with self._turn:
            await self._daemon.settled()
            live, forced = self._daemon.relays[relay], self._plan.forced(relay)
            named = {live.program.signal(name): each for name, each in signals.items()}
            for signal, each in named.items():
                if signal.bit and each and each.value not in (None, 0, 1):
                    raise UserError(f"{signal.name} is a bit and takes 0 or 1, not {each.value:g}")
            now, changes = live.snapshot(), []
            utc = live.machine.epoch + now.t
            for signal, each in named.items():
                if forced.pop(signal.name, None) != each:
                    self._note(relay, f"FORCED.{signal.name}", int(each is not None))
                    value, quality = int(now.values[signal.slot] != 0), int(now.quality[signal.slot])
                    if signal.bit:
                        changes.append(
                            Event(relay, 0, now.intervals, now.t, utc, signal.name, value, quality)
                        )
                if each:
                    forced[signal.name] = each
            self._daemon.publish(changes)
            await self._plan.show_forced(relay)

    def forget_missing(self, relay: str) -> None:
        """Release what new settings have taken away."""
        forced, program = self._plan.forced(relay), self._daemon.relays[relay].program
        for name, each in list(forced.items()):
            if not (signal := program.find(name)) or (signal.bit and each.value not in (None, 0, 1)):
                del forced[name]
                self._note(relay, f"FORCED.{name}", 0)

    def as_published(self, change: Event) -> Event:
        if not (forced := self._plan.forced(change.relay).get(change.name)):
            return change
        if forced.is_known is not None:
            change = replace(change, quality=GOOD if forced.is_known else LOST)
        return change if forced.value is None else replace(change, seq=0, value=int(forced.value))

    async def restart(self, relay: str) -> None:
        async with self._turn:
            await self._daemon.settled()
            live, standing = self._daemon.relays[relay], self._plan.of(relay)
            try:
                await self._plan.set(relay, "all", Failure("disconnect"))
                self._note(relay, "RESTART", 1)
                intervals = self._daemon.clear_relay(relay)
                for _ in range(0 if live.station.record.lockstep else _LOOKS):
                    if live.machine.intervals > intervals:
                        break
                    await asyncio.sleep(_LOOK_EVERY)
                await self._daemon.settled()
            finally:
                await asyncio.gather(*(self._plan.set(relay, *each) for each in standing.items()))

    def health(self) -> list[Health]:
        entries = []
        for relay in self._plan.lines:
            for name, failure in self._plan.of(relay).items():
                if failure:
                    entries.append(Health("failure", name, False, relay, f"made to fail: {failure}"))
        for relay in self._daemon.relays:
            for name, forced in self._plan.forced(relay).items():
                entries.append(Health("forced", name, False, relay, f"published as {forced}"))
        return entries
