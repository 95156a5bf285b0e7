"""A point, and its value as registers."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relayemu.compiler.catalogue import COUNTERS
from relayemu.settings.modbus_points import BIT, FACTS, FORMATS, width

_RANGES = {name: (int(np.iinfo(name).min), int(np.iinfo(name).max)) for name in FORMATS if "int" in name}
_RANGES |= {name: (-int(np.finfo(name).max), int(np.finfo(name).max)) for name in ("float32", "float64")}
_ROLLING = (*FACTS, *COUNTERS)


class Point(NamedTuple):
    table: str
    address: int
    signal: str
    type: str = BIT
    scale: float = 1.0
    bit: int | None = None  # its lowest place in a register that holds several
    writable: bool = False
    bits: int = 1  # how many places it takes there
    order: str = ""  # of its bytes, if it has one of its own
    constant: float | str = 0  # what it reads if it has no signal
    code: float | None = None  # the command code that, when written, gives the signal `constant`

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + width(self.type))

    @property
    def remark(self) -> str:
        """For a listing: what its other columns do not say."""
        if self.code is not None:
            return f"writing {self.code:.20g} sets it to {self.constant:g}"
        return "" if self.signal else f"always {self.constant}".removesuffix(".0")

    def encode(self, value: float | str, little: bool) -> Sequence[int]:
        """Counters roll over; any other number stops at the end of its type's range."""
        if isinstance(value, str):
            size = 2 * width(self.type)
            return self._in_order(_words(value.encode("ascii", "replace")[:size].ljust(size, b"\0")), None)
        if self.type == BIT:
            count = bool(value) if self.bits == 1 else round(min(max(value * self.scale, 0), self._mask))
            return self._in_order((count << (self.bit or 0),), False)
        value *= self.scale
        low, high = _RANGES[self.type]
        if "int" in self.type and self.signal in _ROLLING:
            value = (round(value) - low) % (high - low + 1) + low
        value = min(max(value, low), high)
        packed = struct.pack(">" + FORMATS[self.type], round(value) if "int" in self.type else value)
        return self._in_order(_words(packed), little)

    def decode(self, words: Sequence[int], little: bool) -> float:
        words = self._in_order(words, little)
        if self.type == BIT:
            return (words[0] >> (self.bit or 0) & self._mask) / self.scale
        raw = b"".join(word.to_bytes(2) for word in words)
        return float(struct.unpack(">" + FORMATS[self.type], raw)[0]) / self.scale

    @property
    def _mask(self) -> int:
        return (1 << self.bits) - 1

    def _in_order(self, words: Sequence[int], little: bool | None) -> Sequence[int]:
        """Its own inverse. With `little` None, the registers keep their order, as a text's do."""
        if self.order in ("BADC", "DCBA") and (self.type != BIT or self.bit is not None):
            words = [word >> 8 | word << 8 & 0xFF00 for word in words]
        if self.order and little is not None:
            little = self.order in ("CDAB", "DCBA")
        return words[::-1] if little else words


def _words(data: bytes) -> Sequence[int]:
    return struct.unpack(f">{len(data) // 2}H", data)
