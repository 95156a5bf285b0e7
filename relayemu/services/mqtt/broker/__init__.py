"""The broker inside the daemon. The daemon's own relays reach it by calls, with no socket between."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Sequence

from relayemu.formats.mqtt import Message, Subscription
from relayemu.services.health import Health
from relayemu.services.mqtt.broker.peer import CONNECT_TIMEOUT, Peer
from relayemu.services.mqtt.broker.router import Router
from relayemu.services.mqtt.broker.sessions import Sessions
from relayemu.services.mqtt.broker.stream import CLOSE_TIMEOUT, Stream
from relayemu.services.mqtt.tls import tls_context
from relayemu.services.mqtt.wire import Receiver, Wire
from relayemu.settings.mqtt import MqttSettings
from relayemu.system.net.address import HostPort
from relayemu.system.net.listeners import Gate
from relayemu.system.net.server import Client, Listener

MAX_CLIENTS = 4096  # other daemons bring one for each relay
_AT_LEAST_ONCE = Subscription(1)


class _LocalWire:
    congested = False

    def __init__(self, sessions: Sessions, receive: Receiver) -> None:
        self._router, self._receive, self.flush = sessions.router, receive, sessions.flush
        self._loop = asyncio.get_running_loop()

    def deliver(self, message: Message) -> None:
        self._receive(message.topic, message.payload, message.retain)

    def is_read(self, topic: str) -> bool:
        return self._router.is_read(topic)

    def send(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self._router.publish(Message(topic, payload, 0, retain))

    def send_acknowledged(
        self, topic: str, payload: bytes, done: Callable[[], None], retain: bool = False
    ) -> None:
        self._router.publish(Message(topic, payload, 1, retain))
        self._loop.call_soon(done)

    async def listen(self, filters: Sequence[str]) -> list[str]:
        refused = [each for each in filters if not self._router.subscribe(self, each, _AT_LEAST_ONCE)]
        for each in filters:
            for message in list(self._router.retained(each, _AT_LEAST_ONCE)):
                self.deliver(message)
        return refused

    async def ignore(self, filters: Sequence[str]) -> None:
        for each in filters:
            self._router.unsubscribe(self, each)

    async def round_trip(self) -> None:
        pass

    async def watch(self) -> None:
        await self._loop.create_future()


class EmbeddedBroker:
    reachable = True

    def __init__(self, settings: MqttSettings) -> None:
        self._settings = settings
        self._router = Router(settings.prefix.count("/") + 2)
        self._sessions = Sessions(self._router)
        self._listener = Listener("the MQTT broker", settings.listen, Gate(MAX_CLIENTS))
        self._streams: set[Stream] = set()

    @property
    def has_audience(self) -> bool:
        return bool(self._sessions.present)

    def before_subscribing(self, catch_up: Callable[[], None]) -> None:
        self._router.catch_up = catch_up

    @contextlib.asynccontextmanager
    async def listening(self) -> AsyncIterator[HostPort]:
        listener, tls = self._listener, self._settings.tls
        async with listener.speaking(
            self._stream,
            backlog=1024,
            ssl=tls_context(tls, server=True) if tls else None,
            ssl_handshake_timeout=CONNECT_TIMEOUT if tls else None,
        ):
            yield listener.address
            listener.server.close()
            for stream in list(self._streams):
                stream.finish()
            if self._streams:
                await asyncio.wait([stream.closed for stream in self._streams], timeout=CLOSE_TIMEOUT)

    @contextlib.asynccontextmanager
    async def connect(self, relay: str, receive: Receiver) -> AsyncIterator[Wire]:
        wire = _LocalWire(self._sessions, receive)
        try:
            yield wire
        finally:
            self._router.forget(wire)

    def health(self) -> Health:
        sessions, refused = self._sessions, self._listener.counters["refused"]
        counters = {**sessions.counters, "refused": refused, **self._router.counters}
        full = "the store of retained messages is full" if counters["not_retained"] else ""
        gauges = {"clients": len(sessions.present), "clients_away": len(sessions.away)}
        return Health("mqtt", "broker", not full, None, full, counters, gauges)

    def _stream(self, client: Client) -> Stream:
        settings, told = self._settings, False

        def refuse(cause: str) -> None:
            nonlocal told
            if not told:
                self._listener.refuse(client, cause)
            told = True

        def upgrade(stream: Stream) -> asyncio.Protocol:
            from relayemu.services.mqtt.broker.websocket import upgraded

            return upgraded(stream, settings, refuse)

        stream = Stream(
            client.transport,
            lambda link: Peer(link, self._sessions, settings.login, refuse),
            upgrade if settings.websocket else None,
        )
        self._streams.add(stream)
        stream.closed.add_done_callback(lambda _: self._streams.discard(stream))
        return stream
