"""From the last sample that a trip needs to the GOOSE that reports it."""

import contextlib
import socket
import struct
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from relayemu.compiler import lab_from_text
from relayemu.engine import rows
from relayemu.engine.machine import Machine
from relayemu.errors import RunError
from relayemu.formats.sv import DERIVED, LE_SCALE, SvStream
from relayemu.system.native.layout import Floats
from relayemu.tools.bench import workload
from relayemu.tools.bench.figure import Figure
from relayemu.tools.bench.process import Process, daemon

STREAM = SvStream("BENCH")
TRIPS_A_SECOND = 15
_SO_TIMESTAMPNS = 35
_TRIPPED = bytes.fromhex("8301018403030000")  # how the relay's GOOSE ends: true, of good quality
_AMPERES = np.tile(np.repeat([workload.LOAD, workload.FAULT, workload.LOAD], [120, 100, 100]), TRIPS_A_SECOND)


def faults(header: bytes = b"") -> tuple[list[bytes], set[int]]:
    """A second of frames, and the places of those that complete a trip, which carry a harmless mark."""
    machine = Machine(lab_from_text(workload.settings({"R": workload.relay()})).programs["R"])
    values = np.round(workload.samples(_AMPERES) / LE_SCALE) * LE_SCALE
    batch = rows.samples(np.arange(workload.RATE) / workload.RATE, values, 1 / workload.RATE)
    needed = {
        place
        for place in range(len(batch))
        if any(event.name == "TRIP" and event.value for event in machine.feed(batch[place : place + 1]))
    }
    quality = np.zeros((workload.RATE, 8), np.uint32)
    quality[list(needed), 7] = DERIVED
    return [header + frame for frame in workload.one_second(STREAM, _AMPERES, quality)], needed


def relay_settings(sv: dict[str, Any], goose: dict[str, Any], mms: bool = False, **sections: Any) -> str:
    iec61850 = {"goose": goose | {"publish": {"dataset": ["TRIP"]}}} | ({"mms": {"listen": 0}} if mms else {})
    return workload.settings(
        {"R": workload.relay(source={"sv": sv, "timeout": 60}, iec61850=iec61850)}, **sections
    )


def _arrivals(replies: socket.socket, is_reply: Callable[[bytes], bool]) -> Iterator[float]:
    with contextlib.suppress(BlockingIOError):
        while True:
            frame, control, _, _ = replies.recvmsg(2048, 64, socket.MSG_DONTWAIT)
            if is_reply(frame):
                seconds, nanoseconds = struct.unpack("qq", control[0][2])
                yield seconds + nanoseconds * 1e-9


def is_trip(frame: bytes) -> bool:
    return frame.endswith(_TRIPPED) and b"\x86\x01\x00\x87" in frame  # and sqNum 0


def measure(
    sender: socket.socket,
    replies: socket.socket,
    trips: int,
    is_reply: Callable[[bytes], bool],
    header: bytes = b"",
) -> Floats:
    """Stream in real time. Returns the milliseconds from sending each needed frame to its reply's arrival."""
    frames, needed = faults(header)
    replies.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    list(_arrivals(replies, lambda _: False))
    sent, answered, count, start = list[float](), list[float](), 0, time.monotonic()
    while len(sent) < trips:
        place = count % workload.RATE
        if (early := start + count / workload.RATE - time.monotonic()) > 0:
            time.sleep(early)
        if place in needed:
            sent.append(time.time())
        sender.send(frames[place])
        if place % 320 == 0:
            answered += _arrivals(replies, is_reply)
        count += 1
    time.sleep(0.5)
    answered += _arrivals(replies, is_reply)
    if len(answered) != trips:
        raise RunError(f"{trips} faults brought {len(answered)} replies; the host is too busy to measure on")
    return np.array([(end - start) * 1000 for start, end in zip(sent, answered, strict=True)])


def start_echo(place: str, prefix: Sequence[str] = ()) -> Process:
    return Process(*prefix, sys.executable, "-m", "relayemu.tools.bench.echo", place)


def beside_echo(link: str, relay: Floats, echo: Floats) -> Iterator[Figure]:
    for name, percent, allowed in (("median", 50, 0.2), ("99th percentile", 99, 1.2)):
        ours, bare = float(np.percentile(relay, percent)), float(np.percentile(echo, percent))
        yield Figure(
            f"last sample to GOOSE trip, {link}, {name} of {len(relay)}",
            f"{ours:.3f} ms",
            f"bare echo {bare:.3f} ms",
            f"{ours - bare:+.3f} ms, {ours / bare:.1f} times",
            f"+{allowed} ms",
            ours - bare <= allowed,
        )


def over_udp(trips: int) -> Iterator[Figure]:
    with socket.socket(type=socket.SOCK_DGRAM) as replies, socket.socket(type=socket.SOCK_DGRAM) as sender:
        replies.bind(("127.0.0.1", 0))
        port = replies.getsockname()[1]
        with start_echo(str(port)) as echo:
            sender.connect(("127.0.0.1", echo.addresses["sv.R"].port))
            bare = measure(sender, replies, trips, lambda _: True)
        with daemon(relay_settings({"udp": 0}, {"send_to": [str(port)]})) as running:
            sender.connect(("127.0.0.1", running.addresses["sv.R"].port))
            yield from beside_echo("UDP", measure(sender, replies, trips, is_trip), bare)
