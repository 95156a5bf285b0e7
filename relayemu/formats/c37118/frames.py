"""What all frames share, the two simple kinds, and finding frames in a stream of bytes."""

import math
import re
import struct
from binascii import crc_hqx
from enum import IntEnum
from typing import NamedTuple

_HEAD = struct.Struct(">BBHHII")
OVERHEAD = _HEAD.size + 2
MAX_FRAME = 0xFFFF
FRACTION_MASK = 0xFFFFFF
# The sync byte, then a known kind with version 1 (2005) or 2 (2011).
_START = re.compile(rb"\xaa(?=[\x01\x02\x11\x12\x21\x22\x31\x32\x41\x42\x51\x52]|\Z)")
_MAX_FALSE_STARTS = 64  # checksums tried in vain for one piece of input; each can cover 64 kB


class FrameError(Exception):
    """The peer's bytes are not what the standard allows."""


class Kind(IntEnum):
    DATA = 0
    HEADER = 1
    CFG1 = 2
    CFG2 = 3
    COMMAND = 4
    CFG3 = 5


class Command(IntEnum):
    STOP = 1
    START = 2
    SEND_HEADER = 3
    SEND_CFG1 = 4
    SEND_CFG2 = 5
    SEND_CFG3 = 6


class Frame(NamedTuple):
    kind: Kind
    idcode: int
    body: bytes
    second: int = 0  # POSIX
    fraction: int = 0  # in counts of the configuration's time base
    time_quality: int = 0
    version: int = 1  # 1: 2005, 2: 2011

    def encode(self) -> bytes:
        if (size := len(self.body) + OVERHEAD) > MAX_FRAME:
            raise ValueError(f"a frame holds {MAX_FRAME} bytes, not {size}")
        stamp = self.second, self.time_quality << 24 | self.fraction
        content = _HEAD.pack(0xAA, self.kind << 4 | self.version, size, self.idcode, *stamp) + self.body
        return content + crc_hqx(content, 0xFFFF).to_bytes(2)


def split_time(time: float, time_base: int) -> tuple[int, int]:
    """POSIX seconds as a frame's second and fraction."""
    second = math.floor(time)
    carry, fraction = divmod(round((time - second) * time_base), time_base)
    return second + carry, fraction


def decode_frame(data: bytes) -> Frame:
    """Exactly one whole frame."""
    if len(data) < OVERHEAD or not _START.match(data):
        raise FrameError("this is not the start of a C37.118 frame")
    _, sync, size, idcode, second, fraction = _HEAD.unpack_from(data)
    if size != len(data):
        raise FrameError(f"the frame claims {size} bytes and has {len(data)}")
    if crc_hqx(data, 0xFFFF):
        raise FrameError("the frame's checksum is wrong")
    body = data[_HEAD.size : -2]
    return Frame(Kind(sync >> 4), idcode, body, second, fraction & FRACTION_MASK, fraction >> 24, sync & 15)


def encode_command(idcode: int, command: Command, time: float = 0.0) -> bytes:
    version = 2 if command == Command.SEND_CFG3 else 1
    return Frame(Kind.COMMAND, idcode, command.to_bytes(2), int(time), version=version).encode()


def decode_command(frame: Frame) -> int:
    """One of `Command`, or a maker's own code."""
    if frame.kind != Kind.COMMAND or len(frame.body) < 2:
        raise FrameError("the frame holds no command")
    return int.from_bytes(frame.body[:2])


def encode_header(idcode: int, text: str, time: float = 0.0, version: int = 1) -> bytes:
    return Frame(Kind.HEADER, idcode, text.encode("ascii", "replace"), int(time), version=version).encode()


class Splitter:
    """Finds frames in a stream, however it is cut. Bytes that belong to none are skipped and counted."""

    def __init__(self) -> None:
        self.skipped = 0
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        searched, buffer = len(self._pending), self._pending + data
        frames: list[Frame] = []
        position = taken = false_starts = 0
        unfinished = None
        while false_starts < _MAX_FALSE_STARTS and (match := _START.search(buffer, position)):
            start, position = match.span()
            end = start + int.from_bytes(buffer[start + 2 : start + 4])
            if start + 4 > len(buffer) or end > len(buffer):
                # The search goes on, so that a damaged size cannot hold back the good frames behind it.
                unfinished = start if unfinished is None else unfinished
            elif end > searched:
                try:
                    frames.append(decode_frame(buffer[start:end]))
                except FrameError:
                    false_starts += 1
                else:
                    position, unfinished, taken = end, None, taken + end - start
        self._pending = b"" if unfinished is None else buffer[unfinished:]
        self.skipped += len(buffer) - taken - len(self._pending)
        return frames

    def reset(self) -> None:
        """No more will follow what has been fed: the end of a datagram, or a hole in a capture."""
        self.skipped += len(self._pending)
        self._pending = b""
