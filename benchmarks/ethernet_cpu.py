"""CPU for relays on Ethernet Sampled Values, beside libiec61850 only receiving the same streams."""

import re
import socket
import time
from collections.abc import Iterator

from relayemu.formats.sv import SvStream
from relayemu.sources.link import raw_sender
from relayemu.tools.bench import workload
from relayemu.tools.bench.figure import Figure
from relayemu.tools.bench.footprint import fetch
from relayemu.tools.bench.process import daemon
from tests.support.libiec61850 import SvReceiver
from tests.support.namespaces import Network


def stream_for(sender: socket.socket, frames: list[tuple[bytes, ...]], seconds: int) -> float:
    """An instant's frames go together, as from merging units on one clock. Returns the time taken."""
    start, send = time.monotonic(), sender.send
    for count in range(seconds * workload.RATE):
        if (early := start + count / workload.RATE - time.monotonic()) > 0:
            time.sleep(early)
        for frame in frames[count % workload.RATE]:
            send(frame)
    return time.monotonic() - start


def compare(count: int, seconds: int, allowed: float) -> Figure:
    streams = [SvStream(f"MU{number:02}", 0x4000 + number) for number in range(count)]
    frames = list(
        zip(*([s.header + frame for frame in workload.one_second(s)] for s in streams), strict=True)
    )
    sources = {s.svid: {"sv": {"interface": "eth1", "svid": s.svid, "appid": s.appid}} for s in streams}
    relays = {name: workload.relay(source=source) for name, source in sources.items()}
    sent = count * seconds * workload.RATE
    with Network() as network:
        bay, bench = network.pair()
        with bench.call(raw_sender, "eth1") as sender:
            with SvReceiver("eth1", [s.appid for s in streams], prefix=bay.prefix) as receiver:
                before, took, after = receiver.usage(), stream_for(sender, frames, seconds), receiver.usage()
            theirs, they_lost = (after["cpu"] - before["cpu"]) / took, sent - after["asdus"]
            with daemon(
                workload.settings(relays, modbus={"listen": 0}, web={"listen": 0}), bay.prefix
            ) as running:
                start, took, end = running.cpu, stream_for(sender, frames, seconds), running.cpu
                time.sleep(0.5)
                metrics = bay.call(fetch, running, "/metrics")
    taken = sum(
        map(float, re.findall(r'^relayemu_frames_total\{[^}]*kind="sv"[^}]*\} (\S+)', metrics, re.MULTILINE))
    )
    ours = (end - start) / took
    return Figure(
        f"CPU for {count} relay{'s' * (count > 1)} on Ethernet, {sent / took:.0f} frames a second",
        f"{ours:.1%} of a core, {sent - taken:.0f} frames lost",
        f"libiec61850 {theirs:.1%}, {they_lost} lost",
        f"{ours / theirs:.2f} times",
        f"{allowed:g} times, none lost",
        ours <= allowed * theirs and taken == sent,
    )


def figures(quick: bool) -> Iterator[Figure]:
    yield compare(1, 1 if quick else 15, 2.0)
    yield compare(32, 1 if quick else 15, 0.6)
