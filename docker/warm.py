"""Compiles all of relayemu into RELAYEMU_CACHE by using each part once. Fails if a part is left out."""

import importlib.util
import socket
import struct
import sys
import tempfile
from pathlib import Path

import numpy as np

import relayemu
from relayemu.cli import build_app
from relayemu.compiler import lab_from_text
from relayemu.daemon.bus import linux_loop, plain_loop
from relayemu.engine import opcodes
from relayemu.engine.dispatch import kernel_use
from relayemu.engine.machine import compile_for
from relayemu.formats.pcap import read_packets
from relayemu.formats.sv import SvStream
from relayemu.sources import goose_capture, sv_capture
from relayemu.system.native.loader import Entry
from relayemu.tools.bench import echo

RELAYS = "relays: {T1: {source: {sv: {udp: 0}}}}"
SAMPLES = 160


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
        if isinstance(value, Entry) and not value.addresses
    ]


def main() -> None:
    folders = [
        each for each in opcodes.KERNELS if importlib.util.find_spec(f"relayemu.elements.{each}.kernel")
    ]
    loops = [use for loop in (linux_loop, plain_loop) for use in (loop.USE, loop.RAW_USE)]
    compile_for([], *loops, *map(kernel_use, folders), echo.USE)
    lab = lab_from_text(RELAYS)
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
