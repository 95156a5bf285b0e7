"""One client of the embedded broker. amqtt speaks MQTT 3.1.1 to it, inside limits that amqtt lacks."""

import asyncio
import contextlib
import logging
import re
from collections.abc import Callable
from typing import Any, cast

from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler

from relayemu.services.mqtt.router import Router

MAX_PACKET = 2**20
MAX_BACKLOG = 4 * 2**20  # bytes unread by a subscriber, beside the retained messages that it asked for
CONNECT_TIMEOUT = 10.0
CLOSE_TIMEOUT = 1.0

_PUBLISH, _PUBACK, _DISCONNECT = 3, 4, 14
_REFUSED = 0x80
_OTHER_CONNECT = re.compile(rb"\x10[\x80-\xff]*[\x00-\x7f]\x00(\x04MQTT[^\x04]|\x06MQIsdp)")
_WRONG_VERSION = b"\x20\x02\x00\x01"

logging.getLogger("amqtt").setLevel(logging.CRITICAL)


class WrongVersion(ConnectionAbortedError):
    """The client speaks MQTT 3.1 or 5, and has been told that we do not."""


class Stream:
    """amqtt's reader and writer. It reads whole packets of bounded size, and writing never waits."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._packet, self._position = b"", 0
        self.transport = writer.transport
        self.patience: float | None = CONNECT_TIMEOUT
        self.said_goodbye = False
        self._finished = False

    async def read(self, n: int) -> bytes:
        if n > 0 and self._position == len(self._packet):
            # At the end of the stream amqtt cancels what it has not yet handled; let that run first.
            await asyncio.sleep(0)
            self._packet, self._position = await self._next_packet(), 0
            if self._is_other_version():
                self.write(_WRONG_VERSION)
                raise WrongVersion
        if not 0 <= n <= len(self._packet) - self._position:
            raise ConnectionAbortedError("malformed packet")
        self._position += n
        return self._packet[self._position - n : self._position]

    def _is_other_version(self) -> bool:
        """amqtt fails on such a CONNECT before it would answer, and a client falls back only if told."""
        return bool(_OTHER_CONNECT.match(self._packet))

    async def _next_packet(self) -> bytes:
        with contextlib.suppress(OSError, EOFError):
            while not self.said_goodbye:
                async with asyncio.timeout(self.patience):
                    head = await self._reader.readexactly(2)
                    while head[-1] & 0x80 and len(head) < 5:
                        head += await self._reader.readexactly(1)
                    length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[1:]))
                    if length > MAX_PACKET:
                        break
                    body = await self._reader.readexactly(length)
                self.said_goodbye = head[0] >> 4 == _DISCONNECT
                # No session outlives its connection, so nothing is kept to be sent again.
                if head[0] >> 4 not in (_PUBACK, _DISCONNECT):
                    return head + body
        raise ConnectionAbortedError("closed, silent for too long, or too large")

    def write(self, data: bytes) -> None:
        if not (self._finished or self.transport.is_closing()):
            self.transport.write(data)

    def finish_writing(self) -> None:
        """Send what is left and then the end of the stream, at which a client hangs up."""
        self._finished = True
        with contextlib.suppress(OSError):
            self.transport.write_eof() if self.transport.can_write_eof() else self.hang_up()

    async def drain(self) -> None:
        pass

    async def close(self) -> None:
        self.hang_up()

    def hang_up(self) -> None:
        if not self.transport.is_closing():
            self.transport.close()
            asyncio.get_running_loop().call_later(CLOSE_TIMEOUT, self.transport.abort)

    def get_peer_info(self) -> tuple[str, int]:
        host, port, *_ = self._writer.get_extra_info("peername") or ("", 0)
        return host, port

    def get_ssl_info(self) -> None:
        return None


class _NoPlugins:
    async def fire_event(self, *_: Any, **__: Any) -> None:
        pass


class Peer(BrokerProtocolHandler):  # type: ignore[misc]
    stream: Stream
    router: Router
    too_slow: Callable[[str], None]  # told the client's name when it is dropped for not reading
    ended: asyncio.Event
    replayed = 0  # the most bytes of retained messages that one filter has brought
    packet_id = 0

    @classmethod
    async def greet(cls, stream: Stream, router: Router, too_slow: Callable[[str], None]) -> "Peer":
        """Read the client's CONNECT. Raises whatever amqtt does if it is not one."""
        peer, session = await cls.init_from_connect(stream, stream, _NoPlugins())
        # amqtt lets a silent client stay for ever, so its will would never be sent.
        stream.patience, session.keep_alive = 1.5 * session.keep_alive or None, 0
        session.delivered_message_queue = peer
        peer.attach(session, stream, stream)
        peer.stream, peer.router, peer.too_slow = stream, router, too_slow
        peer.ended = asyncio.Event()
        return cast(Peer, peer)

    def put_nowait(self, message: Any) -> None:
        """Stands in for amqtt's queue of received messages, which is thrown away when the client leaves."""
        self._route(message.topic, message.data, message.qos, message.retain)

    async def put(self, message: Any) -> None:
        self.put_nowait(message)

    def qsize(self) -> int:
        return 0

    def _route(self, topic: str, payload: bytes, qos: int, retain: bool) -> None:
        if topic and not set(topic) & set("+#\0") and len(topic.encode()) < 2**16:
            self.router.publish(topic, bytes(payload), qos, retain)
        else:
            self.stream.hang_up()

    async def handle_subscribe(self, packet: Any) -> None:
        wanted = [(topic_filter, min(qos, 1)) for topic_filter, qos in packet.payload.topics]
        codes = [qos if self.router.subscribe(self, each, qos) else _REFUSED for each, qos in wanted]
        await self.mqtt_acknowledge_subscription(packet.variable_header.packet_id, codes)
        for (topic_filter, _), granted in zip(wanted, codes, strict=True):
            if granted != _REFUSED:
                found = self.router.retained(topic_filter)
                data = b"".join(self._encode(t, body, min(qos, granted), True) for t, body, qos in found)
                self.replayed = max(self.replayed, len(data))
                self._write(data)

    async def handle_unsubscribe(self, packet: Any) -> None:
        for topic_filter in packet.payload.topics:
            self.router.unsubscribe(self, topic_filter)
        await self.mqtt_acknowledge_unsubscription(packet.variable_header.packet_id)

    async def handle_connect(self, _: Any) -> None:
        self.ended.set()

    async def handle_connection_closed(self) -> None:
        self.ended.set()

    def deliver(self, topic: str, payload: bytes, qos: int, retained: bool) -> None:
        self._write(self._encode(topic, payload, qos, retained))

    def _encode(self, topic: str, payload: bytes, qos: int, retained: bool) -> bytes:
        name = topic.encode()
        body = len(name).to_bytes(2) + name
        if qos:
            self.packet_id = self.packet_id % 0xFFFF + 1
            body += self.packet_id.to_bytes(2)
        head, length = bytearray([_PUBLISH << 4 | qos << 1 | retained]), len(body) + len(payload)
        while length > 0x7F:
            head.append(length & 0x7F | 0x80)
            length >>= 7
        return b"%b%c%b%b" % (bytes(head), length, body, payload)

    def _write(self, data: bytes) -> None:
        transport = self.stream.transport
        if transport.is_closing():
            return
        self.stream.write(data)
        if transport.get_write_buffer_size() > MAX_BACKLOG + 2 * self.replayed:
            transport.abort()
            self.too_slow(self.session.client_id)

    def leave(self) -> None:
        """End the session, with its will unless the client said goodbye."""
        session = self.session
        self.router.forget(self)
        if session.will_flag and not self.stream.said_goodbye:
            session.will_flag = False
            self._route(session.will_topic, session.will_message, session.will_qos, session.will_retain)
        self.stream.hang_up()
        self.ended.set()
