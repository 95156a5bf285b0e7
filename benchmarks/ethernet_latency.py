"""Last needed sample to GOOSE trip on a veth pair: beside a bare echo, and while clients poll flat out."""

import subprocess
import sys
from collections.abc import Callable, Iterator

import numpy as np

from relayemu.sources.link import raw_receiver, raw_sender
from relayemu.system.native.layout import Floats
from relayemu.tools.bench import latency
from relayemu.tools.bench.figure import Figure
from relayemu.tools.bench.process import daemon
from tests.support.namespaces import Network

MEDIUM = {"interface": "eth1"}


def figures(quick: bool) -> Iterator[Figure]:
    trips = 15 if quick else 1000
    settings = latency.relay_settings(MEDIUM, MEDIUM, mms=True, modbus={"listen": 0}, web={"listen": 0})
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
        yield from latency.beside_echo("Ethernet", idle, bare)
        with daemon(settings, bay.prefix) as running:
            addresses = [str(running.addresses[name]) for name in ("modbus", "web", "mms.R")]
            command = [*bay.prefix, sys.executable, "-m", "benchmarks.pollers", *addresses]
            with subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
            ) as pollers:
                pollers.stdout.readline()
                busy = measure(latency.is_trip)
                answers = pollers.communicate()[0].strip()
    ratio = np.median(busy) / np.median(idle)
    yield Figure(
        f"the same while 20 Modbus clients, an MMS client and HTTP poll ({answers} answers)",
        f"median {np.median(busy):.3f} ms, 99th {np.percentile(busy, 99):.3f} ms",
        f"idle {np.median(idle):.3f} ms",
        f"{ratio:.1f} times",
        "2 times",
        ratio <= 2 and pollers.returncode == 0,
    )
