"""IEC 61850-8-1 GOOSE: reading a message and its members."""

import math

from relayemu.formats import ber
from relayemu.formats.ber import Bytes
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Record, record

GOCB, TIME_TO_LIVE, DATASET, GOID, TIME, STATE, SEQUENCE = range(0x80, 0x87)
SIMULATION, CONFREV, NEEDS_COMMISSIONING, ENTRIES, ALL_DATA = 0x87, 0x88, 0x89, 0x8A, 0xAB
ARRAY, STRUCTURE, BOOLEAN, BITS, INTEGER, UNSIGNED, FLOAT = 0xA1, 0xA2, 0x83, 0x84, 0x85, 0x86, 0x87
OCTETS, VISIBLE_STRING, BINARY_TIME, UNICODE_STRING, UTC_TIME = 0x89, 0x8A, 0x8C, 0x90, 0x91
# The two bytes of a quality, as one number.
VALIDITY, INVALID, TEST = 0xC000, 0x4000, 0x0010
QUALITIES = {"good": 0, "invalid": INVALID, "questionable": VALIDITY, "test": TEST}
INTERMEDIATE, OPEN, CLOSED, BAD_STATE = range(4)  # a double point

MESSAGE = record(
    gocb="i8",  # a digest
    gocb_at="i8",
    gocb_length="i8",
    dataset="i8",  # this and the next are digests too
    goid="i8",
    time_to_live="f8",  # seconds
    changed="i8",  # the time of the last change, in 2^-24 s
    state="i8",
    sequence="i8",
    simulated="?",
    confrev="i8",
    needs_commissioning="?",
    entries="i8",
    start="i8",  # of the members
    end="i8",
)


@kernel
def parse(data: Bytes, envelope: Record, message: Record) -> bool:
    """False if the message is broken, or has not as many members as it says."""
    message.gocb = message.state = message.sequence = message.start = message.entries = -1
    message.time_to_live, message.changed, message.confrev = -1.0, 0, 0
    message.simulated, message.needs_commissioning = envelope.simulated, False
    message.dataset = message.goid = 0
    at = envelope.start
    while at < envelope.end:
        tag, start, at = ber.item(data, at, envelope.end)
        if tag == ber.BROKEN:
            return False
        number = ber.unsigned(data, start, at) & 0xFFFFFFFF
        if tag == GOCB:
            message.gocb, message.gocb_at, message.gocb_length = (
                ber.digest(data, start, at),
                start,
                at - start,
            )
        elif tag == DATASET:
            message.dataset = ber.digest(data, start, at)
        elif tag == GOID:
            message.goid = ber.digest(data, start, at)
        elif tag == TIME_TO_LIVE:
            message.time_to_live = number / 1000
        elif tag == TIME and at - start == 8:
            message.changed = ber.unsigned(data, start, at - 1)
        elif tag == STATE:
            message.state = number
        elif tag == SEQUENCE:
            message.sequence = number
        elif tag == SIMULATION and number != 0:
            message.simulated = True
        elif tag == CONFREV:
            message.confrev = number
        elif tag == NEEDS_COMMISSIONING:
            message.needs_commissioning = number != 0
        elif tag == ENTRIES:
            message.entries = number
        elif tag == ALL_DATA:
            message.start, message.end = start, at
    if min(message.gocb, message.state, message.sequence, message.start) < 0 or message.time_to_live < 0:
        return False
    at, entries = message.start, 0
    while at < message.end:
        tag, start, at = ber.item(data, at, message.end)
        if tag == ber.BROKEN:
            return False
        entries += 1
    return bool(entries == message.entries)


@kernel
def is_container(tag: int) -> bool:
    return tag == STRUCTURE or tag == ARRAY


@kernel
def quality_of(data: Bytes, tag: int, start: int, end: int) -> int:
    """-1 if the item is no quality."""
    return ber.unsigned(data, start + 1, end) if tag == BITS and end - start == 3 and data[start] <= 3 else -1


@kernel
def _quality_among(data: Bytes, at: int, end: int, only_first: bool) -> int:
    while at < end:
        tag, start, at = ber.item(data, at, end)
        quality = quality_of(data, tag, start, at)
        if quality >= 0 or only_first:
            return quality
    return -1


@kernel
def _is_origin(data: Bytes, tag: int, start: int, end: int) -> bool:
    """Who last operated a controllable object, which comes before its value: a category and a name."""
    category, _, at = ber.item(data, start, end)
    name, _, at = ber.item(data, at, end)
    return bool(tag == STRUCTURE and category == INTEGER and name == OCTETS and at == end)


@kernel
def find_member(data: Bytes, message: Record, path: Record, depth: int) -> tuple[int, int, int, int]:
    """The tag, start and end of the value at a path, and the quality that belongs to it or -1.

    A structure stands for its first value, origin aside. The quality is the first one after the value in
    the innermost structure that has one; in a flat dataset, only one that comes right after it.
    """
    tag, start, end, quality, level = STRUCTURE, message.start, message.end, -1, 0
    while level < depth or is_container(tag):
        if not is_container(tag):
            return ber.BROKEN, 0, 0, -1
        limit, end = end, start
        for _ in range(1 + (path[level] if level < depth else 0)):
            tag, start, end = ber.item(data, end, limit)
        if level >= depth and _is_origin(data, tag, start, end):
            tag, start, end = ber.item(data, end, limit)
            if tag == UNSIGNED:  # ctlNum
                tag, start, end = ber.item(data, end, limit)
        found = _quality_among(data, end, limit, level == 0)
        quality = found if found >= 0 else quality
        level += 1
    return tag, start, end, quality


@kernel
def is_double_point(data: Bytes, tag: int, start: int, end: int) -> bool:
    return bool(tag == BITS and end - start == 2 and data[start] == 6)


@kernel
def value_of(data: Bytes, tag: int, start: int, end: int) -> float:
    """A boolean, a double point or a number; NaN for anything else."""
    size = end - start
    if tag == BOOLEAN and size == 1:
        return 1.0 if data[start] != 0 else 0.0
    if is_double_point(data, tag, start, end):
        return float(ber.byte(data, start + 1) >> 6)
    if tag == INTEGER and 0 < size <= 8:
        return ber.signed(data, start, end)
    if tag == UNSIGNED and 0 < size <= 7:
        return float(ber.unsigned(data, start, end))
    if tag == FLOAT and size == 5:
        return ber.float32(ber.unsigned(data, start + 1, end))
    if tag == FLOAT and size == 9:
        exponent = ber.unsigned(data, start + 1, start + 3) >> 4 & 0x7FF
        fraction = ber.unsigned(data, start + 2, end) & (1 << 52) - 1
        if exponent < 0x7FF:
            magnitude = (1.0 + fraction / 2.0**52) * 2.0 ** (exponent - 1023.0) if exponent else 0.0
            return -magnitude if data[start + 1] >= 0x80 else magnitude
    return math.nan
