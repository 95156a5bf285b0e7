"""The Sampled Values and GOOSE on a link or in a capture, written as settings."""

import json
import re
import socket
import time
from collections.abc import Iterator, Sequence

import numpy as np

from relayemu.formats import ethernet, sv
from relayemu.formats.packets import PACKET, UDP, Packets
from relayemu.sources.goose_capture import ControlBlock, Member
from relayemu.sources.sv_capture import StreamInfo

MAX_BYTES = 256 * 2**20  # of frames kept while listening
_INPUTS = {"IN": range(101, 133), "RA": range(1, 17)}
_POSITIONS = ("intermediate", "open", "closed", "bad")


def listen(receiver: socket.socket, seconds: float) -> Packets:
    data, index, end = bytearray(), [], time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0 and len(data) < MAX_BYTES:
        receiver.settimeout(left)
        try:
            frame = receiver.recv(ethernet.LARGEST_FRAME)
        except OSError:
            continue
        # As a datagram, a frame is understood with or without its Ethernet header.
        index.append((time.time(), len(data), len(frame), 0, -1, UDP, 0, 0))
        data += frame
    return Packets(np.frombuffer(data or bytearray(1), np.uint8), np.array(index, PACKET))


def _quoted(text: str) -> str:
    """A YAML scalar that stays text: no variable is read from the environment."""
    return json.dumps(text, ensure_ascii=False).replace("${", "$\\x7b")


def _relay_name(wanted: str, taken: set[str]) -> str:
    stem = re.sub(r"[^A-Za-z0-9]+", "_", wanted).strip("_")[:40] or "R"
    name = next(
        n for k in range(1, len(taken) + 2) if (n := stem if k == 1 else f"{stem}_{k}").upper() not in taken
    )
    taken.add(name.upper())
    return name


def _facts(mac: int, simulated: bool, confrev: int) -> str:
    to = f", to {ethernet.mac_text(mac)}" if mac >= 0 else ""
    return f"confRev {confrev}{to}{', simulated' if simulated else ''}"


def _stream(stream: StreamInfo, medium: str) -> Iterator[str]:
    yield f"# {stream.samples} samples, {stream.pace:.0f} a second, {stream.asdus} a frame"
    yield f"# {_facts(stream.mac, stream.simulated, stream.confrev)}"
    rate = stream.wrap if stream.wraps else round(stream.pace, -2)
    if frequency := sv.FREQUENCY_BY_RATE.get(int(rate)):
        yield f"frequency: {frequency}"
    yield "source:"
    yield f"  sv: {{{medium and medium + ', '}svid: {_quoted(stream.svid)}, appid: 0x{stream.appid:04X}}}"
    if stream.data_length != sv.LE_DATA_SIZE:
        yield f"  # Not 9-2LE: {stream.data_length} bytes a sample. Add channels, such as {{IA: 1, VA: 5}}."
    if stream.simulated:
        yield "iec61850: {simulation: true}"


def _shown(member: Member) -> str:
    if member.type == "position":
        return _POSITIONS[int(member.value)]
    return f"{member.value:g}" if member.type == "number" else str(bool(member.value)).lower()


def _control_block(block: ControlBlock, medium: str) -> Iterator[str]:
    yield f"# {block.frames} frames of {block.entries} entries, appid 0x{block.appid:04X}"
    yield f"# {_facts(block.mac, block.simulated, block.confrev)}"
    free = {prefix: iter(numbers) for prefix, numbers in _INPUTS.items()}
    yield "inputs:"
    for member in block.members:
        prefix = "RA" if member.type == "number" else "IN"
        number = next(free[prefix], None)
        name = f"# {prefix}..." if number is None else f"{prefix}{number:02}"
        place = ".".join(map(str, member.path))
        yield f"  {name}: {{goose: {{gocb: {_quoted(block.gocb)}, member: {place}}}}}  # {_shown(member)}"
    keys = [f"goose: {{{medium}}}"] * bool(medium) + ["simulation: true"] * block.simulated
    if keys:
        yield f"iec61850: {{{', '.join(keys)}}}"


def as_settings(
    streams: Sequence[StreamInfo], blocks: Sequence[ControlBlock], medium: tuple[str, str] | None
) -> str:
    """A relay for each stream and each control block. `medium` is a key, interface or udp, and its value."""
    where = f"{medium[0]}: {_quoted(medium[1])}" if medium else ""
    parts = [(each.svid, _stream(each, where)) for each in streams if each.svid]
    parts += [
        (each.gocb.replace("/LLN0$GO$", "_"), _control_block(each, where)) for each in blocks if each.gocb
    ]
    lines, taken = ["version: 1", "relays:"], set[str]()
    for name, body in parts:
        lines += [f"  {_relay_name(name, taken)}:", *(f"    {line}" for line in body)]
    return "\n".join(lines) + "\n"
