"""The broker inside the daemon. The daemon's own relays reach it by calls, with no socket between."""

import asyncio
import contextlib
import hmac
import logging
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence

from relayemu.errors import quoted
from relayemu.services.health import Health
from relayemu.services.mqtt.peer import CLOSE_TIMEOUT, CONNECT_TIMEOUT, Peer, Stream, WrongVersion
from relayemu.services.mqtt.router import Router
from relayemu.services.mqtt.tls import tls_context
from relayemu.services.mqtt.wire import Receiver, Wire
from relayemu.settings.mqtt import MqttSettings
from relayemu.system.net.address import HostPort
from relayemu.system.net.listeners import Gate
from relayemu.system.net.server import Client, Listener

MAX_CLIENTS = 4096  # other daemons bring one for each relay

log = logging.getLogger(__name__)


class _LocalWire:
    congested = False

    def __init__(self, router: Router, receive: Receiver) -> None:
        self._router, self._receive = router, receive
        self._loop = asyncio.get_running_loop()

    def deliver(self, topic: str, payload: bytes, qos: int, retained: bool) -> None:
        self._receive(topic, payload, retained)

    def send(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self._router.publish(topic, payload, 0, retain)

    def send_acknowledged(
        self, topic: str, payload: bytes, done: Callable[[], None], retain: bool = False
    ) -> None:
        self._router.publish(topic, payload, 1, retain)
        self._loop.call_soon(done)

    async def listen(self, filters: Sequence[str]) -> list[str]:
        refused = [each for each in filters if not self._router.subscribe(self, each, 1)]
        for each in filters:
            for topic, payload, _ in list(self._router.retained(each)):
                self._receive(topic, payload, True)
        return refused

    async def ignore(self, filters: Sequence[str]) -> None:
        for each in filters:
            self._router.unsubscribe(self, each)

    async def watch(self) -> None:
        await self._loop.create_future()


class EmbeddedBroker:
    reachable = True

    def __init__(self, settings: MqttSettings) -> None:
        self._settings = settings
        self._router = Router()
        self._listener = Listener("the MQTT broker", settings.listen, Gate(MAX_CLIENTS))
        self._streams: set[Stream] = set()
        self._peers: dict[str, Peer] = {}
        self._counters = Counter({"connections": 0, "too_slow": 0})

    @contextlib.asynccontextmanager
    async def listening(self) -> AsyncIterator[HostPort]:
        listener, tls = self._listener, self._settings.tls
        async with listener.streaming(
            self._serve,
            backlog=1024,
            ssl=tls_context(tls, server=True) if tls else None,
            ssl_handshake_timeout=CONNECT_TIMEOUT if tls else None,
        ):
            yield listener.address
            listener.server.close()
            # Closing with unread acknowledgements resets a socket, and its client may lose the last messages.
            for stream in self._streams:
                stream.finish_writing()
            await listener.tasks.wait(CLOSE_TIMEOUT)

    @contextlib.asynccontextmanager
    async def connect(self, relay: str, receive: Receiver) -> AsyncIterator[Wire]:
        wire = _LocalWire(self._router, receive)
        try:
            yield wire
        finally:
            self._router.forget(wire)

    def health(self) -> Health:
        counters = {**self._counters, "refused": self._listener.counters["refused"], **self._router.counters}
        full = "the store of retained messages is full" if counters["not_retained"] else ""
        return Health("mqtt", "broker", not full, None, full, counters, {"clients": len(self._peers)})

    async def _serve(
        self, client: Client, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._streams.add(stream := Stream(reader, writer))
        try:
            if isinstance(outcome := await self._admit(stream), Peer):
                await self._attend(outcome)
            else:
                self._listener.refuse(client, outcome)
        finally:
            stream.hang_up()
            self._streams.remove(stream)

    async def _admit(self, stream: Stream) -> Peer | str:
        """The peer, or the cause of its refusal if that is worth a line in the log."""
        try:
            peer = await Peer.greet(stream, self._router, self._too_slow)
        except WrongVersion:
            return "it must speak MQTT 3.1.1; for another version, use an outside broker"
        except Exception as error:  # amqtt has many ways to fail on what is not MQTT
            log.debug("a client of the MQTT broker did not speak MQTT 3.1.1: %r", error)
            return ""
        given = (peer.session.username or "", peer.session.password or "")
        pairs = zip(given, self._settings.login, strict=True)
        admitted = not self._settings.user or all(
            hmac.compare_digest(a.encode(), b.encode()) for a, b in pairs
        )
        await peer.mqtt_connack_authorize(admitted)
        return peer if admitted else "its user or password is wrong"

    async def _attend(self, peer: Peer) -> None:
        self._counters["connections"] += 1
        name = peer.session.client_id
        if earlier := self._peers.get(name):
            earlier.leave()
        self._peers[name] = peer
        try:
            await peer.start()
            await peer.ended.wait()
            await peer.stop()
        finally:
            peer.leave()
            if self._peers.get(name) is peer:
                del self._peers[name]

    def _too_slow(self, client: str) -> None:
        self._counters["too_slow"] += 1
        log.warning("the MQTT client %s has stopped reading and was disconnected", quoted(client))
