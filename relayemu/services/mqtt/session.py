"""One relay's presence on the broker, across any number of connections."""

import asyncio
import contextlib
import json
import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from relayemu.engine.readings import Event
from relayemu.services.health import Health
from relayemu.services.host import Host, Relay, ServedRelay
from relayemu.services.mqtt.inbox import Inbox
from relayemu.services.mqtt.links import Links
from relayemu.services.mqtt.lockstep import Stamps
from relayemu.services.mqtt.outbox import Outbox
from relayemu.services.mqtt.state import State
from relayemu.services.mqtt.topics import OFFLINE, ONLINE, prefix
from relayemu.services.mqtt.wire import Broker, BrokerError, FailingWire, Wire
from relayemu.settings.mqtt import MqttSettings
from relayemu.system import clock
from relayemu.system.tasks import together

# Two daemons with the same relay throw each other off the broker; this keeps that slow.
SHORT_LIFE, PAUSE_AFTER_SHORT_LIFE = 2.0, 1.0
MAX_CAUSE = 1000  # characters

_DRAIN_POLL = 0.01

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Shared:
    broker: Broker
    settings: MqttSettings
    stamps: Mapping[str, Stamps]
    turn: asyncio.Lock  # held to send a whole state, so that a thousand relays do not do so at once


class Session:
    def __init__(self, host: Host, relay: Relay, shared: Shared) -> None:
        self._host, self._broker, self._turn = host, shared.broker, shared.turn
        self._relay = ServedRelay(host, relay, "mqtt")
        self._line, self._status = self._relay.line, b""
        self._line.watchers.append(self._failure_changed)
        self._prefix = prefix(shared.settings.prefix, relay.name)
        self._outbox = Outbox(relay.name, self._prefix, shared.settings.queue)
        self._links = Links(host, relay, shared.settings.prefix)
        self.inbox = Inbox(host, relay, self._prefix, shared.stamps, self._refuse)
        self._wire: Wire | None = None
        self._state: State | None = None
        self._wake = asyncio.Event()
        self._stopping = False
        self._fault = "not connected yet"
        self._counters = Counter({"connections": 0})

    @property
    def connected(self) -> bool:
        return self._wire is not None

    async def run(self) -> None:
        """Ends after `stop`, once all is sent or the broker has failed."""
        while True:
            opened = None
            try:
                async with self._broker.connect(self._relay.name, self._receive) as wire:
                    opened = clock.now()
                    await self._use(wire)
                return
            except BrokerError as error:
                self._fault = f"no broker: {error}"
            finally:
                self._wire = self._state = None
                self._status = b""
                self._outbox.detach()
            if self._stopping:
                return
            self._links.cut_off()
            if opened and clock.now() - opened < SHORT_LIFE and self._counters["connections"] > 1:
                await asyncio.sleep(PAUSE_AFTER_SHORT_LIFE)

    def stop(self) -> None:
        self._stopping = True
        self._line.set(None)  # so that the events held back are not lost
        self._wake.set()

    async def _use(self, wire: Wire) -> None:
        self._wire = wire
        self._counters["connections"] += 1
        async with together() as group:
            self.inbox.replays.connected()
            beside = [group.create_task(each) for each in (wire.watch(), self.inbox.replays.keep_up(wire))]
            try:
                await self._attend(wire)
            finally:
                for task in beside:
                    task.cancel()
                self._outbox.detach()
                self._line.flush()

    async def _attend(self, wire: Wire) -> None:
        # A glance at our own retained topics finds those that earlier settings have left behind.
        own = [self._prefix + "bit/+", self._prefix + "element/+"]
        filters = self.inbox.filters + self._links.filters
        refused = await wire.listen(filters + own)
        await wire.ignore(own)
        await self._host.started()
        async with self._turn:
            self._present(wire)
            self._note_refusals([each for each in refused if each in filters])
            await asyncio.sleep(0)
        while not self._stopping:
            await self._wake.wait()
            self._wake.clear()
            # Subscribing again brings the retained values of links that new settings have added.
            if not self._stopping and (filters := self._links.filters):
                self._note_refusals(await wire.listen(filters))
        await self._take_leave(wire)

    def _present(self, wire: Wire) -> None:
        """Publish the whole state, then the status, then the events that wait, as far as the line allows.

        `disconnect` only says `offline`: the connection also brings protection its phasors and links.
        """
        failing = FailingWire(wire, self._line) if self._line.mode else wire
        self._state = State(self._relay, failing, self._prefix)
        is_offline = self._line.mode == "disconnect" or (self._stopping and self._status == OFFLINE)
        if (status := OFFLINE if is_offline else ONLINE) != self._status:
            self._status = status
            wire.send_acknowledged(self._prefix + "status", status, lambda: None, retain=True)
        if self._line.is_mute or self._line.mode == "frozen":
            self._outbox.detach()
        else:
            self._outbox.attach(failing)

    def _failure_changed(self) -> None:
        if self._wire and self._state:
            self._present(self._wire)

    def _note_refusals(self, filters: list[str]) -> None:
        self._fault = f"the broker refused a subscription to {', '.join(filters)}" if filters else ""
        if filters:
            log.warning("%s: %s; check its access list", self._relay.name, self._fault)

    async def _take_leave(self, wire: Wire) -> None:
        while len(self._outbox) or wire.congested:
            await asyncio.sleep(_DRAIN_POLL)
        self.refresh(in_full=True)
        self._state = None
        done = asyncio.Event()
        wire.send_acknowledged(self._prefix + "status", OFFLINE, done.set, retain=True)
        await done.wait()

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        kind, _, name = topic.removeprefix(self._prefix).partition("/")
        if self._stopping:
            return
        if not topic.startswith(self._prefix):
            self._links.receive(topic, payload, retained)
        elif kind not in ("bit", "element"):
            if kind == "set" and not self.inbox.is_news(topic, payload, retained):
                return
            if kind == "phasors" or not (self._line.is_mute or self._line.mode == "busy"):
                self.inbox.receive(topic, payload, retained)
            else:
                self._refuse(topic, "the relay is busy")
        elif retained and self._wire and not self._is_ours(kind, name):
            self._wire.send(topic, b"", retain=True)

    def _is_ours(self, kind: str, name: str) -> bool:
        program = self._relay.program
        if kind == "element":
            return any(element.name == name for element in program.elements)
        return bool((signal := program.find(name)) and signal.bit and signal.name == name)

    def _refuse(self, topic: str, cause: str) -> None:
        log.debug("%r was refused: %s", topic[:MAX_CAUSE], cause)
        self._send_error({"topic": topic[:MAX_CAUSE], "error": cause[:MAX_CAUSE]})

    def _send_error(self, report: dict[str, object]) -> bool:
        if not self._wire or self._wire.congested or self._line.is_mute:
            return False
        FailingWire(self._wire, self._line).send(self._prefix + "error", json.dumps(report).encode())
        return True

    def publish(self, changes: list[Event]) -> None:
        """The changes of value and of quality in one interval."""
        if self._state and self._line.mode != "frozen":
            self._state.changed(changes)
        for event in changes:
            if event.seq and not self._outbox.add(event) and self._state:
                self._state.bits_stale = True

    @property
    def meter_lags(self) -> bool:
        return bool(self._state and self._state.meter_lags)

    async def delivered(self) -> None:
        if self._wire:
            with contextlib.suppress(BrokerError):
                await self._wire.round_trip()

    def refresh(self, *, in_full: bool, even_unread: bool = False) -> None:
        self._links.catch_up()
        if not self._state:
            return
        self._state.refresh(in_full=in_full, even_unread=even_unread)
        if in_full and (count := self._outbox.unreported):
            cause = f"{count} events were dropped while the broker was away or behind; see mqtt.queue"
            if self._send_error({"topic": self._prefix + "event", "error": cause, "dropped": count}):
                log.warning("%s: %s", self._relay.name, cause)
                self._outbox.unreported = 0

    def settings_changed(self) -> None:
        self._links.read_settings()
        self._wake.set()

    @property
    def unsent(self) -> int:
        return len(self._outbox)

    def health(self) -> list[Health]:
        stalled = "the broker is not taking messages" if self._wire and self._wire.congested else ""
        fault = self._fault or stalled
        counters = {**self._counters, **self.inbox.counters, **self._outbox.counters}
        name = self._relay.name
        own = Health("mqtt", name, not fault, name, fault, counters, {"queue_depth": self.unsent})
        return [own, *self._links.health()]
