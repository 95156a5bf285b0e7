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
from relayemu.system.net.listeners import listen_error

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
        self._streams: dict[Stream, asyncio.Task[None]] = {}
        self._peers: dict[str, Peer] = {}
        self._counters = Counter({"connections": 0, "refused": 0, "too_slow": 0})
        self._reported: set[str] = set()

    @contextlib.asynccontextmanager
    async def listening(self) -> AsyncIterator[HostPort]:
        address, tls = self._settings.listen, self._settings.tls
        try:
            server = await asyncio.start_server(
                self._accept,
                address.host,
                address.port,
                backlog=1024,
                ssl=tls_context(tls, server=True) if tls else None,
                ssl_handshake_timeout=CONNECT_TIMEOUT if tls else None,
            )
        except OSError as error:
            raise listen_error("the MQTT broker", address, error) from None
        try:
            yield HostPort(address.host, server.sockets[0].getsockname()[1])
        finally:
            server.close()
            await self._see_clients_off()

    async def _see_clients_off(self) -> None:
        # Closing a socket with unread acknowledgements resets it, and the client may lose the last messages.
        for stream in self._streams:
            stream.finish_writing()
        if self._streams:
            await asyncio.wait(self._streams.values(), timeout=CLOSE_TIMEOUT)
        for stream in self._streams:
            stream.transport.abort()
        await asyncio.gather(*self._streams.values())

    @contextlib.asynccontextmanager
    async def connect(self, relay: str, receive: Receiver) -> AsyncIterator[Wire]:
        wire = _LocalWire(self._router, receive)
        try:
            yield wire
        finally:
            self._router.forget(wire)

    def health(self) -> Health:
        counters = {**self._counters, **self._router.counters}
        full = "the store of retained messages is full" if counters["not_retained"] else ""
        return Health("mqtt", "broker", not full, None, full, counters, {"clients": len(self._peers)})

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._streams) >= MAX_CLIENTS:
            self._counters["refused"] += 1
            writer.transport.abort()
        else:
            stream = Stream(reader, writer)
            self._streams[stream] = asyncio.create_task(self._serve(stream))

    async def _serve(self, stream: Stream) -> None:
        try:
            if peer := await self._admit(stream):
                await self._attend(peer)
            else:
                self._counters["refused"] += 1
        finally:
            stream.hang_up()
            del self._streams[stream]

    async def _admit(self, stream: Stream) -> Peer | None:
        try:
            peer = await Peer.greet(stream, self._router, self._too_slow)
        except WrongVersion:
            self._report(stream, "it must speak MQTT 3.1.1; for another version, use an outside broker")
            return None
        except Exception as error:  # amqtt has many ways to fail on what is not MQTT
            log.debug("a client of the MQTT broker did not speak MQTT 3.1.1: %r", error)
            return None
        given = (peer.session.username or "", peer.session.password or "")
        pairs = zip(given, self._settings.login, strict=True)
        admitted = not self._settings.user or all(
            hmac.compare_digest(a.encode(), b.encode()) for a, b in pairs
        )
        if not admitted:
            self._report(stream, "its user or password is wrong")
        await peer.mqtt_connack_authorize(admitted)
        return peer if admitted else None

    def _report(self, stream: Stream, cause: str) -> None:
        if cause not in self._reported:
            self._reported.add(cause)
            host = stream.get_peer_info()[0]
            log.warning(
                "the MQTT broker refused a client at %s: %s; further ones are only counted", host, cause
            )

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
