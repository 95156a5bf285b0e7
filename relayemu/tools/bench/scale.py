"""A large lab on MQTT: each relay gets phasors once a second, times, and publishes its travel."""

import contextlib
import json
import socket
import statistics
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from relayemu.errors import RunError
from relayemu.tools.bench import workload
from relayemu.tools.bench.figure import Figure
from relayemu.tools.bench.process import Process, daemon

FEW = 25
CORE_PER_RELAY, _TARGET_FROM = 0.4 / 250, 250  # a smaller lab has the same fixed costs
_LEAST_UPDATES = 19  # of the 20 a second: a run may begin and end between two
_SLOW = {"type": "inverse-time", "OQ": "IA", "PU": 1, "TD": 10, "curve": "C4"}  # over half an hour at 1.5 A
_RELAY = {"source": {"mqtt": {}}, "elements": {"51P": _SLOW}}
_TRAVEL = b"/element/51P"


@dataclass(frozen=True)
class _Cost:
    start_time: float
    megabytes: float
    unheard: float  # of a core
    heard: float
    updates: float  # of each relay's travel, in a second


class _Simulator:
    """One client, which feeds the relays in turn and counts the travel that it is sent."""

    def __init__(self, running: Process, names: list[str]) -> None:
        self._running, self._names = running, names
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.connect("127.0.0.1", running.addresses["mqtt"].port, keepalive=0)
        self._socket = cast(socket.socket, self.client.socket())
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._tail, self._sent = b"", 0

    def _updates(self) -> int:
        """Searched for and not parsed, or this would take more of the host than the daemon does."""
        received = self._tail
        with contextlib.suppress(BlockingIOError):
            while more := self._socket.recv(2**18):
                received += more
            raise RunError("the daemon has closed the connection")
        self._tail = received[1 - len(_TRAVEL) :]
        return received.count(_TRAVEL)

    def run(self, seconds: float) -> tuple[float, float]:
        """The daemon's share of a core, and the updates of one relay in a second."""
        self._updates()
        count, updates, start, cpu = len(self._names), 0, time.monotonic(), self._running.cpu
        for step in range(1, round(seconds * count) + 1):
            time.sleep(max(start + step / count - time.monotonic(), 0))
            self._sent += 1
            phasors = {
                "IA": [1.5 + self._sent % 7 / 100, 0],
                "VA": [66, 0],
                "VB": [66, -120],
                "VC": [66, 120],
            }
            self.client.publish(f"relayemu/{self._names[self._sent % count]}/phasors", json.dumps(phasors))
            updates += self._updates()
        took = time.monotonic() - start
        return (self._running.cpu - cpu) / took, updates / count / took


def _cost(count: int, seconds: float, runs: int) -> _Cost:
    names = [f"R{number}" for number in range(count)]
    with daemon(workload.settings(dict.fromkeys(names, _RELAY), mqtt={"listen": 0})) as running:
        simulator = _Simulator(running, names)
        simulator.run(1.5)
        unheard = statistics.median(simulator.run(seconds)[0] for _ in range(runs))
        simulator.client.subscribe("relayemu/#")
        simulator.run(0.5 + count / 500)  # the retained messages
        shares, updates = zip(*(simulator.run(seconds) for _ in range(runs)), strict=True)
        simulator.client.disconnect()
        return _Cost(
            running.start_time,
            running.megabytes,
            unheard,
            statistics.median(shares),
            statistics.median(updates),
        )


def _figures(count: int, many: _Cost, few: _Cost) -> Iterator[Figure]:
    name, most = f"{count} timing relays fed by MQTT", max(count, _TARGET_FROM) * CORE_PER_RELAY
    for who, share in (("no subscriber", many.unheard), ("a subscriber to all topics", many.heard)):
        used = f"{share:.3f} s of CPU a second"
        yield Figure(f"{name}, {who}", used, "one core", f"{share:.0%}", f"{most:.0%}", share <= most)
    updates, is_kept_up = f"{many.updates:.1f} a second", many.updates >= _LEAST_UPDATES
    beside = f"{FEW} relays: {few.updates:.1f}"
    yield Figure(f"{name}, updates of travel", updates, beside, updates, f"{_LEAST_UPDATES}", is_kept_up)
    ratio, linear = many.start_time / few.start_time, count / FEW
    took, beside = f"{many.start_time:.1f} s", f"{FEW} relays: {few.start_time:.1f} s"
    yield Figure(f"{name}, start", took, beside, f"{ratio:.1f} times", f"{linear:g} times", ratio <= linear)
    each, beside = (many.megabytes - few.megabytes) / (count - FEW), f"{FEW} relays: {few.megabytes:.0f} MB"
    yield Figure(
        f"{name}, memory", f"{many.megabytes:.0f} MB", beside, f"{each:.2f} MB a relay", "2 MB", each < 2
    )


def many_relays(counts: Sequence[int], seconds: float, runs: int) -> Iterator[Figure]:
    few = _cost(FEW, seconds, 1)
    for count in counts:
        yield from _figures(count, _cost(count, seconds, runs), few)
