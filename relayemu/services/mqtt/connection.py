"""One aiomqtt client as a `Wire`.

aiomqtt's own `publish` waits for each message, and leaves those that time out queued without bound. A burst
of events must not wait a round trip apiece, so this hands messages straight to the paho client inside it.
"""

import asyncio
import logging
import socket
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, TypeVar

import aiomqtt

from relayemu.services.mqtt.topics import OFFLINE, ROOT, prefix
from relayemu.services.mqtt.wire import BrokerError, Receiver
from relayemu.settings.mqtt import MqttSettings

MAX_UNWRITTEN = 500  # packets that the socket has not taken yet

Result = TypeVar("Result")

# Every failure reaches the user as a `BrokerError`, said once for all relays.
_QUIET = logging.Logger("aiomqtt", logging.CRITICAL)


class Connection(aiomqtt.Client):
    def __init__(self, opened: socket.socket, settings: MqttSettings, relay: str, receive: Receiver) -> None:
        user, password = settings.login
        super().__init__(
            "broker",
            username=user or None,
            password=password or None,
            logger=_QUIET,
            # With a fixed name, a new connection ends a stale one before that one's will can follow it.
            identifier=f"{ROOT}-{relay}",
            will=aiomqtt.Will(prefix(relay) + "status", OFFLINE, qos=1, retain=True),
            keepalive=round(settings.keepalive.amount),
            timeout=settings.keepalive.amount,
            max_inflight_messages=0,
        )
        self._receive = receive
        self._unacknowledged: dict[int, Callable[[], None]] = {}
        self._client._create_socket = lambda: opened  # type: ignore[method-assign]
        # Given an on_publish, paho builds its arguments for each QoS 0 message too, which is slow.
        self._client.on_publish = None
        self._client._do_on_publish = self._acknowledged  # type: ignore[method-assign]
        self._client.disable_logger()

    async def open(self) -> None:
        try:
            super()._client_connect()
            await self.__aenter__()
        except aiomqtt.MqttCodeError as error:
            raise BrokerError(f"it refused the connection ({error.rc}); check user and password") from None
        except (aiomqtt.MqttError, OSError):
            raise BrokerError(
                "it does not answer as an MQTT broker does; check the port, and what it wants of TLS"
            ) from None

    async def close(self) -> None:
        """Say goodbye, so that the broker discards the will."""
        await self._unless_lost(self.__aexit__(None, None, None))

    def drop(self) -> None:
        self._client._sock_close()
        self._unacknowledged.clear()
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()  # or asyncio would log that nobody looked at it

    @property
    def congested(self) -> bool:
        return len(self._client._out_packet) > MAX_UNWRITTEN

    def send(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self._client.publish(topic, payload, 0, retain)

    def send_acknowledged(
        self, topic: str, payload: bytes, done: Callable[[], None], retain: bool = False
    ) -> None:
        message = self._client.publish(topic, payload, 1, retain)
        if not message.rc:
            self._unacknowledged[message.mid] = done
        elif not self._disconnected.done():
            self._disconnected.set_exception(aiomqtt.MqttCodeError(message.rc))

    async def listen(self, filters: Sequence[str]) -> list[str]:
        answers = await self._unless_lost(self.subscribe([(each, 1) for each in filters]))
        return [each for each, answer in zip(filters, answers, strict=False) if answer not in (0, 1, 2)]

    async def ignore(self, filters: Sequence[str]) -> None:
        await self._unless_lost(self.unsubscribe(list(filters)))

    async def watch(self) -> None:
        await asyncio.wait([self._disconnected])
        raise BrokerError("the connection was lost")

    async def _unless_lost(self, call: Coroutine[Any, Any, Result]) -> Result:
        task = asyncio.ensure_future(call)
        try:
            either: list[asyncio.Future[Any]] = [task, self._disconnected]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if not task.done() or task.cancelled() or isinstance(task.exception(), aiomqtt.MqttError):
                raise BrokerError("the connection was lost")
            return task.result()
        finally:
            task.cancel()

    # What follows replaces aiomqtt's hooks into paho. The socket is open already, so none needs a thread.

    def _client_connect(self) -> None:
        pass

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        self._loop.call_soon(self._flush)

    def _flush(self) -> None:
        self._client.loop_write()
        if (opened := self._client.socket()) and self._client.want_write():
            self._loop.add_writer(opened.fileno(), self._client.loop_write)

    def _on_disconnect(self, client: Any, userdata: Any, flags: Any, reason_code: Any, *rest: Any) -> None:
        if self._connected.done():
            super()._on_disconnect(client, userdata, flags, reason_code, *rest)
        else:
            self._connected.set_exception(aiomqtt.MqttError("closed before its answer"))
            self._connected.exception()  # an attempt that was given up has no one left to read it

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        self._receive(message.topic, message.payload, message.retain)

    def _acknowledged(self, mid: int, reason_code: Any, properties: Any) -> Any:
        result = type(self._client)._do_on_publish(self._client, mid, reason_code, properties)
        if done := self._unacknowledged.pop(mid, None):
            done()
        return result
