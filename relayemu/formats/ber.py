"""The part of ASN.1 BER that the process bus uses: one-byte tags and definite lengths."""

import numpy as np
from numpy.typing import NDArray

from relayemu.system.native.compiled import implemented_by, inlined, kernel

Bytes = NDArray[np.uint8]
BROKEN = -1
_DIGEST_MASK = 2**55 - 1  # a product with the base still fits in 63 bits


@implemented_by(lambda data, at: lambda data, at: np.int64(data[np.uint64(at)]))
def byte(data: Bytes, at: int) -> int:
    """In compiled code `int` would leave it unsigned, and unsigned with signed makes a float."""
    return int(data[at])


@inlined
def item(data: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """The tag at `at`, and where its content starts and ends. BROKEN if it does not lie before `end`."""
    if at + 2 > end:
        return BROKEN, end, end
    tag, length, start = byte(data, at), byte(data, at + 1), at + 2
    if length >= 0x80:
        size = length - 0x80
        if size == 0 or size > 4 or start + size > end:
            return BROKEN, end, end
        length = unsigned(data, start, start + size)
        start += size
    if start + length > end:
        return BROKEN, end, end
    return tag, start, start + length


@inlined
def unsigned(data: Bytes, start: int, end: int) -> int:
    """Big-endian; of a longer number, the last seven bytes."""
    if end - start == 1:  # spelt out, the usual sizes take a few instructions in place of a loop
        return byte(data, start)
    if end - start == 2:
        return byte(data, start) << 8 | byte(data, start + 1)
    if end - start == 4:
        high = byte(data, start) << 24 | byte(data, start + 1) << 16
        return high | byte(data, start + 2) << 8 | byte(data, start + 3)
    value = 0
    for at in range(max(start, end - 7), end):
        value = value << 8 | byte(data, at)
    return value


@kernel
def signed(data: Bytes, start: int, end: int) -> float:
    value = -1.0 if start < end and data[start] >= 0x80 else 0.0
    for at in range(start, end):
        value = value * 256.0 + byte(data, at)
    return value


@kernel
def float32(bits: int) -> float:
    return float(np.uint32(bits).view(np.float32))


@inlined
def digest(data: Bytes, start: int, end: int) -> int:
    """Stands for a name, so that matching a frame against many subscriptions is cheap."""
    value = end - start
    for at in range(start, end):
        value = (value * 131 + byte(data, at)) & _DIGEST_MASK
    return value


def digest_of(name: str) -> int:
    data = np.frombuffer(name.encode(), np.uint8)
    return digest(data, 0, len(data))


def text(data: Bytes, start: int, length: int) -> str:
    """A name from the wire, safe to print."""
    decoded = data[start : start + length].tobytes().decode(errors="replace")
    return "".join(letter if letter.isprintable() else "?" for letter in decoded)


def encode(tag: int, content: bytes) -> bytes:
    size = len(content)
    length = [size] if size < 0x80 else [0x81, size] if size < 0x100 else [0x82, size >> 8, size & 0xFF]
    return bytes([tag, *length]) + content
