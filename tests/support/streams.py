"""Sampled Values and GOOSE for tests: frames, and ways to deliver them."""

import socket
import struct
import time

import numpy as np

from relayemu.formats.packets import PACKET, UDP, Packets
from relayemu.formats.sv import LE_SCALE, SvStream
from tests.support.bench import balanced, waveform


def sv_frames(*states, svid="MU", frequency=60, rate=4800, wrap=None, first_count=0, quality=0, **options):
    """Pairs of a time and a datagram. A state is seconds and primary amperes, at 66 V."""
    amperes = np.concatenate([np.full(round(seconds * rate), level) for seconds, level in states])
    t = np.arange(len(amperes)) / rate
    values = waveform(t, balanced(1, 66), frequency)
    values[:, :4] *= amperes[:, None]
    stream = SvStream(svid, **options)
    counts = (first_count + np.arange(len(t))) % (wrap or rate)
    return list(
        zip(t[:: stream.asdus], stream.datagrams(counts, np.round(values / LE_SCALE), quality), strict=False)
    )


def delayed(frames, seconds):
    return [(t + seconds, frame) for t, frame in frames]


def as_packets(frames):
    index = np.zeros(len(frames), PACKET)
    index["time"], index["length"] = [1.7e9 + t for t, _ in frames], [len(frame) for _, frame in frames]
    index["start"], index["protocol"], index["mac"] = np.cumsum(index["length"]) - index["length"], UDP, -1
    return Packets(np.frombuffer(bytearray(b"".join(frame for _, frame in frames)), np.uint8), index)


def play(frames, send, start=None):
    """In real time."""
    start = time.monotonic() if start is None else start
    for t, frame in frames:
        if (early := start + t - time.monotonic()) > 0.002:
            time.sleep(early)
        send(frame)


def play_to(address, frames):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        play(frames, lambda frame: sender.sendto(frame, (address.host, address.port)))


def item(tag, content):
    size = len(content)
    return bytes([tag]) + (bytes([size]) if size < 128 else b"\x82" + size.to_bytes(2)) + content


def enveloped(message, appid, simulated=False):
    return struct.pack(">HHHH", appid, 8 + len(message), 0x8000 * simulated, 0) + message


GOOD, INVALID, QUESTIONABLE, TEST = "0" * 13, "01" + "0" * 11, "11" + "0" * 11, "0" * 11 + "10"


def goose_value(value):
    """Text of 0 and 1 is a bit string, a list a structure, and bytes are taken as encoded."""
    if isinstance(value, bool):
        return item(0x83, bytes([value * 255]))
    if isinstance(value, int):
        return item(0x85, value.to_bytes(value.bit_length() // 8 + 1, signed=True))
    if isinstance(value, float):
        return item(0x87, b"\x08" + struct.pack(">f", value))
    if isinstance(value, str):
        padding = -len(value) % 8
        return item(0x84, bytes([padding]) + int(value + "0" * padding, 2).to_bytes((len(value) + 7) // 8))
    return value if isinstance(value, bytes) else item(0xA2, b"".join(map(goose_value, value)))


def goose_frame(values, state=1, sequence=0, *, gocb="IED/LLN0$GO$cb", changed=None, ttl=2000, **fields):
    fields = {
        "confrev": 1,
        "simulated": False,
        "uncommissioned": False,
        "entries": len(values),
        "appid": 1,
    } | fields
    changed = 1_700_000_000 + state % 1000 if changed is None else changed
    numbers = {0x85: state, 0x86: sequence, 0x87: fields["simulated"], 0x88: fields["confrev"]}
    numbers |= {0x89: fields["uncommissioned"], 0x8A: fields["entries"]}
    content = (
        item(0x80, gocb.encode())
        + item(0x81, ttl.to_bytes(4))
        + item(0x82, fields.get("dataset", b"IED/LLN0$ds"))
    )
    content += item(0x83, fields["goid"]) if "goid" in fields else b""
    content += item(0x84, changed.to_bytes(4) + bytes(4))
    content += b"".join(
        item(tag, int(n).to_bytes(int(n).bit_length() // 8 + 1)) for tag, n in numbers.items()
    )
    content += item(0xAB, b"".join(map(goose_value, values)))
    return enveloped(item(0x61, content), fields["appid"], fields["simulated"])
