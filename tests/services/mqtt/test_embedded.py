"""The embedded broker, against Mosquitto's clients."""

import asyncio
import select
import socket

import pytest

from relayemu.errors import RunError, UserError
from relayemu.formats.mqtt import Message, Subscription
from relayemu.services.mqtt import broker
from relayemu.services.mqtt.broker import router, sessions
from tests.support.daemon import PATIENCE, wait_for
from tests.support.mosquitto import Subscriber, publish

RELAY = "\nrelays: {T1: {}}"
STATUS = "relayemu/T1/status"


@pytest.fixture
def daemon(start):
    return start("mqtt: {listen: 0}" + RELAY)


def clients(daemon):
    return daemon.health("broker").gauges["clients"]


def test_a_new_client_gets_nothing_that_only_others_asked_for(daemon):
    with Subscriber(daemon.port, "relayemu/#") as first:
        first.wait_for(STATUS, "online")
        with Subscriber(daemon.port, "other/+", "other/#") as second:
            publish(daemon.port, "other/a", "once")
            publish(daemon.port, "other/b", "last")
            second.wait_for("other/b", "last")
    assert [message.payload for message in second.messages] == ["once", "last"]


def test_the_first_reader_of_an_element_gets_its_present_travel(start):
    element = "{type: inverse-time, OQ: RA01, PU: 1, TD: 10, curve: C4}"
    daemon = start(f"mqtt: {{listen: 0}}\nrelays: {{T1: {{elements: {{51P: {element}}}}}}}")
    daemon.write("T1", "RA01", 2)
    with Subscriber(daemon.port, "relayemu/T1/meter") as meter:
        metered = wait_for(lambda: meter.objects("relayemu/T1/meter"))[-1]["t"]
        wait_for(lambda: daemon.host.relays["T1"].snapshot().t > metered + 0.2)
        with Subscriber(daemon.port, "relayemu/T1/element/51P") as late:
            first = wait_for(lambda: late.objects("relayemu/T1/element/51P"))[0]
    assert late.messages[0].retained and first["t"] > metered + 0.1


def test_a_topic_reaches_those_who_subscribe_to_it_now():
    routes, got = router.Router(2), []
    reader = type("Reader", (), {"deliver": lambda _, message: got.append(message.payload)})()
    routes.publish(Message("a/b", b"before"))
    routes.subscribe(reader, "a/+", Subscription(0))
    routes.publish(Message("a/b", b"during"))
    assert routes.is_read("a/b") and not routes.is_read("b/b")
    routes.forget(reader)
    routes.publish(Message("a/b", b"after"))
    assert got == [b"during"] and not routes.is_read("a/b")


def test_a_frozen_subscriber_is_dropped_and_holds_up_no_other(daemon, monkeypatch):
    monkeypatch.setattr(sessions, "MAX_BACKLOG", 100_000)
    with Subscriber(daemon.port, "bulk") as frozen, Subscriber(daemon.port, "relayemu/T1/bit/RB01") as live:
        frozen.freeze()
        tasks = len(daemon.call(asyncio.all_tasks))
        publish(daemon.port, "bulk", "x\n" * 500, "-l")
        wait_for(lambda: len(daemon.call(asyncio.all_tasks)) <= tasks)
        wait_for(
            lambda: (
                publish(daemon.port, "bulk", bytes(900_000)) and daemon.health("broker").counters["too_slow"]
            )
        )
        wait_for(lambda: clients(daemon) == 1)
        daemon.write("T1", "RB01", 1)
        live.wait_for("relayemu/T1/bit/RB01", "1")
        live.freeze()
        daemon.stop()


@pytest.mark.parametrize(("qos", "keepalive"), [(0, 60), (1, 60), (2, 5)])
def test_all_that_a_client_sends_just_before_it_leaves_arrives_in_order(daemon, qos, keepalive):
    lines = [str(number) for number in range(300)]
    with Subscriber(daemon.port, "burst") as heard:
        publish(daemon.port, "burst", "\n".join(lines), "-l", "-q", qos, "-k", keepalive)
        heard.wait_for("burst", lines[-1])
    assert heard.payloads("burst") == lines


def connect_packet(name, keepalive):
    """MQTT 3.1.1 section 3.1, with the will `gone` on the topic `will`."""
    fields = b"".join(len(each).to_bytes(2) + each for each in (name, b"will", b"gone"))
    body = b"\0\4MQTT\4\x06" + keepalive.to_bytes(2) + fields
    return bytes([0x10, len(body)]) + body


@pytest.mark.parametrize("ending", ["closed", "silent", "replaced", "too large", "goodbye"])
def test_a_will_is_sent_unless_the_client_says_goodbye(clock, daemon, ending):
    with (
        Subscriber(daemon.port, "will") as heard,
        socket.create_connection(("127.0.0.1", daemon.port)) as client,
    ):
        client.sendall(connect_packet(b"plc", 1 if ending == "silent" else 0))
        assert client.recv(4) == b"\x20\2\0\0"
        client.sendall({"too large": b"\x30\xff\xff\xff\x7f", "goodbye": b"\xe0\0"}.get(ending, b""))
        if ending == "closed":
            client.shutdown(socket.SHUT_WR)
        elif ending == "silent":
            wait_for(clock.hurrying(lambda: select.select([client], [], [], 0)[0], 0.5))
        elif ending == "replaced":
            publish(daemon.port, "other", "", "-i", "plc")
        assert client.recv(1) == b""
        wait_for(lambda: clients(daemon) == 1)
        publish(daemon.port, "will", "end")
        heard.wait_for("will", "end")
    assert heard.payloads("will") == (["end"] if ending == "goodbye" else ["gone", "end"])


def test_what_is_not_mqtt_is_turned_away(daemon):
    for data in (b"GET / HTTP/1.1\r\n\r\n", b"\x10\0", b"\x10\3\xff\xff\0", connect_packet(b"a", 0)[:9]):
        with socket.create_connection(("127.0.0.1", daemon.port)) as client:
            client.sendall(data)
    wait_for(lambda: daemon.health("broker").counters["refused"] == 4)
    publish(daemon.port, "a", "")


def test_limits_on_clients_and_retained_messages(start, monkeypatch):
    monkeypatch.setattr(broker, "MAX_CLIENTS", 1)
    daemon = start("mqtt: {listen: 0}" + RELAY)
    wait_for(lambda: daemon.health("T1").ok)
    monkeypatch.setattr(router, "MAX_RETAINED_BYTES", 100_000)
    publish(daemon.port, "large", bytes(100_000), "-r")
    assert not daemon.health("broker").ok
    wait_for(lambda: clients(daemon) == 0)
    with Subscriber(daemon.port, STATUS):
        assert publish(daemon.port, "a", "", check=False).returncode


@pytest.mark.parametrize("text", ["", "a/#/b", "a+", "a/b#", "+#", "/" * 64])
def test_a_wrong_filter_is_refused(text):
    assert not router.is_filter(text)


def test_user_and_password(start):
    daemon = start("mqtt: {listen: 0, user: ann, password: s\u00e9same}" + RELAY)
    for login in ([], ["-u", "ann"], ["-u", "ann", "-P", "other"], ["-u", "bob", "-P", "s\u00e9same"]):
        assert (
            b"not authorised" in publish(daemon.port, "relayemu/T1/set/RB01", "1", *login, check=False).stderr
        )
    publish(daemon.port, "relayemu/T1/set/RB02", "1", "-u", "ann", "-P", "s\u00e9same")
    wait_for(lambda: daemon.read("T1", "RB02"))
    assert not daemon.read("T1", "RB01")


def test_tls_with_client_certificates(start, certificates):
    daemon = start("mqtt: {listen: 0, tls: {cert: broker.pem, key: broker.key, ca: client.pem}}" + RELAY)

    def options(name):
        files = {"--cafile": "broker.pem", "--cert": f"{name}.pem", "--key": f"{name}.key"}
        return [word for option, file in files.items() for word in (option, certificates / file)]

    for refused in ([], options("stranger")):
        assert publish(daemon.port, "a", "", *refused, check=False).returncode
    with Subscriber(daemon.port, STATUS, options=options("client")) as heard:
        heard.wait_for(STATUS, "online")
        daemon.stop()
        heard.wait_for(STATUS, "offline")


def test_a_key_that_does_not_fit_is_named(start, certificates):
    with pytest.raises(UserError, match=r"stranger\.key is not a PEM certificate and its own"):
        start("mqtt: {listen: 0, tls: {cert: broker.pem, key: stranger.key}}" + RELAY)


def test_a_port_in_use_gets_the_remedy(daemon, start):
    with pytest.raises(RunError, match="the port is in use; stop"):
        start(f"mqtt: {{listen: {daemon.port}}}" + RELAY)


def test_a_client_of_an_unknown_version_is_told_so_and_the_log_says_why(daemon, caplog):
    body = b"\0\x04MQTT\x06\x02\0\x3c\0\x03plc"
    with socket.create_connection(("127.0.0.1", daemon.port), PATIENCE) as client:
        client.sendall(bytes([0x10, len(body)]) + body)
        assert client.makefile("rb").read() == b"\x20\x02\0\x01"
    assert "must speak MQTT 3.1, 3.1.1 or 5" in caplog.text
