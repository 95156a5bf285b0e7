"""What the embedded broker keeps for a client, while it is connected and while it is away."""

import asyncio
import logging
from collections import Counter, deque
from typing import Protocol

from relayemu.errors import quoted
from relayemu.formats import mqtt
from relayemu.formats.mqtt import Connect, Message
from relayemu.services.mqtt.broker.router import Router, has_expired
from relayemu.system import clock

MAX_BACKLOG = 4 * 2**20  # bytes that wait for a client, beside the retained messages that it asked for
MAX_AWAY = 1024  # sessions whose clients are not connected
_ENTRY_BYTES = 50
_LAST_ID = 0xFFFF

log = logging.getLogger(__name__)


class Attendant(Protocol):
    """The connection that a session has at present."""

    def send(self, data: bytes) -> int:
        """Returns how many bytes the client has yet to read."""

    def flush(self) -> None:
        """Write what `send` has gathered."""

    def end(self, reason: int | None = None, *, at_once: bool = False) -> None:
        """Calls `Session.leave`."""


class Session:
    def __init__(self, name: str, all_sessions: "Sessions", connect: Connect) -> None:
        self.name, self._all, self._connect = name, all_sessions, connect
        self.attendant: Attendant | None = None
        self.lifetime = 0  # seconds for which it outlives a connection
        self.will: Message | None = None
        self.unreleased: set[int] = set()  # packet ids taken at QoS 2
        self._waiting: deque[Message] = deque()
        self._in_flight: dict[int, Message] = {}  # by packet id, until acknowledged
        self._again: deque[int] = deque()  # those that have not been sent on this connection
        self._bytes = self._allowance = self._packet_id = self._largest = 0
        self._timers: list[asyncio.TimerHandle] = []

    def attach(self, attendant: Attendant, connect: Connect) -> None:
        self._stop_timers()
        self.attendant, self._connect, self.will = attendant, connect, connect.will
        is_lasting = connect.version < 5 and not connect.clean
        self.lifetime = mqtt.FOR_EVER if is_lasting else connect.properties.get(mqtt.SESSION_EXPIRY, 0)
        self._largest = connect.properties.get(mqtt.LARGEST_PACKET, mqtt.FOR_EVER)
        self._again, self._allowance = deque(self._in_flight), min(self._bytes, MAX_BACKLOG)
        self.send_waiting()

    def replay(self, messages: list[Message]) -> None:
        self._allowance = max(self._allowance, sum(each.size + _ENTRY_BYTES for each in messages))
        for message in messages:
            self.deliver(message)

    def deliver(self, message: Message) -> None:
        if self.attendant and not (message.qos or message.expires or self._waiting or self._again):
            packet = mqtt.write_publish(message, self._connect.version, 0, False, 0.0)
            self._write(self.attendant, packet if len(packet) <= self._largest else b"")
        elif self.attendant or message.qos:
            self._waiting.append(message)
            self._bytes += message.size + _ENTRY_BYTES
            self.send_waiting()
            while not self.attendant and self._waiting and self._bytes > MAX_BACKLOG:
                self._count_off(self._waiting.popleft())
                self._all.counters["not_kept"] += 1

    def acknowledged(self, number: int) -> None:
        if number in self._again:
            self._again.remove(number)
        if message := self._in_flight.pop(number, None):
            self._count_off(message)
            self.send_waiting()

    def _count_off(self, message: Message) -> None:
        self._bytes -= message.size + _ENTRY_BYTES

    def send_waiting(self) -> None:
        """A message at QoS 0 waits behind one at QoS 1: a signal's quality must not overtake its value."""
        if not self.attendant:
            return
        connect, now, packets = self._connect, clock.now(), []
        window = connect.properties.get(mqtt.RECEIVE_MAXIMUM, _LAST_ID)
        while self._again or self._waiting:
            message = self._in_flight[self._again[0]] if (again := bool(self._again)) else self._waiting[0]
            if message.qos and len(self._in_flight) - len(self._again) >= window:
                break
            number = self._again.popleft() if again else self._free_id() if self._waiting.popleft().qos else 0
            packet = mqtt.write_publish(message, connect.version, number, again, now)
            if is_sent := len(packet) <= self._largest and (again or not has_expired(message)):
                packets.append(packet)
            if is_sent and number:
                self._in_flight[number] = message
            else:
                self._in_flight.pop(number, None)
                self._count_off(message)
        self._write(self.attendant, b"".join(packets))

    def _write(self, attendant: Attendant, packets: bytes) -> None:
        if max(attendant.send(packets), self._bytes) > MAX_BACKLOG + 2 * self._allowance:
            self._all.counters["too_slow"] += 1
            log.warning("the MQTT client %s has stopped reading and was disconnected", quoted(self.name))
            attendant.end(at_once=True)

    def _free_id(self) -> int:
        while True:
            self._packet_id = self._packet_id % _LAST_ID + 1
            if self._packet_id not in self._in_flight:
                return self._packet_id

    def leave(self) -> None:
        self.attendant, loop = None, asyncio.get_running_loop()
        if not self.lifetime:
            self._all.discard(self)
            return
        if self.lifetime != mqtt.FOR_EVER:
            self._timers.append(loop.call_later(self.lifetime, self._all.discard, self))
        self._all.put_away(self)
        if delay := self._connect.will_properties.get(mqtt.WILL_DELAY):
            self._timers.append(loop.call_later(delay, self._send_will))
        else:
            self._send_will()

    def close(self) -> None:
        self._stop_timers()
        self._all.router.forget(self)
        self._send_will()

    def _send_will(self) -> None:
        will, self.will = self.will, None
        if will:
            expires = mqtt.expiry(self._connect.will_properties, clock.now())
            self._all.publish_will(will._replace(expires=expires), self)

    def _stop_timers(self) -> None:
        while self._timers:
            self._timers.pop().cancel()


class Sessions:
    def __init__(self, router: Router) -> None:
        self.router = router
        self.counters = Counter(connections=0, too_slow=0, not_kept=0)
        self.present: dict[str, Session] = {}
        self.away: dict[str, Session] = {}  # the one that left first comes first
        self._wills: deque[tuple[Message, Session]] = deque()
        self._unflushed: list[Attendant] = []

    def flush_soon(self, attendant: Attendant) -> None:
        if not self._unflushed:
            asyncio.get_running_loop().call_soon(self.flush)
        self._unflushed.append(attendant)

    def flush(self) -> None:
        while self._unflushed:
            self._unflushed.pop().flush()

    def publish_will(self, will: Message, session: Session) -> None:
        """In turn: each may be too much for another frozen client, and nested calls would fill the stack."""
        self._wills.append((will, session))
        if len(self._wills) == 1:
            while self._wills:
                self.router.publish(*self._wills[0])
                self._wills.popleft()

    def open(self, name: str, connect: Connect) -> tuple[Session, bool]:
        """The session, and whether it was there before."""
        self.counters["connections"] += 1
        if (earlier := self.present.get(name)) and earlier.attendant:
            earlier.attendant.end(mqtt.TAKEN_OVER)
        if connect.clean and name in self.away:
            self.discard(self.away[name])
        kept = self.away.pop(name, None)
        self.present[name] = kept or Session(name, self, connect)
        return self.present[name], bool(kept)

    def put_away(self, session: Session) -> None:
        self.away[session.name] = self.present.pop(session.name)
        if len(self.away) > MAX_AWAY:
            self.discard(next(iter(self.away.values())))

    def discard(self, session: Session) -> None:
        self.present.pop(session.name, None)
        self.away.pop(session.name, None)
        session.close()
