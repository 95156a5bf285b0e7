"""CPU for relays on Ethernet Sampled Values, beside libiec61850 only receiving the same streams."""

import re
import socket
import time
from collections.abc import Iterator
from typing import NamedTuple

from relayemu.formats.sv import SvStream
from relayemu.sources.link import raw_sender
from relayemu.tools.bench import workload
from relayemu.tools.bench.figure import RUNS, Figure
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


class Run(NamedTuple):
    ours: float  # of a core
    theirs: float
    we_lost: int
    they_lost: int


def one_run(count: int, seconds: int) -> Run:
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
    return Run((end - start) / took, theirs, sent - round(taken), they_lost)


def compare(count: int, allowed: float, quick: bool) -> Figure:
    runs = [one_run(count, 1 if quick else 10) for _ in range(1 if quick else RUNS)]
    runs.sort(key=lambda run: run.ours / run.theirs)
    ratios, lost = [run.ours / run.theirs for run in runs], sum(run.we_lost for run in runs)
    middle = runs[len(runs) // 2]
    return Figure(
        f"CPU for {count} relay{'s' * (count > 1)} on Ethernet, median of {len(runs)}",
        f"{middle.ours:.1%} of a core, {lost} frames lost in all",
        f"libiec61850 {middle.theirs:.1%}, {sum(run.they_lost for run in runs)} lost",
        f"{middle.ours / middle.theirs:.2f} times ({ratios[0]:.2f} to {ratios[-1]:.2f})",
        f"{allowed:g} times, none lost",
        middle.ours <= allowed * middle.theirs and not lost,
    )


def figures(quick: bool) -> Iterator[Figure]:
    yield compare(1, 2.0, quick)
    yield compare(32, 0.6, quick)
