"""What a daemon costs: to start, while idle, and with many relays."""

import json
import statistics
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from relayemu.errors import RunError
from relayemu.tools.bench import workload
from relayemu.tools.bench.figure import Figure
from relayemu.tools.bench.process import Process, daemon

SERVICES: dict[str, Any] = {"modbus": {"listen": 0}, "mqtt": {"listen": 0}, "web": {"listen": 0}}
FEW = 25
_ONLY_IMPORTS = (
    "import numpy, pydantic, yaml, lark, typer, aiohttp, aiomqtt, pymodbus, time; "
    "print('ready', flush=True); time.sleep(60)"
)


def fetch(running: Process, route: str) -> str:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{running.addresses['web']}{route}") as answer:
        return str(answer.read().decode())


def _to_ready(start: Callable[[], AbstractContextManager[Process]], runs: int) -> tuple[float, float]:
    """The median seconds of CPU, and megabytes."""
    costs = []
    for _ in range(runs):
        with start() as running:
            costs.append((running.cpu, running.megabytes))
    return statistics.median(cpu for cpu, _ in costs), statistics.median(size for _, size in costs)


def one_relay(seconds: float, runs: int) -> Iterator[Figure]:
    settings = workload.settings({"R": workload.relay(source={"sv": {"udp": 0}})}, **SERVICES)
    with daemon(settings) as running:  # this start may compile
        time.sleep(1)
        before = running.cpu
        time.sleep(seconds)
        used = running.cpu - before
    share = used / seconds
    yield Figure("idle daemon", f"{used:.3f} s of CPU", f"{seconds:g} s", f"{share:.1%}", "2%", share < 0.02)
    ours = _to_ready(lambda: daemon(settings), runs)
    bare = _to_ready(lambda: Process(sys.executable, "-c", _ONLY_IMPORTS), runs)
    for place, (what, shown) in enumerate((("CPU to ready", "{:.2f} s"), ("private memory", "{:.0f} MB"))):
        ratio, beside = (
            ours[place] / bare[place],
            f"only importing its libraries: {shown.format(bare[place])}",
        )
        name = f"warm start with Modbus, MQTT and web, {what}"
        yield Figure(name, shown.format(ours[place]), beside, f"{ratio:.2f} times", "1.8 times", ratio <= 1.8)


def _fed_by_mqtt(count: int, seconds: float) -> tuple[float, float, float]:
    """Start time, share of a core and megabytes, with new phasors for each relay once a second."""
    names = [f"R{number}" for number in range(count)]
    relays = dict.fromkeys(names, workload.relay(source={"mqtt": {}}))
    with daemon(workload.settings(relays, mqtt=SERVICES["mqtt"], web=SERVICES["web"])) as running:
        client = Client(CallbackAPIVersion.VERSION2)
        client.connect("127.0.0.1", running.addresses["mqtt"].port)
        client.loop_start()

        def feed(rounds: float) -> None:
            start = time.monotonic()
            for step in range(round(rounds * count)):
                time.sleep(max(start + step / count - time.monotonic(), 0))
                phasors = {"IA": [0.2 + step % 7 / 100, 0], "VA": [66, 0], "VB": [66, -120], "VC": [66, 120]}
                client.publish(f"relayemu/{names[step % count]}/phasors", json.dumps(phasors))

        feed(2 + count / 50)
        before, started = running.cpu, time.monotonic()
        feed(seconds)
        share, size = (running.cpu - before) / (time.monotonic() - started), running.megabytes
        client.disconnect()
        client.loop_stop()
        if unfed := sum(not each["IA"] for each in json.loads(fetch(running, "/api/relays")).values()):
            raise RunError(f"{unfed} of {count} relays got no phasors")
        return running.start_time, share, size


def many_relays(counts: Sequence[int], seconds: float) -> Iterator[Figure]:
    few = _fed_by_mqtt(FEW, seconds)
    for count in counts:
        many, linear = _fed_by_mqtt(count, seconds), count / FEW
        for place, (what, shown) in enumerate((("start", "{:.1f} s"), ("CPU", "{:.0%} of a core"))):
            ratio, beside = many[place] / few[place], f"{FEW} relays: {shown.format(few[place])}"
            name = f"{count} phasor-fed relays, {what}"
            yield Figure(
                name,
                shown.format(many[place]),
                beside,
                f"{ratio:.1f} times",
                f"{linear:g} times",
                ratio <= linear,
            )
        each, beside = (many[2] - few[2]) / (count - FEW), f"{FEW} relays: {few[2]:.0f} MB"
        yield Figure(
            f"{count} phasor-fed relays, memory",
            f"{many[2]:.0f} MB",
            beside,
            f"{each:.2f} MB a relay",
            "2 MB",
            each < 2,
        )
