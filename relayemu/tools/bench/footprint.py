"""What a daemon costs: to start, while idle, and with many relays."""

import statistics
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any

from relayemu.tools.bench import workload
from relayemu.tools.bench.figure import Figure
from relayemu.tools.bench.process import Process, daemon

SERVICES: dict[str, Any] = {"modbus": {"listen": 0}, "mqtt": {"listen": 0}, "web": {"listen": 0}}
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
