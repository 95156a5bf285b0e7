"""One connection to the embedded broker: its packets, in the order of their arrival."""

import asyncio
import hmac
import uuid
from collections.abc import Callable
from typing import Protocol

from relayemu.formats import mqtt
from relayemu.formats.mqtt import Fields, Violation
from relayemu.services.mqtt.broker.sessions import MAX_BACKLOG, Session, Sessions
from relayemu.system import clock

MAX_PACKET = 2**20
CONNECT_TIMEOUT = 10.0
_TURN = 200  # packets, before others get the event loop
_BATCH = 2**14  # bytes that may wait for the end of a turn of the event loop
_HIGHEST_QOS = 1  # of what is delivered
_REFUSED = 0x80
_OUR_LIMITS = mqtt.write_property(mqtt.LARGEST_PACKET, MAX_PACKET) + mqtt.write_property(mqtt.SHARING, 0)
_CAUSES = {
    mqtt.WRONG_VERSION: "it must speak MQTT 3.1, 3.1.1 or 5",
    mqtt.NOT_AUTHORIZED: "its user or password is wrong",
    mqtt.BAD_AUTHENTICATION: "it must log in by user and password",
    mqtt.BAD_NAME: "a persistent session needs a client id",
}


class Link(Protocol):
    """A stream of bytes to the client."""

    def write(self, data: bytes) -> int:
        """Never waits. Returns how many bytes the client has yet to read."""

    def close(self, at_once: bool) -> None: ...


class Peer:
    def __init__(
        self, link: Link, sessions: Sessions, login: tuple[str, str], refuse: Callable[[str], None]
    ) -> None:
        """`refuse` is told of a client that was not let in, with the cause if that is worth a log line."""
        self.link, self._sessions, self._login, self._refuse = link, sessions, login, refuse
        self.received = bytearray()
        self._unwritten, self._unread = bytearray(), 0  # the link's count, at the last write
        self._session: Session | None = None
        self._version, self._has_ended = 4, False
        self._patience, self._last_heard = CONNECT_TIMEOUT, clock.now()
        self._watchdog = asyncio.get_running_loop().call_later(CONNECT_TIMEOUT, self._watch)

    def work(self) -> bool:
        """Carry out some of what has been received. True if there may be more."""
        try:
            for _ in range(_TURN):
                if self._has_ended or not (packet := mqtt.take_packet(self.received, MAX_PACKET)):
                    break
                self._last_heard = clock.now()
                kind, flags, body = packet
                if self._session:
                    self._carry_out(self._session, kind, flags, Fields(body, self._version))
                elif kind == mqtt.CONNECT:
                    self._admit(mqtt.read_connect(Fields(body)))
                else:
                    raise Violation
            else:
                return True
        except Violation as violation:
            self.end(violation.reason)
        if self._has_ended:
            self.received.clear()
        return False

    def send(self, data: bytes) -> int:
        """A turn's packets share one system call. A client that is behind needs none, and is watched."""
        if data and not self._unwritten and not self._unread:
            self._sessions.flush_soon(self)
        self._unwritten += data
        if self._unread or len(self._unwritten) > _BATCH:
            self._write()
        return self._unread

    def flush(self) -> None:
        if self._unwritten:
            self._write()

    def _write(self) -> None:
        data, self._unwritten = bytes(self._unwritten), bytearray()
        self._unread = self.link.write(data)

    def end(self, reason: int | None = None, *, at_once: bool = False) -> None:
        if self._has_ended:
            return
        self._has_ended = True
        self._watchdog.cancel()
        if not self._session:
            self._refuse(_CAUSES.get(reason or 0, ""))
            if reason in _CAUSES:
                self.send(mqtt.write_connack(self._version, reason))
        elif reason and self._version == 5:
            self.send(mqtt.write_packet(mqtt.DISCONNECT, bytes([reason, 0])))
        self.flush()
        self.link.close(at_once)
        if self._session:
            self._session.leave()

    def _watch(self) -> None:
        if (left := self._last_heard + self._patience - clock.now()) > 0:
            self._watchdog = asyncio.get_running_loop().call_later(left, self._watch)
        else:
            self.end(mqtt.SILENT)

    def _admit(self, connect: mqtt.Connect) -> None:
        self._version = connect.version
        if mqtt.AUTHENTICATION in connect.properties:
            raise Violation(mqtt.BAD_AUTHENTICATION)
        pairs = zip((connect.user, connect.password), self._login, strict=True)
        if self._login[0] and not all(hmac.compare_digest(given, ours.encode()) for given, ours in pairs):
            raise Violation(mqtt.NOT_AUTHORIZED)
        if not (connect.name or connect.clean or connect.version == 5):
            raise Violation(mqtt.BAD_NAME)
        name = connect.name or f"client-{uuid.uuid4().hex}"
        properties = _OUR_LIMITS + (b"" if connect.name else mqtt.write_property(mqtt.ASSIGNED_NAME, name))
        self._watchdog.cancel()
        if connect.keepalive:
            self._patience = 1.5 * connect.keepalive
            self._watch()
        self._session, resumed = self._sessions.open(name, connect)
        self.send(mqtt.write_connack(self._version, 0, resumed, properties))
        self._session.attach(self, connect)

    def _carry_out(self, session: Session, kind: int, flags: int, fields: Fields) -> None:
        if kind == mqtt.PUBLISH:
            self._publish(session, *mqtt.read_publish(flags, fields, self._last_heard))
        elif kind == mqtt.PUBACK:
            session.acknowledged(fields.packet_id())
        elif kind == mqtt.PUBREL:
            session.unreleased.discard(number := fields.packet_id())
            self._answer(mqtt.PUBCOMP, number.to_bytes(2))
        elif kind == mqtt.SUBSCRIBE:
            self._subscribe(session, *mqtt.read_subscribe(fields))
        elif kind == mqtt.UNSUBSCRIBE:
            number, filters = mqtt.read_unsubscribe(fields)
            had = [self._sessions.router.unsubscribe(session, each) for each in filters]
            codes = bytes([0, *(0 if each else mqtt.NO_SUBSCRIPTION for each in had)])
            self._answer(mqtt.UNSUBACK, number.to_bytes(2) + (codes if self._version == 5 else b""))
        elif kind == mqtt.PINGREQ:
            self._answer(mqtt.PINGRESP, b"")
        elif kind == mqtt.DISCONNECT:
            if not (fields and fields.number(1)):
                session.will = None
            if fields and session.lifetime:
                session.lifetime = fields.properties().numbers.get(mqtt.SESSION_EXPIRY, session.lifetime)
            self.end()
        else:
            raise Violation(mqtt.PROTOCOL_ERROR)

    def _answer(self, kind: int, body: bytes) -> None:
        """Answers too must not pile up for a client that asks and never reads."""
        if self.send(mqtt.write_packet(kind, body)) > MAX_BACKLOG and self._session:
            self._session.send_waiting()

    def _publish(self, session: Session, message: mqtt.Message, number: int) -> None:
        """At QoS 2 a message is passed on at once, and its id is kept to know a repetition."""
        is_new = message.qos < 2 or number not in session.unreleased
        if message.qos == 2:
            session.unreleased.add(number)
        if is_new:
            self._sessions.router.publish(message, session)
        if message.qos:
            self._answer(mqtt.PUBREC if message.qos == 2 else mqtt.PUBACK, number.to_bytes(2))

    def _subscribe(self, session: Session, number: int, wanted: list[tuple[str, mqtt.Subscription]]) -> None:
        router, codes, replayed = self._sessions.router, [0] * (self._version == 5), []
        router.catch_up()
        if self._has_ended:
            return
        for text, asked in wanted:
            granted, is_new = asked._replace(qos=min(asked.qos, _HIGHEST_QOS)), not router.has(session, text)
            is_shared = text.startswith("$share/")
            if is_shared or not router.subscribe(session, text, granted):
                codes.append(
                    _REFUSED if self._version < 5 else mqtt.NO_SHARING if is_shared else mqtt.BAD_FILTER
                )
                continue
            codes.append(granted.qos)
            if granted.replay == 0 or (granted.replay == 1 and is_new):
                replayed.append((text, granted))
        self._answer(mqtt.SUBACK, number.to_bytes(2) + bytes(codes))
        for text, granted in replayed:
            if not self._has_ended:
                session.replay(list(router.retained(text, granted)))
