"""Watches the bus threads, and puts what happens to them and their streams in the log."""

import asyncio
import itertools
import logging
from collections.abc import Sequence

from relayemu.daemon.bus.health import BusHealth, remarks
from relayemu.daemon.bus.thread import Bus
from relayemu.errors import RunError
from relayemu.services.health import Health
from relayemu.sources.goose import FIRST_PATIENCE
from relayemu.system import clock

CHECK_EVERY = 0.5  # seconds
_CHECKS_UNTIL_DEAD = 20  # counted and not timed, so that a daemon that was stopped as a whole lives on
_CHECKS_BETWEEN_LOOK_UPS = 4
_REPEAT_AFTER = 10.0  # seconds before the same trouble is logged again
_LOSSES = ("lost", "restarts", "malformed", "dropped_by_host", "missed")
log = logging.getLogger(__name__)


class Supervisor:
    def __init__(self, buses: Sequence[Bus]) -> None:
        self._watched = [(bus, BusHealth(bus)) for bus in buses]
        self._troubles: dict[str, str] = {}
        self._losses: dict[str, dict[str, int]] = {}
        self._said_at: dict[tuple[str, str], float] = {}
        self._started = clock.now()

    def health(self) -> list[Health]:
        return [entry for _, health in self._watched for entry in health.report()]

    async def run(self) -> None:
        """Raises `RunError` if a bus thread stops working."""
        looking_up: dict[int, asyncio.Future[None]] = {}
        for check in itertools.count(1):
            await asyncio.sleep(CHECK_EVERY)
            for bus, health in self._watched:
                health.check()
                if not bus.is_running or health.idle_checks >= _CHECKS_UNTIL_DEAD:
                    raise RunError("the engine thread has stopped, so no value can be trusted")
                bus.sockets.follow_interfaces()
                is_due = check % _CHECKS_BETWEEN_LOOK_UPS == 0 and bus.sockets.sends_datagrams
                if is_due and (bus.number not in looking_up or looking_up[bus.number].done()):
                    looking_up[bus.number] = asyncio.ensure_future(
                        asyncio.to_thread(bus.sockets.find_subscribers)
                    )
                for station in bus.stations.values():
                    for topic, remark in remarks(station).items():
                        if (station.name, topic) not in self._said_at:
                            self._said_at[station.name, topic] = clock.now()
                            log.warning("%s: %s", station.name, remark)
            for entry in self.health():
                self._log(entry)

    def _may_say(self, subject: str, topic: str) -> bool:
        now = clock.now()
        if now - self._said_at.get((subject, topic), -_REPEAT_AFTER) < _REPEAT_AFTER:
            return False
        self._said_at[subject, topic] = now
        return True

    def _log(self, entry: Health) -> None:
        subject = f"{entry.relay}: {entry.kind} {entry.name}" if entry.relay else f"{entry.kind} {entry.name}"
        key = f"{entry.relay} sv" if entry.kind == "sv" else subject  # a stream's name may be learnt later
        has_heard = entry.counters.get("frames") or entry.gauges.get("unmatched")
        is_starting = entry.relay and not has_heard and clock.now() - self._started < FIRST_PATIENCE
        if entry.detail != self._troubles.get(key, "") and not is_starting:
            if not entry.detail:
                self._troubles[key] = ""
                log.info("%s: is good", subject)
            elif self._may_say(key, entry.detail):
                self._troubles[key] = entry.detail
                log.warning("%s: %s", subject, entry.detail)
        losses = {name: count for name in _LOSSES if (count := entry.counters.get(name))}
        if losses != self._losses.get(key, {}) and self._may_say(key, "losses"):
            self._losses[key] = losses
            log.warning(
                "%s: so far %s", subject, ", ".join(f"{n.replace('_', ' ')} {c}" for n, c in losses.items())
            )
