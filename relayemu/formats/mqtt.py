"""The packets that an MQTT broker reads and writes, in versions 3.1, 3.1.1 and 5."""

import functools
from dataclasses import dataclass, field
from typing import NamedTuple

CONNECT, CONNACK, PUBLISH, PUBACK, PUBREC, PUBREL, PUBCOMP = range(1, 8)
SUBSCRIBE, SUBACK, UNSUBSCRIBE, UNSUBACK, PINGREQ, PINGRESP, DISCONNECT = range(8, 15)

# The properties of MQTT 5, section 2.2.2.2.
MESSAGE_EXPIRY, SUBSCRIPTION_ID, SESSION_EXPIRY, ASSIGNED_NAME, AUTHENTICATION = 2, 11, 17, 18, 21
WILL_DELAY, RECEIVE_MAXIMUM, TOPIC_ALIAS, LARGEST_PACKET, SHARING = 24, 33, 35, 39, 42
_RESPONSE_TOPIC, _USER_PROPERTY = 8, 38
_WIDTHS = {1: 1, 2: 4, 17: 4, 23: 1, 24: 4, 25: 1, 33: 2, 34: 2, 35: 2, 39: 4, 42: 1}
_TEXTS, _BINARIES = (3, 8, 21, 28, 31), (9, 22)
_PASSED_ON = (1, 3, 8, 9, 38)  # from a publisher to its subscribers

# Its reason codes, section 2.4.
WITH_WILL, NO_SUBSCRIPTION, MALFORMED, PROTOCOL_ERROR, WRONG_VERSION = 0x04, 0x11, 0x81, 0x82, 0x84
BAD_NAME, NOT_AUTHORIZED, BAD_AUTHENTICATION, SILENT, TAKEN_OVER = 0x85, 0x87, 0x8C, 0x8D, 0x8E
BAD_FILTER, BAD_TOPIC, BAD_ALIAS, TOO_LARGE, NO_SHARING = 0x8F, 0x90, 0x94, 0x95, 0x9E

FOR_EVER = 0xFFFFFFFF
_VERSIONS = (("MQIsdp", 3), ("MQTT", 4), ("MQTT", 5))
_FLAGS = {PUBREL: 2, SUBSCRIBE: 2, UNSUBSCRIBE: 2}


class Violation(Exception):
    """The client has broken the protocol, and its connection must end."""

    def __init__(self, reason: int = MALFORMED) -> None:
        self.reason = reason


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 0
    retain: bool = False
    properties: bytes = b""  # those that are passed on, as they came
    expires: float | None = None  # on the broker's clock

    @property
    def size(self) -> int:
        return len(self.topic) + len(self.payload) + len(self.properties)


@dataclass
class Properties:
    numbers: dict[int, int] = field(default_factory=dict)  # one that is no number has 0
    passed_on: bytes = b""


class Subscription(NamedTuple):
    qos: int
    no_local: bool = False
    keeps_retain: bool = False
    replay: int = 0  # of the retained messages: 0 always, 1 if the subscription is new, 2 never
    identifier: int = 0


@dataclass
class Connect:
    version: int
    clean: bool
    keepalive: int
    properties: dict[int, int]
    name: str
    will: Message | None = None
    will_properties: dict[int, int] = field(default_factory=dict)
    user: bytes = b""
    password: bytes = field(default=b"", repr=False)


class Fields:
    """Reads the body of a packet from its start. What is not there, or not allowed, raises `Violation`."""

    def __init__(self, body: bytes, version: int = 5) -> None:
        self._body, self._at, self.version = body, 0, version

    def __bool__(self) -> bool:
        return self._at < len(self._body)

    def take(self, count: int) -> bytes:
        self._at += count
        if self._at > len(self._body):
            raise Violation
        return self._body[self._at - count : self._at]

    def rest(self) -> bytes:
        return self.take(len(self._body) - self._at)

    def number(self, width: int) -> int:
        return int.from_bytes(self.take(width))

    def packet_id(self) -> int:
        if not (number := self.number(2)):
            raise Violation(PROTOCOL_ERROR)
        return number

    def varying(self) -> int:
        value = 0
        for shift in (0, 7, 14, 21):
            value |= ((byte := self.number(1)) & 0x7F) << shift
            if byte < 0x80:
                return value
        raise Violation

    def binary(self) -> bytes:
        return self.take(self.number(2))

    def text(self) -> str:
        try:
            if 0 not in (data := self.binary()):
                return data.decode()
        except UnicodeDecodeError:
            pass
        raise Violation

    def topic(self) -> str:
        if not (topic := self.text()) or "+" in topic or "#" in topic:
            raise Violation(BAD_TOPIC)
        return topic

    def properties(self) -> Properties:
        if self.version < 5:
            return Properties()
        block, numbers, passed_on = Fields(self.take(self.varying())), {}, []
        while block:
            start, key = block._at, block.number(1)
            if key in numbers and key != _USER_PROPERTY:
                raise Violation(PROTOCOL_ERROR)
            numbers[key] = block._property(key)
            if key in _PASSED_ON:
                passed_on.append(block._body[start : block._at])
        if 0 in map(numbers.get, (RECEIVE_MAXIMUM, LARGEST_PACKET, SUBSCRIPTION_ID)):
            raise Violation(PROTOCOL_ERROR)
        return Properties(numbers, b"".join(passed_on))

    def _property(self, key: int) -> int:
        if key in _WIDTHS:
            return self.number(_WIDTHS[key])
        if key == SUBSCRIPTION_ID:
            return self.varying()
        if key in _BINARIES:
            self.binary()
        elif key == _RESPONSE_TOPIC:
            self.topic()
        elif key in _TEXTS or key == _USER_PROPERTY:
            for _ in range(1 + (key == _USER_PROPERTY)):
                self.text()
        else:
            raise Violation
        return 0


def take_packet(buffer: bytearray, largest: int) -> tuple[int, int, bytes] | None:
    """Remove the first packet once it is whole, and return its kind, its flags and its body."""
    head = bytes(buffer[1:5])
    if len(head) < 4 and all(byte & 0x80 for byte in head):
        return None
    fields = Fields(head)
    length, kind, flags = fields.varying(), buffer[0] >> 4, buffer[0] & 15
    start = 1 + len(head) - len(fields.rest())
    if kind != PUBLISH and flags != _FLAGS.get(kind, 0):
        raise Violation
    if length > largest:
        raise Violation(TOO_LARGE)
    if len(buffer) < start + length:
        return None
    body = bytes(buffer[start : start + length])
    del buffer[: start + length]
    return kind, flags, body


def read_connect(fields: Fields) -> Connect:
    protocol, fields.version = fields.text(), fields.number(1)
    if (protocol, fields.version) not in _VERSIONS:
        raise Violation(WRONG_VERSION)
    flags, keepalive = fields.number(1), fields.number(2)
    has_will, will_qos = flags & 4, flags >> 3 & 3
    if flags & 1 or will_qos == 3 or (flags & 0x38 and not has_will):
        raise Violation
    connect = Connect(fields.version, bool(flags & 2), keepalive, fields.properties().numbers, fields.text())
    if has_will:
        properties = fields.properties()
        connect.will_properties = properties.numbers
        connect.will = Message(
            fields.topic(), fields.binary(), will_qos, bool(flags & 0x20), properties.passed_on
        )
    connect.user = fields.binary() if flags & 0x80 else b""
    connect.password = fields.binary() if flags & 0x40 else b""
    if fields:
        raise Violation
    return connect


def read_publish(flags: int, fields: Fields, now: float) -> tuple[Message, int]:
    """With its packet id, which is 0 at QoS 0."""
    if (qos := flags >> 1 & 3) == 3:
        raise Violation
    topic, number, properties = fields.topic(), fields.packet_id() if qos else 0, fields.properties()
    if TOPIC_ALIAS in properties.numbers:
        raise Violation(BAD_ALIAS)
    expires = expiry(properties.numbers, now)
    return Message(topic, fields.rest(), qos, bool(flags & 1), properties.passed_on, expires), number


def expiry(properties: dict[int, int], now: float) -> float | None:
    return now + properties[MESSAGE_EXPIRY] if MESSAGE_EXPIRY in properties else None


def read_subscribe(fields: Fields) -> tuple[int, list[tuple[str, Subscription]]]:
    number, identifier = fields.packet_id(), fields.properties().numbers.get(SUBSCRIPTION_ID, 0)
    wanted: list[tuple[str, Subscription]] = []
    while fields or not wanted:
        text, options = fields.text(), fields.number(1)
        if options & 3 == 3 or options >= (0x30 if fields.version == 5 else 3):
            raise Violation
        flags = bool(options & 4), bool(options & 8)
        wanted.append((text, Subscription(options & 3, *flags, options >> 4, identifier)))
    return number, wanted


def read_unsubscribe(fields: Fields) -> tuple[int, list[str]]:
    number, _, filters = fields.packet_id(), fields.properties(), [fields.text()]
    while fields:
        filters.append(fields.text())
    return number, filters


def sized(data: bytes) -> bytes:
    return _varying(len(data)) + data


@functools.lru_cache(1024)
def _varying(number: int) -> bytes:
    data = bytearray()
    while number > 0x7F:
        data.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*data, number])


def _text(text: str) -> bytes:
    return len(data := text.encode()).to_bytes(2) + data


def write_property(key: int, value: int | str) -> bytes:
    if isinstance(value, str):
        return bytes([key]) + _text(value)
    return bytes([key]) + (_varying(value) if key == SUBSCRIPTION_ID else value.to_bytes(_WIDTHS[key]))


def write_packet(kind: int, body: bytes = b"", flags: int = 0) -> bytes:
    return b"%c%b%b" % (kind << 4 | flags, _varying(len(body)), body)


def write_connack(version: int, reason: int = 0, resumed: bool = False, properties: bytes = b"") -> bytes:
    if version == 5:
        return write_packet(CONNACK, bytes([resumed, reason]) + sized(properties))
    code = {0: 0, WRONG_VERSION: 1, BAD_NAME: 2, NOT_AUTHORIZED: 5}[reason]
    return write_packet(CONNACK, bytes([resumed and version == 4, code]))


def write_publish(message: Message, version: int, number: int, again: bool, now: float) -> bytes:
    head = _text(message.topic) + (number.to_bytes(2) if message.qos else b"")
    if version == 5 and message.expires is not None:
        left = write_property(MESSAGE_EXPIRY, min(max(round(message.expires - now), 0), FOR_EVER))
        head += sized(message.properties + left)
    elif version == 5:
        head += sized(message.properties)
    return write_packet(PUBLISH, head + message.payload, again << 3 | message.qos << 1 | message.retain)
