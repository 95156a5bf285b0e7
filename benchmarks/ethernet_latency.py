"""Last needed sample to GOOSE trip on a veth pair: beside a bare echo, and while clients poll flat out."""

import subprocess
import sys
from collections.abc import Callable, Iterator

import numpy as np

from relayemu.errors import RunError
from relayemu.sources.link import raw_receiver, raw_sender
from relayemu.system.native.layout import Floats
from relayemu.tools.bench import latency
from relayemu.tools.bench.figure import RUNS, Figure
from relayemu.tools.bench.process import daemon
from tests.support.namespaces import Network

MEDIUM = {"interface": "eth1"}
LISTENERS = {name: {"listen": 0} for name in ("modbus", "mqtt", "web", "dnp3", "iec104")}
PROTOCOLS = len(LISTENERS) + 1  # and MMS


def one_run(trips: int) -> tuple[Floats, Floats, Floats, str]:
    """Milliseconds of the echo, the idle relay and the polled one; and how many polls were answered."""
    settings = latency.relay_settings(MEDIUM, MEDIUM, mms=True, **LISTENERS)
    with Network() as network:
        bay, bench = network.pair()
        sender = network.enter_context(bench.call(raw_sender, "eth1"))
        replies = network.enter_context(bench.call(raw_receiver, "eth1"))

        def measure(is_reply: Callable[[bytes], bool]) -> Floats:
            return latency.measure(sender, replies, trips, is_reply, latency.STREAM.header)

        with latency.start_echo("eth1", bay.prefix):
            bare = measure(lambda frame: frame[13] == 0xB8)
        with daemon(settings, bay.prefix):
            idle = measure(latency.is_trip)
        with daemon(settings, bay.prefix) as running:
            addresses = [f"{name}={address}" for name, address in running.addresses.items()]
            command = [*bay.prefix, sys.executable, "-m", "benchmarks.pollers", *addresses]
            with subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
            ) as pollers:
                pollers.stdout.readline()
                busy = measure(latency.is_trip)
                answers = pollers.communicate()[0].strip()
    if pollers.returncode or len(answers.split(",")) < PROTOCOLS:
        raise RunError(f"not every protocol answered its poller: {answers}")
    return bare, idle, busy, answers


def figures(quick: bool) -> Iterator[Figure]:
    runs = [one_run(15 if quick else 500) for _ in range(1 if quick else RUNS)]
    bare, idle, busy = (np.concatenate([run[place] for run in runs]) for place in range(3))
    yield from latency.beside_echo("Ethernet", idle, bare)
    ratio, beside = np.median(busy) / np.median(idle), f"idle {np.median(idle):.3f} ms"
    name = "the same while six protocols are polled"
    yield Figure(
        f"{name}, median", f"{np.median(busy):.3f} ms", beside, f"{ratio:.1f} times", "2 times", ratio <= 2
    )
    for bare, _, busy, answers in runs:
        *_, tail = latency.beside_echo(f"polled ({answers})", busy, bare)
        yield tail
