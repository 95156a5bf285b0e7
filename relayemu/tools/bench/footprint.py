"""What a daemon costs: to start, while idle, and with many relays."""

import json
import time
import urllib.request
from collections.abc import Iterator, Sequence
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from relayemu.errors import RunError
from relayemu.tools.bench import workload
from relayemu.tools.bench.figure import Figure
from relayemu.tools.bench.process import Process, daemon

SERVICES: dict[str, Any] = {"modbus": {"listen": 0}, "mqtt": {"listen": 0}, "web": {"listen": 0}}
FEW = 25


def fetch(running: Process, route: str) -> str:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{running.addresses['web']}{route}") as answer:
        return str(answer.read().decode())


def one_relay(seconds: float) -> Iterator[Figure]:
    settings = workload.settings({"R": workload.relay(source={"sv": {"udp": 0}})}, **SERVICES)
    with daemon(settings):
        pass  # this start may compile
    with daemon(settings) as running:
        took = running.start_time
        yield Figure("warm start with Modbus, MQTT and web", f"{took:.1f} s", "", "", "about 3 s", took < 3.5)
        time.sleep(1)
        before = running.cpu
        time.sleep(seconds)
        share, size = (running.cpu - before) / seconds, running.megabytes
        yield Figure(
            "idle daemon",
            f"{share * seconds:.3f} s of CPU",
            f"{seconds:g} s",
            f"{share:.1%}",
            "2%",
            share < 0.02,
        )
        yield Figure("memory with one relay", f"{size:.0f} MB", "", "", "250 MB", size < 250)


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
