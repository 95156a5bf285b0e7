"""Compiles all of relayemu into RELAYEMU_CACHE by using each part once. Fails if a part is left out."""

import asyncio
import importlib.util
import socket
import struct
import sys
import tempfile
from pathlib import Path

import numpy as np
from numba.extending import is_jitted

import relayemu
from relayemu.cli import build_app
from relayemu.compiler import lab_from_text
from relayemu.daemon.host import Daemon
from relayemu.engine import opcodes, rows
from relayemu.engine.dispatch import kernel_address
from relayemu.engine.machine import Machine
from relayemu.formats.pcap import read_packets
from relayemu.formats.sv import SvStream
from relayemu.sources import goose_capture, sv_capture

RELAYS = "relays: {T1: {source: {sv: {udp: 0}}}}"
RAW = "relays: {T1: {source: {raw: {udp: 0, rate: 4800, fields: IA}}}}"
SAMPLES = 160


async def run_daemon(settings: str) -> None:
    async with Daemon(lab_from_text(settings)):
        pass


def captures() -> list[bytes]:
    """The same Sampled Values as pcap and as pcapng."""

    def block(kind: int, body: bytes) -> bytes:
        body += bytes(-len(body) % 4)
        return struct.pack(f"<II{len(body)}sI", kind, len(body) + 12, body, len(body) + 12)

    stream = SvStream("MU")
    pcap = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 2**16, 1)
    pcapng = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)) + block(
        1, struct.pack("<II", 1, 0)
    )
    for count, datagram in enumerate(stream.datagrams(np.arange(SAMPLES), np.zeros((SAMPLES, 8), np.int32))):
        frame = stream.header + datagram
        packet = struct.pack("<IIII", 0, count * 10**6 // 4800, len(frame), len(frame)) + frame
        pcap += packet
        pcapng += block(6, bytes(4) + packet)
    return [pcap, pcapng]


def inject(capture: Path) -> None:
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        target = f"udp://127.0.0.1:{receiver.getsockname()[1]}"
        build_app()(["inject", str(capture), "--to", target], standalone_mode=False)


def not_compiled() -> list[str]:
    package = Path(relayemu.__file__).parent
    files = [file for file in package.rglob("*.py") if "\n@entry" in file.read_text(encoding="utf-8")]
    names = [".".join(file.relative_to(package.parent).with_suffix("").parts) for file in files]
    return [
        f"{name}.{key}"
        for name in names
        for key, value in vars(importlib.import_module(name)).items()
        if is_jitted(value) and not value.signatures
    ]


def main() -> None:
    asyncio.run(run_daemon(RAW))
    asyncio.run(run_daemon("runtime: {sockets: plain}\n" + RAW))
    lab = lab_from_text(RELAYS)
    Machine(lab.programs["T1"]).feed(rows.advance(0.1))
    for folder in opcodes.KERNELS:
        if importlib.util.find_spec(f"relayemu.elements.{folder}.kernel"):
            kernel_address(folder)
    for content in captures():
        with tempfile.TemporaryDirectory() as scratch:
            (path := Path(scratch, "capture.pcap")).write_bytes(content)
            runs = list(read_packets(path))
            inject(path)
        [stream] = sv_capture.survey(runs)
        sv_capture.SvCapture("T1", lab.settings.relays["T1"], stream).rows(runs[0])
        goose_capture.survey(runs)
    if missing := not_compiled():
        sys.exit(f"docker/warm.py does not use {', '.join(missing)}, so the image would have to compile it")


if __name__ == "__main__":
    main()
