"""Captures in pcap and pcapng form, plain or gzipped."""

import gzip
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from relayemu.formats import packet_walk as walk
from relayemu.formats.files import Progress, RecordError, Warn, log_warning, opened
from relayemu.formats.packets import PACKET, Packets

CHUNK_BYTES = 2**21
CHUNK_PACKETS = 2**14
MAX_INTERFACES = 4096

_GZIP = b"\x1f\x8b"
_PCAPNG = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDERS = {b"\x1a\x2b\x3c\x4d": True, b"\x4d\x3c\x2b\x1a": False}
_PCAP = {  # whether it is big-endian, and ticks in a second
    b"\xa1\xb2\xc3\xd4": (True, 1e6),
    b"\xd4\xc3\xb2\xa1": (False, 1e6),
    b"\xa1\xb2\x3c\x4d": (True, 1e9),
    b"\x4d\x3c\xb2\xa1": (False, 1e9),
}
_RESOLUTION_OPTION, _OFFSET_OPTION = 9, 14


def is_capture(head: bytes) -> bool:
    """Whether a file that starts so is for `read_packets`."""
    return head[:4] in _PCAP or head.startswith((_PCAPNG, _GZIP))


def read_packets(path: Path, warn: Warn = log_warning, progress: Progress | None = None) -> Iterator[Packets]:
    """Every packet in file order, a bounded run at a time. A run stays valid after the next is read."""
    with opened(path) as file:
        size = max(path.stat().st_size, 1)
        zipped = file.read(2) == _GZIP
        file.seek(0)
        for packets in _Reader(path, gzip.GzipFile(fileobj=file) if zipped else file, warn).runs():
            if progress:
                progress(file.tell() / size)
            yield packets


class _Reader:
    def __init__(self, path: Path, file: BinaryIO | gzip.GzipFile, warn: Warn) -> None:
        self._path, self._file, self._warn = path, file, warn
        self._data = np.zeros(0, np.uint8)
        self._at = self._count = 0
        self._big = self._cut = False
        self._interfaces = np.zeros(0, walk.INTERFACE)

    def runs(self) -> Iterator[Packets]:
        self._refill()
        pcapng = self._peek(4) == _PCAPNG
        if not pcapng:
            self._pcap_header()
        walker = walk.walk_pcapng if pcapng else walk.walk_pcap
        index = np.empty(CHUNK_PACKETS, PACKET)
        while True:
            self._at, count, stop = walker(self._data, self._at, self._big, self._interfaces, index)
            self._count += count
            if count:
                yield Packets(self._data, index[:count])
                index = np.empty(CHUNK_PACKETS, PACKET)
            if stop == walk.DAMAGED:
                raise self._damaged()
            if stop == walk.INDEX_FULL or (stop == walk.HEADER_BLOCK and self._header_block()):
                continue
            if not self._refill():
                break
        if self._cut or self._at < len(self._data):
            self._warn(f"{self._path}: the capture is cut short after packet {self._count}")

    def _damaged(self) -> RecordError:
        return RecordError(self._path, f"the capture is damaged after packet {self._count}")

    def _peek(self, size: int) -> bytes:
        return self._data[self._at : self._at + size].tobytes()

    def _refill(self) -> bool:
        rest = self._data[self._at :]
        data = np.empty(len(rest) + CHUNK_BYTES, np.uint8)
        data[: len(rest)] = rest
        end = len(rest)
        try:
            # One read at a time, so that a cut gzip stream loses nothing before the cut.
            while end < len(data) and (count := self._file.readinto1(data[end:].data)):  # type: ignore[union-attr]
                end += count
        except EOFError:
            self._cut = True
        self._data, self._at = data[:end], 0
        return end > len(rest)

    def _pcap_header(self) -> None:
        header = self._peek(24)
        if header[:4] not in _PCAP or len(header) < 24:
            raise RecordError(self._path, "is not a pcap or pcapng capture")
        self._big, ticks = _PCAP[header[:4]]
        link = int.from_bytes(header[20:], "big" if self._big else "little") & 0xFFFF
        if link not in walk.LINKS:
            raise RecordError(self._path, f"link type {link} is not Ethernet, Linux cooked, loopback or IP")
        self._interfaces = np.array([(link, ticks, 0.0)], walk.INTERFACE)
        self._at = 24

    def _header_block(self) -> bool:
        """Take in a section's or an interface's block. False if it is not all here yet."""
        head = self._peek(12)
        if section := head.startswith(_PCAPNG):
            if head[8:] not in _BYTE_ORDERS:
                raise self._damaged()
            self._big = _BYTE_ORDERS[head[8:]]
        order = ">" if self._big else "<"
        (size,) = struct.unpack_from(order + "I", head, 4)
        if not 20 <= size <= walk.LARGEST_BLOCK or size % 4:
            raise self._damaged()
        if len(block := self._peek(size)) < size:
            return False
        self._at += size
        if section:
            self._interfaces = np.zeros(0, walk.INTERFACE)
        elif len(self._interfaces) == MAX_INTERFACES:
            raise RecordError(self._path, f"has more than the limit of {MAX_INTERFACES} interfaces")
        else:
            self._interfaces = np.array(
                [*self._interfaces.tolist(), _interface(block, order)], walk.INTERFACE
            )
        return True


def _interface(block: bytes, order: str) -> tuple[int, float, float]:
    (link,) = struct.unpack_from(order + "H", block, 8)
    ticks, offset, at = 1e6, 0.0, 16
    while at + 8 <= len(block):
        code, length = struct.unpack_from(order + "HH", block, at)
        value = block[at + 4 : at + 4 + length]
        if code == 0:
            break
        if code == _RESOLUTION_OPTION and len(value) == 1:
            ticks = (2.0 if value[0] & 0x80 else 10.0) ** (value[0] & 0x7F)
        elif code == _OFFSET_OPTION and len(value) == 8:
            offset = float(struct.unpack(order + "q", value)[0])
        at += 4 + (length + 3) // 4 * 4
    return link, ticks, offset
