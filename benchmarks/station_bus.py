"""From the last sample that a trip needs to an MQTT subscriber, and to a Modbus read that shows it."""

import contextlib
import itertools
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from pymodbus.client import ModbusTcpClient

from relayemu.tools.bench import latency, workload
from relayemu.tools.bench.figure import RUNS, Figure
from relayemu.tools.bench.process import Process, daemon
from tests.support.daemon import wait_for
from tests.support.mosquitto import Mosquitto
from tests.support.peers import free_port

TOPIC = "relayemu/R/bit/TRIP"
QUIET = 0.03  # seconds before each timed step, in which the last one's messages drain
BARE_SERVER = """
import sys
from pymodbus.server import StartTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
print(flush=True)
device = SimDevice(1, SimData(0, count=8, datatype=DataType.REGISTERS))
StartTcpServer(device, address=("127.0.0.1", int(sys.argv[1])))
"""


def timed(cause: Callable[[], object], wait: Callable[[], object]) -> float:
    time.sleep(QUIET)
    start = time.perf_counter()
    cause()
    wait()
    return (time.perf_counter() - start) * 1000


def trip_times(
    trips: int, wait_in: Callable[[Process], Callable[[], object]], **services: object
) -> list[float]:
    frames, needed = latency.faults()
    relay = workload.relay(source={"sv": {"udp": 0}, "clock": "lockstep"})
    times: list[float] = []
    with (
        daemon(workload.settings({"R": relay}, **services)) as running,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        sender.connect(("127.0.0.1", running.addresses["sv.R"].port))
        wait = wait_in(running)
        for place, frame in itertools.cycle(enumerate(frames)):
            if place not in needed:
                sender.send(frame)
                continue
            times.append(timed(lambda frame=frame: sender.send(frame), wait))
            if len(times) == trips:
                break
    return times


Times = tuple[list[float], list[float]]  # ours, and the yardstick's


def compared(name: str, yardstick: str, most: float, run: Callable[[int], Times], quick: bool) -> Figure:
    """The middle one of the runs, each of which gives the medians of its trips."""
    medians = [tuple(map(np.median, run(15 if quick else 100))) for _ in range(1 if quick else RUNS)]
    ours, bare = sorted(medians, key=lambda pair: pair[0] - pair[1])[len(medians) // 2]
    beside, more = f"{yardstick} {bare:.2f} ms", ours - bare
    return Figure(name, f"{ours:.2f} ms", beside, f"{more:+.2f} ms", f"+{most:g} ms", more <= most)


def connected(port: int) -> Client:
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop()
    return client


def mqtt(trips: int) -> Times:
    config = "allow_anonymous true\nset_tcp_nodelay true"
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder), config) as broker:
        subscriber, publisher, heard = connected(broker.port), connected(broker.port), []
        subscriber.on_message = lambda _client, _data, message: heard.append(message.payload)
        subscriber.subscribe(TOPIC)
        subscriber.loop()

        def hear(payload: bytes = b"1") -> None:
            while payload not in heard:
                subscriber.loop()
            heard.clear()

        bare = [timed(lambda: publisher.publish(TOPIC, "1"), hear) for _ in range(trips)]
        ours = trip_times(trips, lambda _: hear(b"0") or hear, mqtt={"broker": broker.url})
    return ours, bare


def modbus(trips: int) -> Times:
    with contextlib.ExitStack() as stack:

        def reader(port: int) -> Callable[[], int]:
            client = ModbusTcpClient("127.0.0.1", port=port)
            wait_for(client.connect)
            stack.callback(client.close)
            return lambda: client.read_input_registers(0).registers[0]

        def until_trip(running: Process) -> Callable[[], object]:
            read = reader(running.addresses["modbus"].port)
            return lambda: next(word for word in iter(read, None) if word & 2)

        with Process(sys.executable, "-c", BARE_SERVER, str(port := free_port())):
            time.sleep(0.5)
            read = reader(port)
            bare = [timed(lambda: None, read) for _ in range(trips)]
        ours = trip_times(trips, until_trip, modbus={"listen": 0})
    return ours, bare


def figures(quick: bool) -> Iterator[Figure]:
    yield compared("trip to an MQTT subscriber", "bare publish", 0.7, mqtt, quick)
    yield compared("trip to a Modbus read that shows it", "bare pymodbus read", 2, modbus, quick)
