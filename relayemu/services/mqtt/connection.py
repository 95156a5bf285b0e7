"""One paho client as a `Wire`, run by the event loop.

aiomqtt's `publish` waits for each message, and leaves those that time out queued without bound. A burst of
events must not wait a round trip apiece, so this drives paho itself. Messages at QoS 0, nearly all,
need nothing of paho, which spends several times their cost on each: they go ahead of its queue while that is
empty.
"""

import asyncio
import socket
import ssl
from collections.abc import Callable, Sequence
from typing import Any, cast

from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion

from relayemu.formats.mqtt import Message, write_publish
from relayemu.services.mqtt.topics import OFFLINE, prefix
from relayemu.services.mqtt.wire import BrokerError, Receiver
from relayemu.settings.mqtt import MqttSettings

MAX_UNWRITTEN = 500  # packets that the socket has not taken yet
DIAL_TIMEOUT = 3.0
_VERSION = 4  # of MQTT, 3.1.1, as paho speaks it
_CONNACK = -1  # beside the packet ids of the answers that are awaited


class Connection:
    def __init__(
        self, settings: MqttSettings, context: ssl.SSLContext | None, relay: str, receive: Receiver
    ) -> None:
        self._settings, self._loop = settings, asyncio.get_running_loop()
        # With a fixed name, a new connection ends a stale one before that one's will can follow it.
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, f"{settings.prefix}-{relay}", reconnect_on_failure=False
        )
        user, password = settings.login
        if user:
            client.username_pw_set(user, password or None)
        if context:
            client.tls_set_context(context)
        client.will_set(prefix(settings.prefix, relay) + "status", OFFLINE, qos=1, retain=True)
        client.max_inflight_messages, client.connect_timeout = 0, DIAL_TIMEOUT
        client.on_message = lambda _, __, got: receive(got.topic, bytes(got.payload), got.retain)
        client.on_connect = lambda _, __, flags, code, properties: self._answered(_CONNACK, code)
        client.on_subscribe = client.on_unsubscribe = lambda _, __, mid, codes, p: self._answered(mid, codes)
        self._socket: socket.socket | None = None  # while the event loop watches it
        self._awaited: dict[int, asyncio.Future[Any]] = {}
        self._lost = self._loop.create_future()
        # Given an on_publish, paho builds its arguments for each QoS 0 message too, which is slow.
        self._unacknowledged: dict[MQTTMessageInfo, Callable[[], None]] = {}
        self._unwritten = 0
        self._ahead = bytearray()  # to be written before anything in paho's queue
        self._awaits_room = False

    def dial(self) -> None:
        """Blocks, and raises `OSError` or `ValueError`. Nothing else may be called meanwhile."""
        assert self._settings.broker
        address = self._settings.broker.address
        self._client.connect(address.host, address.port, round(self._settings.keepalive.amount))
        if opened := self._client.socket():
            cast(socket.socket, opened).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    async def open(self) -> None:
        client = self._client
        try:
            if not (opened := cast(socket.socket | None, client.socket())):
                raise BrokerError
            self._socket = opened
            client.on_socket_close = lambda *_: self._unwatch()
            client.on_socket_register_write = self._write_soon
            self._loop.add_reader(opened, self._read)
            self._keep_alive()
            self._write()
            code = await self._answer(_CONNACK)
        except BrokerError:
            raise BrokerError(
                "it does not answer as an MQTT broker does; check the port, and what it wants of TLS"
            ) from None
        if code.is_failure:
            raise BrokerError(f"it refused the connection ({code}); check user and password")

    async def close(self) -> None:
        """Say goodbye, so that the broker discards the will."""
        self._client.disconnect()
        await asyncio.wait([self._lost], timeout=self._settings.keepalive.amount)

    def drop(self) -> None:
        self._unwatch()
        if opened := self._client.socket():
            opened.close()

    def _unwatch(self) -> None:
        if opened := self._socket:
            self._socket = self._client.on_socket_close = self._client.on_socket_register_write = None
            self._loop.remove_reader(opened)
            self._loop.remove_writer(opened)
            self._timer.cancel()
            self._unacknowledged.clear()
            self._lost.set_result(None)

    def _read(self) -> None:
        try:
            self._client.loop_read()
            while isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
                self._client.loop_read()
        except Exception:  # paho has many ways to fail on what is not MQTT
            self.drop()
        while (first := next(iter(self._unacknowledged), None)) and first.is_published():
            self._unacknowledged.pop(first)()  # a broker acknowledges in order

    def _write_soon(self, *_: object) -> None:
        self._loop.call_soon(self._write)

    def flush(self) -> None:
        try:
            if self._socket and self._ahead:
                del self._ahead[: self._socket.send(self._ahead)]
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            pass
        except OSError:
            self.drop()

    def _write(self) -> None:
        self.flush()
        if self._socket and not self._ahead and self._client.want_write():
            self._client.loop_write()
        if not self._socket:
            return
        awaited, self._awaits_room = self._awaits_room, bool(self._ahead) or self._client.want_write()
        if self._awaits_room:
            self._loop.add_writer(self._socket, self._write)
        else:
            self._unwritten = 0
            if awaited:
                self._loop.remove_writer(self._socket)

    def _keep_alive(self) -> None:
        self._timer = self._loop.call_later(1, self._keep_alive)
        self._client.loop_misc()

    def _answered(self, key: int, answer: object) -> None:
        if (awaited := self._awaited.get(key)) and not awaited.done():
            awaited.set_result(answer)

    async def _answer(self, key: int | None) -> Any:
        key = key or 0
        self._awaited[key] = answer = self._loop.create_future()
        try:
            patience = self._settings.keepalive.amount
            await asyncio.wait([answer, self._lost], timeout=patience, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._awaited.pop(key, None)
        if not answer.done():
            raise BrokerError("the connection was lost")
        return answer.result()

    @property
    def congested(self) -> bool:
        return self._unwritten > MAX_UNWRITTEN

    def is_read(self, topic: str) -> bool:
        return True

    def send(self, topic: str, payload: bytes, retain: bool = False) -> None:
        if not self._socket:
            return
        self._unwritten += 1
        if self._client.want_write():
            self._client.publish(topic, payload, 0, retain)
            return
        if not self._ahead:
            self._write_soon()
        self._ahead += write_publish(Message(topic, payload, 0, retain), _VERSION, 0, False, 0.0)

    def send_acknowledged(
        self, topic: str, payload: bytes, done: Callable[[], None], retain: bool = False
    ) -> None:
        if self._socket:
            self._unwritten += 1
            if (message := self._client.publish(topic, payload, 1, retain)).rc:
                self.drop()
            else:
                self._unacknowledged[message] = done

    async def listen(self, filters: Sequence[str]) -> list[str]:
        mid = self._client.subscribe([(each, 1) for each in filters])[1] if self._socket else None
        return [each for each, code in zip(filters, await self._answer(mid), strict=False) if code.is_failure]

    async def ignore(self, filters: Sequence[str]) -> None:
        await self._answer(self._client.unsubscribe(list(filters))[1] if self._socket else None)

    async def round_trip(self) -> None:
        await self.ignore([f"{self._settings.prefix}/none"])

    async def watch(self) -> None:
        await asyncio.wait([self._lost])
        raise BrokerError("the connection was lost")
