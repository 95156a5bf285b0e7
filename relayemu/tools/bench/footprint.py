"""What a daemon costs: to start, while idle, and with many relays."""

import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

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


def _to_ready(start: AbstractContextManager[Process]) -> tuple[float, float]:
    """Seconds of CPU, and megabytes."""
    with start as running:
        return running.cpu, running.megabytes


def one_relay(seconds: float, runs: int) -> Iterator[Figure]:
    settings = workload.settings({"R": workload.relay(source={"sv": {"udp": 0}})}, **SERVICES)
    with daemon(settings) as running:  # this start may compile
        time.sleep(1)
        before = running.cpu
        time.sleep(seconds)
        used = running.cpu - before
    share = used / seconds
    yield Figure("idle daemon", f"{used:.3f} s of CPU", f"{seconds:g} s", f"{share:.1%}", "2%", share < 0.02)
    # In turn, so that a slow spell of the host falls on both.
    imports = Process(sys.executable, "-c", _ONLY_IMPORTS)
    ours, bare = np.median([(_to_ready(daemon(settings)), _to_ready(imports)) for _ in range(runs)], axis=0)
    for place, (what, shown) in enumerate((("CPU to ready", "{:.2f} s"), ("private memory", "{:.0f} MB"))):
        ratio, beside = (
            ours[place] / bare[place],
            f"only importing its libraries: {shown.format(bare[place])}",
        )
        name = f"warm start with Modbus, MQTT and web, {what}"
        yield Figure(name, shown.format(ours[place]), beside, f"{ratio:.2f} times", "1.8 times", ratio <= 1.8)
