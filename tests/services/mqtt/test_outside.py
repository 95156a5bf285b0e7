"""A broker that is late, restarts, stalls or refuses."""

import os
import signal
import socket
import subprocess
from asyncio import Semaphore

import pytest

from relayemu.services.mqtt.connection import Connection
from relayemu.services.mqtt.outbox import WINDOW
from tests.support.daemon import RunningDaemon, wait_for
from tests.support.mosquitto import Mosquitto, Subscriber, publish
from tests.support.peers import need_program

T1 = "relayemu/T1/"
RELAY = "relays: {T1: {source: {mqtt: {}}, trip: IN101}}"
KEPT = ["-c", "-i", "historian"]  # a session whose messages Mosquitto keeps while the client is away


def settings(broker, more=""):
    return f"mqtt: {{broker: '{broker.url}', {more}}}\n{RELAY}"


def toggle(daemon, times):
    for value in [1, 0] * times:
        daemon.write("T1", "RB01", value)
        wait_for(lambda value=value: daemon.read("T1", "RB01") == value)


def historian(folder):
    """A stopped Mosquitto that will keep every event from its next start on."""
    broker = Mosquitto(folder, f"allow_anonymous true\npersistence true\npersistence_location {folder}/")
    with broker:
        with Subscriber(broker.port, T1 + "event", T1 + "error", options=KEPT):
            pass
        broker.process.terminate()
        broker.process.wait()
    return broker


def numbers(heard):
    return [event["seq"] for event in heard.objects(T1 + "event")]


def caught_up(daemon, heard, name, value):
    wait_for(lambda: (name, value) in [(e["name"], e["value"]) for e in heard.objects(T1 + "event")])
    wait_for(lambda: daemon.health("T1").gauges["queue_depth"] == 0)


def test_a_late_broker_gets_every_event_in_order_and_only_the_present_state(start, tmp_path):
    broker = historian(tmp_path)
    daemon = start(settings(broker))
    toggle(daemon, 50)
    daemon.write("T1", "IN101", 1)
    wait_for(lambda: daemon.read("T1", "TRIP"))
    wait_for(lambda: "connection refused" in daemon.health("T1").detail)
    assert not daemon.health("T1").ok
    with broker, Subscriber(broker.port, T1 + "event", T1 + "bit/+", options=KEPT) as heard:
        caught_up(daemon, heard, "TRIP", 1)
        heard.wait_for(T1 + "bit/TRIP", "1")
        heard.wait_for(T1 + "bit/RB01", "0")
        received = numbers(heard)
        assert received == list(range(1, len(received) + 1)) and len(received) > 100
        assert set(heard.payloads(T1 + "bit/RB01")) == {"0"}
        assert daemon.health("T1").ok


def test_a_full_queue_keeps_the_newest_events_and_reports_the_rest(start, tmp_path):
    broker = historian(tmp_path)
    daemon = start(settings(broker, "queue: 10"))
    toggle(daemon, 20)
    daemon.write("T1", "RB02", 1)
    wait_for(lambda: daemon.read("T1", "RB02"))
    with broker, Subscriber(broker.port, T1 + "event", T1 + "error", options=KEPT) as heard:
        caught_up(daemon, heard, "RB02", 1)
        [report] = wait_for(lambda: heard.objects(T1 + "error"))
    assert report["dropped"] == daemon.health("T1").counters["events_dropped"] > 30
    assert numbers(heard)[:10] == list(range(report["dropped"] + 1, report["dropped"] + 11))


def test_a_restarted_broker_gets_the_state_again_and_passes_writes(start, mosquitto):
    daemon = start(settings(mosquitto))
    wait_for(lambda: daemon.health("T1").ok)
    mosquitto.stop()
    daemon.write("T1", "IN101", 1)
    with Subscriber(mosquitto.start().port) as heard:
        heard.wait_for(T1 + "status", "online")
        heard.wait_for(T1 + "bit/TRIP", "1")
        publish(mosquitto.port, T1 + "set/RB05", "1")
        heard.wait_for(T1 + "bit/RB05", "1")


def test_a_frozen_broker_holds_up_neither_protection_nor_the_stop_and_loses_no_event(start, mosquitto):
    with Subscriber(mosquitto.port) as heard:
        daemon = start(settings(mosquitto, "keepalive: 1 s"))
        heard.wait_for(T1 + "status", "online")
        mosquitto.freeze()
        toggle(daemon, 50)
        daemon.write("T1", "IN101", 1)
        wait_for(lambda: daemon.read("T1", "TRIP"))
        wait_for(lambda: "does not answer" in daemon.health("T1").detail)
        mosquitto.thaw()
        caught_up(daemon, heard, "TRIP", 1)
        heard.wait_for(T1 + "status", "online")
        # QoS 1 repeats what was in flight.
        assert list(dict.fromkeys(numbers(heard))) == list(range(1, max(numbers(heard)) + 1))
    mosquitto.freeze()
    daemon.stop()


def test_a_killed_daemon_leaves_every_relay_offline(mosquitto, tmp_path):
    count = 200

    def statuses():
        return list({message.topic: message.payload for message in heard.messages[:]}.values())

    text = f"mqtt: {{broker: '{mosquitto.url}'}}\nrelays:\n  R1..R{count}:"
    few_files = [need_program("prlimit"), "--nofile=128:"]
    mosquitto.freeze()
    with RunningDaemon(tmp_path, text, prefix=few_files) as daemon:
        mosquitto.thaw()
        with Subscriber(mosquitto.port, "relayemu/+/status") as heard:
            wait_for(lambda: statuses() == ["online"] * count, 120)
            daemon.stop(signal.SIGKILL)
            wait_for(lambda: statuses() == ["offline"] * count)
    with Subscriber(mosquitto.port, "relayemu/+/status") as heard:
        wait_for(lambda: statuses() == ["offline"] * count)


def test_retained_states_are_taken_and_retained_commands_are_not(start, mosquitto):
    commands = {"set/RB01": "1", "set/CMD.OPEN": "1", "phasors": {"IA": [99, 0]}, "settings/51P": {"TD": 1}}
    for tail, payload in (commands | {"set/IN102": "1", "set/RA01": "4", "bit/GONE": "1"}).items():
        publish(mosquitto.port, T1 + tail, payload, "-r")
    with Subscriber(mosquitto.port) as heard:
        daemon = start(settings(mosquitto))
        wait_for(
            lambda: {e["topic"] for e in heard.objects(T1 + "error")} == {T1 + each for each in commands}
        )
        wait_for(lambda: daemon.read("T1", "IN102") and daemon.read("T1", "RA01") == 4)
        assert [daemon.read("T1", name) for name in ("RB01", "IA")] == [0, 0]
        heard.wait_for(T1 + "bit/GONE", "")

        daemon.write("T1", "IN102", 0)
        # The broker drops the relay for this client, which the returning relay may drop in its turn.
        publish(mosquitto.port, "elsewhere", "", "-i", "relayemu-T1", check=False)
        wait_for(lambda: len(heard.payloads(T1 + "error")) == 2 * len(commands))
        toggle(daemon, 1)
        assert daemon.read("T1", "IN102") == 0


def test_a_replay_is_taken_only_if_it_was_retained_while_the_relay_was_away(start, mosquitto):
    def send(name, value, *options):
        publish(mosquitto.port, f"{T1}set/{name}", str(value), *options)

    def levels():
        return [daemon.read("T1", name) for name in ("RA01", "RA02", "RA03", "RA04", "RA05")]

    send("RA01", 1, "-r")
    daemon = start(settings(mosquitto))
    wait_for(lambda: daemon.read("T1", "RA01"))
    for name, value, *options in [("RA02", 1, "-r"), ("RA03", 1, "-r"), ("RA03", 2, "-r"), ("RA04", 1)]:
        send(name, value, *options)
    for name in ("RA01", "RA02", "RA04"):
        send(name, 0)
    send("RB01", 1, "-r")
    send("RA05", 5)
    wait_for(lambda: levels() == [0, 0, 2, 0, 5])
    replays = daemon.host.followers[0]._sessions[0].inbox.replays
    wait_for(lambda: daemon.call(lambda: not (replays._earlier or replays._unsure.is_set())))
    assert daemon.health("T1").counters["refused"] == 0
    daemon.call(daemon.host.followers[0]._sessions[0]._broker.__setattr__, "_attempts", gate := Semaphore(0))
    publish(mosquitto.port, "elsewhere", "", "-i", "relayemu-T1")
    for name in ("RA03", "RA04"):
        send(name, 1, "-r")
    daemon.call(gate.release)
    wait_for(lambda: daemon.health("T1").counters["refused"])
    send("RA05", 6)
    wait_for(lambda: daemon.read("T1", "RA05") == 6)
    assert levels() == [0, 0, 1, 1, 6]


@pytest.mark.parametrize(
    ("login", "keys", "fault"),
    [
        ("", "user: ann, password: 'a:b@'", ""),
        ("ann:a%3Ab%40@", "", ""),
        ("", "user: ann, password: b", "refused"),
    ],
)
def test_user_and_password(start, tmp_path, login, keys, fault):
    subprocess.run(
        [need_program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "ann", "a:b@"], check=True
    )
    with Mosquitto(tmp_path, f"password_file {tmp_path}/users") as broker:
        daemon = start(f"mqtt: {{broker: 'mqtt://{login}127.0.0.1:{broker.port}', {keys}}}\n{RELAY}")
        wait_for(lambda: fault in daemon.health("T1").detail if fault else daemon.health("T1").ok)


@pytest.mark.parametrize(
    ("host", "tls", "fault"),
    [
        ("127.0.0.1", "ca: broker.pem, cert: client.pem, key: client.key", ""),
        ("127.0.0.1", "ca: stranger.pem, cert: client.pem, key: client.key", "not trusted"),
        ("localhost", "ca: broker.pem, cert: client.pem, key: client.key", "not trusted"),
        ("127.0.0.1", "ca: broker.pem", "no broker"),
    ],
)
def test_tls_checks_both_ends(start, certificates, host, tls, fault):
    files = {"cafile": "client.pem", "certfile": "broker.pem", "keyfile": "broker.key"}
    config = "".join(f"{key} {certificates / name}\n" for key, name in files.items())
    with Mosquitto(certificates, config + "require_certificate true\nallow_anonymous true") as broker:
        daemon = start(f"mqtt: {{broker: 'mqtts://{host}:{broker.port}', tls: {{{tls}}}}}\n{RELAY}")
        wait_for(lambda: fault in daemon.health("T1").detail if fault else daemon.health("T1").ok)


def test_beside_the_panel_the_hosts_own_certificates_are_still_trusted(certificates):
    config = f"certfile {certificates}/broker.pem\nkeyfile {certificates}/broker.key\nallow_anonymous true"
    trusting = os.environ | {"SSL_CERT_FILE": str(certificates / "broker.pem")}
    with Mosquitto(certificates, config) as broker:
        lab = f"web: {{listen: 0}}\nmqtt: {{broker: 'mqtts://127.0.0.1:{broker.port}'}}\n{RELAY}"
        with (
            RunningDaemon(certificates, lab, env=trusting),
            Subscriber(
                broker.port, T1 + "status", options=["--cafile", certificates / "broker.pem"]
            ) as heard,
        ):
            heard.wait_for(T1 + "status", "online")


def test_behind_a_frozen_broker_the_socket_fills_and_nothing_more_piles_up(start, mosquitto, monkeypatch):
    dial = Connection.dial

    def with_little_room(connection):
        dial(connection)
        connection._client.socket().setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)

    def flip_all():
        for number in range(1, 33):
            daemon.host.relays["T1"].write(f"RB{number:02}", not daemon.read("T1", f"RB{number:02}"))

    monkeypatch.setattr(Connection, "dial", with_little_room)
    with Subscriber(mosquitto.port, T1 + "status", T1 + "bit/TRIP") as heard:
        daemon = start(settings(mosquitto, "keepalive: 10 min, queue: 100"))
        heard.wait_for(T1 + "status", "online")
        mosquitto.freeze()
        wait_for(lambda: daemon.call(flip_all) or "not taking messages" in daemon.health("T1").detail, 120)
        daemon.write("T1", "IN101", 1)
        wait_for(lambda: daemon.read("T1", "TRIP"))
        assert daemon.health("T1").gauges["queue_depth"] <= 100 + WINDOW
        mosquitto.thaw()
        heard.wait_for(T1 + "bit/TRIP", "1")
        wait_for(lambda: daemon.health("T1").gauges["queue_depth"] == 0)
