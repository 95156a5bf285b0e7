"""MQTT: trip to subscriber against a bare publish, an idle daemon, and growth with the number of relays.

Run from the repository's root: python -m benchmarks.mqtt [latency] [idle] [growth]. Needs Mosquitto.
"""

import asyncio
import json
import socket
import statistics
import sys
import tempfile
import threading
import time
from datetime import UTC, datetime
from pathlib import Path

import aiomqtt
import paho.mqtt.client as paho
import psutil

from tests.support.daemon import RunningDaemon, wait_for
from tests.support.mosquitto import Mosquitto, Subscriber

TRIPS = 100
WINDOW = 5.0  # seconds over which CPU is measured
NO_DELAY = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
RELAY = """
    source: {mqtt: {}}
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4, curve: IEEE-VI}
      50P: {type: instantaneous, OQ: IMAX, PU: 40}
"""


def daemon_on(folder, mosquitto, relays):
    broker = mosquitto.url if mosquitto else "embedded"
    return RunningDaemon(folder, f"mqtt: {{broker: '{broker}', listen: 0}}\nrelays:\n  {relays}")


def port_of(daemon, mosquitto):
    return mosquitto.port if mosquitto else daemon.addresses["mqtt"].port


def connected(port):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(*NO_DELAY)
    return client


def delays(port, topic, cause):
    """Milliseconds from the time in each TRIP event to its arrival, while `cause` runs."""
    found, client = [], connected(port)

    def note(_client, _data, message):
        now, event = time.time(), json.loads(message.payload)
        if event["name"] == "TRIP":
            found.append(1000 * (now - datetime.fromisoformat(event["time"]).timestamp()))

    client.on_message = note
    client.subscribe(topic, 1)
    thread = threading.Thread(target=cause)
    thread.start()
    while thread.is_alive():
        client.loop(0.1)
    client.disconnect()
    return statistics.median(found)


def latency(folder, mosquitto):
    async def bare():
        async with aiomqtt.Client("127.0.0.1", mosquitto.port, socket_options=[NO_DELAY]) as client:
            for _ in range(TRIPS):
                await asyncio.sleep(0.02)
                await client.publish(
                    "bare", json.dumps({"name": "TRIP", "time": datetime.now(UTC).isoformat()}), 1
                )

    floor = delays(mosquitto.port, "bare", lambda: asyncio.run(bare()))
    print(f"a bare aiomqtt publish through Mosquitto: median {floor:.2f} ms")
    for name, broker in (("Mosquitto", mosquitto), ("the embedded broker", None)):
        with daemon_on(folder, broker, "T1: {trip: IN101, trip_duration: 0}") as daemon:
            port = port_of(daemon, broker)

            def toggle(port=port):
                client = connected(port)
                for number in range(2 * TRIPS):
                    time.sleep(0.0203)
                    client.publish("relayemu/T1/set/IN101", number % 2)

            taken = delays(port, "relayemu/T1/event", toggle)
        print(f"trip to subscriber through {name}: median {taken:.2f} ms, {taken - floor:+.2f} ms")


def load(daemon, action=lambda: time.sleep(WINDOW)):
    """Percent of a core while `action` runs: the whole process, and its event loop."""
    process = psutil.Process(daemon.process.pid)

    def used():
        return [sum(process.cpu_times()[:2]), sum(min(process.threads())[1:])]

    before, start = used(), time.monotonic()
    action()
    return [100 * (b - a) / (time.monotonic() - start) for a, b in zip(before, used(), strict=True)]


def idle(folder, mosquitto):
    for name, broker in (("Mosquitto", mosquitto), ("the embedded broker", None)):
        with daemon_on(folder, broker, "T1:" + RELAY) as daemon:
            time.sleep(1)
            whole, loop = load(daemon, lambda: time.sleep(2 * WINDOW))
        print(f"idle on {name}: {whole:.1f} % of a core, of which the event loop {loop:.1f} %")


def grow(folder, broker, count):
    def feed():
        client = connected(port)
        start = time.monotonic()
        for number in range(int(WINDOW) * count):
            time.sleep(max(start + number / count - time.monotonic(), 0))
            client.publish(
                f"relayemu/R{number % count + 1}/phasors", json.dumps({"IA": [1 + number % 7 / 7, 0]})
            )

    with daemon_on(folder, broker, f"R1..R{count}:" + RELAY) as daemon:
        process, port = psutil.Process(daemon.process.pid), port_of(daemon, broker)
        ready = sum(process.cpu_times()[:2])
        with Subscriber(port, "relayemu/+/status") as heard:
            wait_for(lambda: sum(each.payload == "online" for each in heard.messages[:]) >= count, 300)
        online = sum(process.cpu_times()[:2]) - ready
        whole, loop = load(daemon, feed)
        memory = process.memory_info().rss / 2**20
        print(f"{count:6} {ready:7.1f} {online:8.1f} {whole:7.1f} {loop:6.1f} {memory:5.0f}")


def growth(folder, mosquitto):
    for name, broker in (("Mosquitto", mosquitto), ("the embedded broker", None)):
        print(f"on {name}, a phasor message a second to each relay; CPU seconds, percent of a core, MB")
        print("relays   ready   online   whole   loop    MB")
        for count in (10, 100, 1000):
            grow(folder, broker, count)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Mosquitto(Path(scratch)) as outside:
        for part in (latency, idle, growth):
            if part.__name__ in sys.argv or not sys.argv[1:]:
                part(Path(scratch), outside)
