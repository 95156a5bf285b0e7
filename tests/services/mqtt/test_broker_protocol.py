"""The embedded broker, packet by packet. The bytes are written from the MQTT 3.1.1 and 5 standards."""

import asyncio
import contextlib
import random

import aiohttp
import aiomqtt
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from relayemu.formats import mqtt
from relayemu.services.mqtt.broker import EmbeddedBroker, router, sessions
from relayemu.settings.mqtt import MqttSettings
from tests.support.damage import CASES
from tests.support.stepped_host import eventually

PING, PONG = b"\xc0\0", b"\xd0\0"
AN_HOUR = b"\x11\0\0\x0e\x10"  # session expiry


def packet(kind, *parts):
    return bytes([kind, sum(map(len, parts))]) + b"".join(parts)


def text(words):
    return len(words).to_bytes(2) + words.encode()


def block(properties=b""):
    return bytes([len(properties)]) + properties


def connect(name, flags=2, properties=None, will=b""):
    version, more = (b"\4", b"") if properties is None else (b"\5", block(properties))
    return packet(0x10, text("MQTT"), version, bytes([flags, 0, 0]), more, text(name), will)


class Client:
    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    async def says(self, *packets):
        """All that has come once these are carried out; None if they close the connection."""
        self.writer.write(b"".join(packets) + PING)
        try:
            return (await asyncio.wait_for(self.reader.readuntil(PONG), 30)).removesuffix(PONG)
        except asyncio.IncompleteReadError as error:
            self.last_words = error.partial
        except ConnectionError:
            pass


@contextlib.asynccontextmanager
async def running(**keys):
    broker = EmbeddedBroker(MqttSettings.model_validate({"listen": "0", **keys}))
    async with broker.listening() as address, contextlib.AsyncExitStack() as stack:

        async def client(*hello):
            new = Client(*await asyncio.open_connection(address.host, address.port))
            stack.callback(new.writer.transport.abort)
            new.welcome = await new.says(*hello)
            return new

        broker.client, broker.port = client, address.port
        yield broker


@pytest.fixture
async def broker(caplog):
    async with running() as broker:
        yield broker
    assert not [each for each in caplog.get_records("call") if each.levelname == "ERROR"]


async def test_qos_2_is_passed_on_once_and_every_pubrel_is_answered(broker):
    hearer = await broker.client(connect("a"), packet(0x82, b"\0\1", text("t"), b"\0"))
    sender, release = await broker.client(connect("b")), packet(0x62, b"\0\5")
    first, repeated = (packet(kind, text("t"), b"\0\5", b"x") for kind in (0x34, 0x3C))
    assert await sender.says(first, repeated, release, release) == b"\x50\2\0\5" * 2 + b"\x70\2\0\5" * 2
    assert await sender.says(packet(0x34, text("t"), b"\0\5", b"y"), release, b"\xe0\0") is None
    assert await hearer.says() == packet(0x30, text("t"), b"x") + packet(0x30, text("t"), b"y")


@pytest.mark.parametrize(
    "wrong",
    [
        packet(0x30, text("a/+"), b"1"),
        packet(0x30, text("#")),
        packet(0x30, text("")),
        packet(0x30, text("a\0")),
        packet(0x30, b"\0\1\xff"),
        packet(0x36, text("a"), b"\0\1"),
        packet(0x32, text("a"), b"\0\0"),
        packet(0x80, b"\0\1", text("a"), b"\0"),
        packet(0x82, b"\0\1"),
        connect("again"),
    ],
)
async def test_a_breach_of_the_protocol_closes_the_connection_at_once(broker, wrong):
    assert await (await broker.client(connect("a"))).says(wrong) is None


async def test_a_persistent_session_keeps_its_filters_and_what_was_not_acknowledged(broker):
    def sent(kind, number, payload):
        return packet(kind, text("t"), bytes([0, number]), payload)

    first = await broker.client(connect("h", 0), packet(0x82, b"\0\1", text("t"), b"\1"))
    assert first.welcome == b"\x20\2\0\0\x90\3\0\1\1"
    sender = await broker.client(connect("s"), sent(0x32, 7, b"a"), sent(0x32, 8, b"b"))
    assert await first.says() == sent(0x32, 1, b"a") + sent(0x32, 2, b"b")
    await first.says(packet(0x40, b"\0\1"), b"\xe0\0")
    await sender.says(sent(0x32, 9, b"c"), packet(0x30, text("t"), b"QoS 0 is not kept"))
    second = await broker.client(connect("h", 0))
    assert second.welcome == b"\x20\2\1\0" + sent(0x3A, 2, b"b") + sent(0x32, 3, b"c")
    assert (await broker.client(connect("h"))).welcome == b"\x20\2\0\0"
    assert await second.says() is None
    assert (await broker.client(connect("h", 0))).welcome == b"\x20\2\0\0"


async def test_what_is_kept_for_absent_clients_is_bounded(broker, monkeypatch):
    monkeypatch.setattr(sessions, "MAX_BACKLOG", 500)
    monkeypatch.setattr(sessions, "MAX_AWAY", 1)
    for name in "gh":
        await broker.client(connect(name, 0), packet(0x82, b"\0\1", text("t"), b"\1"), b"\xe0\0")
    await broker.client(connect("s"), *(packet(0x32, text("t"), b"\0\1", b"<%d>" % n) for n in range(50)))
    kept = (await broker.client(connect("h", 0))).welcome
    assert b"<49>" in kept and kept.count(b"<") == 50 - broker.health().counters["not_kept"] < 10
    assert (await broker.client(connect("g", 0))).welcome == b"\x20\2\0\0"


async def test_mqtt_5_gets_no_more_at_a_time_than_it_asked_for_and_in_order(broker):
    limits = b"\x21\0\1" + b"\x27\0\0\0\x20"  # one message in flight, of up to 32 bytes
    hearer = await broker.client(connect("a", 2, limits), packet(0x82, b"\0\1", block(), text("t"), b"\1"))
    messages = [packet(0x32, text("t"), b"\0\1", payload) for payload in (b"a", bytes(40), b"b")]
    await broker.client(connect("s"), *messages, packet(0x30, text("t"), b"c"))
    assert await hearer.says() == packet(0x32, text("t"), b"\0\1", block(), b"a")
    later = await hearer.says(packet(0x40, b"\0\1"))
    assert later == packet(0x32, text("t"), b"\0\3", block(), b"b") + packet(0x30, text("t"), block(), b"c")


async def test_mqtt_5_subscription_options(broker):
    def subscribe(topic, options, properties=b""):
        return packet(0x82, b"\0\1", block(properties), text(topic), bytes([options]))

    client = await broker.client(connect("a", 2, b""), message := packet(0x31, text("t"), block(), b"x"))
    granted = b"\x90\4\0\1\0\0"
    assert await client.says(subscribe("t", 0x10), subscribe("t", 0x10)) == granted + message + granted
    assert await client.says(subscribe("t", 0x24), message) == granted  # no replay, and not its own
    kept = packet(0x31, text("t"), block(b"\x0b\7"), b"x")
    assert await client.says(subscribe("t", 0x28, b"\x0b\7"), message) == granted + kept
    assert await client.says(subscribe("$share/g/t", 0)) == b"\x90\4\0\1\0\x9e"
    assert await client.says(packet(0xA2, b"\0\2", block(), text("t"), text("u"))) == b"\xb0\5\0\2\0\0\x11"
    assert await client.says(packet(0x30, text("+"), block())) is None
    assert client.last_words == b"\xe0\2\x90\0"


async def test_mqtt_5_sessions_wills_and_messages_run_out(clock, broker):
    will = block(b"\x18\0\0\0\x3c") + text("will") + text("gone")  # a minute late
    hearer = await broker.client(connect("w"), packet(0x82, b"\0\1", text("will"), b"\0"))
    await broker.client(
        connect("a", 4, AN_HOUR, will), packet(0x82, b"\0\1", block(), text("t"), b"\1"), b"\xe0\1\4"
    )
    brief = packet(0x33, text("t"), b"\0\1", block(b"\2\0\0\0\x0a"), b"brief")
    await broker.client(connect("s", 2, b""), brief)
    assert await hearer.says() == b""
    clock.advance(61)
    assert b"gone" in await hearer.says() + await hearer.says()
    back = await broker.client(connect("a", 0, AN_HOUR), packet(0x82, b"\0\1", block(), text("t"), b"\1"))
    assert back.welcome[2] == 1 and b"brief" not in back.welcome
    await back.says(b"\xe0\0")
    clock.advance(3601)
    await eventually(lambda: not broker.health().gauges["clients_away"])


@pytest.mark.parametrize("transport", ["tcp", "websockets"])
@pytest.mark.parametrize("protocol", aiomqtt.ProtocolVersion)
async def test_paho_is_served_in_each_version_on_the_one_port(broker, transport, protocol):
    properties = None
    if protocol == aiomqtt.ProtocolVersion.V5:
        properties = Properties(PacketTypes.PUBLISH)
        properties.UserProperty, properties.ResponseTopic = [("a", "1"), ("a", "2")], "answer"
    async with aiomqtt.Client("127.0.0.1", broker.port, protocol=protocol, transport=transport) as client:
        await client.subscribe("t/#", 1)
        await client.publish("t/1", bytes(100_000), 2, properties=properties)
        message = await anext(client.messages)
    assert (message.payload, message.qos) == (bytes(100_000), 1)
    assert not properties or message.properties.json() == properties.json()


@pytest.mark.parametrize(
    ("keys", "origin", "status"),
    [
        ({}, "http://localhost:3000", 101),
        ({}, "https://example.com", 403),
        ({}, "null", 403),
        ({"origins": "https://Example.com/"}, "https://example.com", 101),
        ({"websocket": "no"}, None, None),
    ],
)
async def test_only_welcome_pages_reach_the_broker(keys, origin, status):
    async with running(**keys) as broker, aiohttp.ClientSession() as browser:
        try:
            async with browser.ws_connect(f"ws://127.0.0.1:{broker.port}/", origin=origin) as socket:
                for byte in connect("a"):  # packets need not keep to frames
                    await socket.send_bytes(bytes([byte]))
                assert (await socket.receive_bytes(), status) == (b"\x20\2\0\0", 101)
        except aiohttp.ClientError as error:
            assert getattr(error, "status", None) == status


async def test_mutated_packets_raise_nothing(broker):
    chance, properties = random.Random(1), block(b"\1\1\x26" + text("k") + text("v"))
    sound = connect("a", 0x0C, AN_HOUR, properties + text("w") + text("x"))
    sound += packet(0x82, b"\0\1", block(b"\x0b\1"), text("#"), b"\1")
    sound += packet(0x35, text("t"), b"\0\1", properties, b"x") + packet(0x62, b"\0\1")
    sound += packet(0x40, b"\0\1") + packet(0xA2, b"\0\2", block(), text("#")) + packet(0xE0, b"\0", block())
    for _ in range(cases := 3 * CASES):
        data = bytearray(sound)
        for _ in range(chance.choice([1, 1, 3])):
            data[chance.randrange(len(data))] = chance.choice([chance.randrange(256), chance.randrange(43)])
        reader, writer = await asyncio.open_connection("127.0.0.1", broker.port)
        writer.write(data)
        writer.write_eof()
        with contextlib.suppress(ConnectionError):
            await reader.read()
        writer.close()
    assert (await broker.client(connect("z"))).welcome == b"\x20\2\0\0"
    assert cases / 4 < broker.health().counters["connections"] < cases


def test_a_packet_is_taken_only_once_it_is_whole():
    data, buffer = b"\x30\x80\x01" + bytes(128), bytearray()
    taken = [buffer.append(byte) or mqtt.take_packet(buffer, 128) for byte in data]
    assert taken == [None] * 130 + [(3, 0, bytes(128))] and not buffer


async def test_expired_retained_messages_give_their_room_back(clock, broker, monkeypatch):
    monkeypatch.setattr(router, "MAX_RETAINED_BYTES", 1000)
    brief = [packet(0x31, text(f"t/{n}"), block(b"\2\0\0\0\x0a"), b"x") for n in range(4)]
    client = await broker.client(connect("a", 2, b""), *brief)
    clock.advance(11)
    lasting = packet(0x31, text("u"), block(), b"x")
    assert (await client.says(lasting, packet(0x82, b"\0\1", block(), text("#"), b"\0"))).endswith(lasting)
    assert broker.health().ok


async def test_a_will_may_push_out_the_next_of_hundreds_of_frozen_clients(broker, monkeypatch):
    monkeypatch.setattr(sessions, "MAX_BACKLOG", 100)
    frozen = []
    for n in range(200):
        hello = connect(f"c{n}", 0x0E, None, text(f"t/{n + 1}") + text("x" * 60))
        frozen.append(await broker.client(hello, packet(0x82, b"\0\1", text(f"t/{n}"), b"\1")))
    sender = await broker.client(connect("s"))
    assert await sender.says(packet(0x32, text("t/0"), b"\0\1", bytes(60))) == b"\x40\2\0\1"
    assert broker.health().counters["too_slow"] == 200
