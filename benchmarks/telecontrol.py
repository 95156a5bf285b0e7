"""From the last sample that a trip needs to a DNP3 or IEC 104 master, beside a frame that is only sent."""

import contextlib
import functools
import json
import queue
import socket
import struct
import subprocess
import threading
from collections.abc import Callable, Iterator

from py1815 import link

from benchmarks.station_bus import Times, compared, timed, trip_times
from relayemu.tools.bench.figure import Figure
from relayemu.tools.bench.process import Process
from tests.support.telecontrol import PATIENCE, ROOT, master_command

# What each master says when it is ready for events, and when TRIP rises.
READY = {"dnp3": {"task": "ENABLE_UNSOLICITED"}, "iec104": {"started": True}}
TRIP = {"dnp3": {"object": "g2v2", "index": 1, "value": True}, "iec104": {"address": 100_001, "value": True}}
TOGETHER = (1070, 1071, 1072, 1)  # the bits that change with each trip, for the master to decode as many


@contextlib.contextmanager
def master(protocol: str, port: int) -> Iterator[Callable[[], object]]:
    """Gives a wait for the master to be ready, and thereafter for each trip."""
    heard: queue.SimpleQueue[object] = queue.SimpleQueue()

    def listen() -> None:
        wanted = READY[protocol]
        for line in process.stdout:
            if line.startswith(b"{") and wanted.items() <= json.loads(line).items():
                wanted = TRIP[protocol]
                heard.put(line)

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(master_command(protocol, port, 1), cwd=ROOT, **pipes) as process:
        (thread := threading.Thread(target=listen)).start()
        try:
            yield lambda: heard.get(timeout=PATIENCE)
        finally:
            process.kill()
            thread.join()


def bare_dnp3(peer: socket.socket, trips: int) -> list[bytes]:
    """Answer the master's start-up with nothing, and return the unsolicited responses to send."""

    def frame(fragment: bytes) -> bytes:
        return link.build(0x44, 1, 1, b"\xc0" + fragment)

    reader, function, enable_unsolicited = link.FrameReader(), 0, 20
    while function != enable_unsolicited:
        for request in reader.feed(peer.recv(4096)):
            control, function = request.payload[1:3]
            peer.send(frame(bytes([control, 0x81, 0, 0])))
    objects = (struct.pack("<HB6x", index, 0x81) for index in TOGETHER)
    event = bytes.fromhex("820000 0202 28 0400") + b"".join(objects)
    return [frame(bytes([0xF0 | number % 16]) + event) for number in range(trips)]


def bare_iec104(peer: socket.socket, trips: int) -> list[bytes]:
    peer.recv(6)
    peer.send(bytes.fromhex("68040b000000"))
    objects = (
        (100_000 + index).to_bytes(3, "little") + bytes.fromhex("01 00000000010101") for index in TOGETHER
    )
    event = bytes.fromhex("1e0403000100") + b"".join(objects)
    return [struct.pack("<BBHH", 0x68, 4 + len(event), number << 1, 0) + event for number in range(trips)]


def one_run(protocol: str, start_up: Callable[..., list[bytes]], trips: int) -> Times:
    with socket.create_server(("127.0.0.1", 0)) as server, master(protocol, server.getsockname()[1]) as wait:
        server.settimeout(PATIENCE)
        with server.accept()[0] as peer:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            frames = start_up(peer, trips)
            wait()
            bare = [timed(lambda frame=frame: peer.send(frame), wait) for frame in frames]
    with contextlib.ExitStack() as stack:

        def connected(running: Process) -> Callable[[], object]:
            (wait := stack.enter_context(master(protocol, running.addresses[protocol].port)))()
            return wait

        ours = trip_times(trips, connected, **{protocol: {"listen": 0}})
    return ours, bare


def figures(quick: bool) -> Iterator[Figure]:
    for protocol, name, start_up in (("dnp3", "a DNP3", bare_dnp3), ("iec104", "an IEC 104", bare_iec104)):
        run = functools.partial(one_run, protocol, start_up)
        yield compared(f"trip to {name} master", "a ready frame sent to it", 2, run, quick)
