"""Writing a GOOSE frame.

BER puts a length before its content, so the frame is written from its last byte to its first.
"""

import numpy as np

from relayemu.formats import ber, ethernet, goose
from relayemu.formats.ber import Bytes
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Record, Records, record

MAX_FRAME = 1518
_LARGEST_FLOAT = float(np.finfo(np.float32).max)
_TIME_QUALITY = 0x0A  # ten good bits: about a millisecond

HEADING = {
    "link": ("u1", (18,)),  # the Ethernet header, if there is one
    "link_length": "i8",
    "appid": "i8",
    "gocb": ("u1", (136,)),  # encoded
    "gocb_length": "i8",
    "names": ("u1", (272,)),  # the dataset's and the goID, encoded
    "names_length": "i8",
    "confrev": "i8",
    "entries": "i8",
    "state": "i8",
    "sequence": "i8",
    "changed": "f8",  # POSIX seconds
    "time_to_live": "i8",  # ms
    "quality": "i8",  # what all members have in common
}
# The dataset in the order of the wire: a structure, then what is in it.
FIXED, STRUCTURE, BOOLEAN, POSITION, INTEGER, UNSIGNED, FLOAT32, FLOAT64, QUALITY, TIME = range(10)
MEMBER = record(
    kind="i8",
    slot="i8",  # of the signal that it follows, or -1
    is_bit="?",
    is_unknown="?",
    is_touched="?",  # a time whose data object has changed
    value="f8",  # the signal's, or a time
    scale="f8",
    offset="f8",
    least="f8",  # that an integer's type holds
    most="f8",
    quality="i8",  # of a quality
    stamp="i8",  # the member that has its time, or -1
    last="i8",  # the last member in a structure
    end="i8",  # where it ends in the frame being written
    content_length="i8",
    content=("u1", (264,)),  # a fixed member, encoded
)


def describe(heading: Record, link: bytes, gocb: str, dataset: str, goid: str) -> None:
    names = ber.encode(goose.DATASET, dataset.encode()) + ber.encode(goose.GOID, goid.encode())
    for field, content in {
        "link": link,
        "gocb": ber.encode(goose.GOCB, gocb.encode()),
        "names": names,
    }.items():
        heading[field][: len(content)] = list(content)
        heading[f"{field}_length"] = len(content)


@kernel
def _put(frame: Bytes, end: int, value: int, size: int) -> int:
    for place in range(size):
        frame[end - 1 - place] = value >> 8 * place & 0xFF
    return end - size


@kernel
def _put_bytes(frame: Bytes, end: int, content: Bytes, size: int) -> int:
    for place in range(size):
        frame[end - size + place] = content[place]
    return end - size


@kernel
def _wrap(frame: Bytes, start: int, end: int, tag: int) -> int:
    size = end - start
    if size >= 0x100:
        return _put(frame, start, tag << 24 | 0x820000 | size, 4)
    if size >= 0x80:
        return _put(frame, start, tag << 16 | 0x8100 | size, 3)
    return _put(frame, start, tag << 8 | size, 2)


@kernel
def _put_number(frame: Bytes, end: int, tag: int, value: int) -> int:
    size = 1
    while value >> 8 * size - 1 != value >> 63:
        size += 1
    return _wrap(frame, _put(frame, end, value, size), end, tag)


@kernel
def _put_time(frame: Bytes, end: int, tag: int, seconds: float) -> int:
    return _wrap(frame, _put(frame, _put(frame, end, _TIME_QUALITY, 1), int(seconds * 2**24), 7), end, tag)


@kernel
def _put_value(frame: Bytes, at: int, member: Record, common_quality: int) -> int:
    value = member.value * member.scale + member.offset
    if member.kind == QUALITY:
        quality = common_quality | int(member.quality)
        if member.is_unknown or common_quality & goose.INVALID:
            quality = quality & ~goose.VALIDITY | goose.INVALID
        return _put(frame, at, goose.BITS << 32 | 0x03030000 | quality, 5)
    if member.kind == BOOLEAN:
        return _put_number(frame, at, goose.BOOLEAN, 1 if value != 0.0 else 0)
    if member.kind == FLOAT32:
        value = min(max(value, -_LARGEST_FLOAT), _LARGEST_FLOAT)
        bits = int(np.float32(value).view(np.int32)) & 0xFFFFFFFF
        return _put(frame, at, goose.FLOAT << 48 | 0x0508 << 32 | bits, 7)
    if member.kind == FLOAT64:
        return _put(
            frame, _put(frame, at, int(np.float64(value).view(np.int64)), 8), goose.FLOAT << 16 | 0x090B, 3
        )
    if member.kind == TIME:
        return _put_time(frame, at, goose.UTC_TIME, member.value)
    if member.kind == FIXED:
        return _put_bytes(frame, at, member.content, member.content_length)
    whole = round(min(max(value, member.least), member.most))
    if member.kind == POSITION:
        return _put(frame, at, goose.BITS << 24 | 0x020600 | whole << 6, 4)
    return _put_number(frame, at, goose.INTEGER if member.kind == INTEGER else goose.UNSIGNED, whole)


@kernel
def write(frame: Bytes, heading: Record, members: Records) -> int:
    """Fill the end of `frame`, and return where the content starts."""
    at = end = len(frame)
    for place in range(len(members) - 1, -1, -1):
        member = members[place]
        member.end = at
        if member.kind == STRUCTURE:
            at = _wrap(frame, at, int(members[member.last].end), goose.STRUCTURE)
        else:
            at = _put_value(frame, at, member, int(heading.quality))
    at = _wrap(frame, at, end, goose.ALL_DATA)
    at = _put_number(frame, at, goose.ENTRIES, int(heading.entries))
    at = _put_number(frame, at, goose.NEEDS_COMMISSIONING, 0)
    at = _put_number(frame, at, goose.CONFREV, int(heading.confrev))
    at = _put_number(frame, at, goose.SIMULATION, 0)
    at = _put_number(frame, at, goose.SEQUENCE, int(heading.sequence))
    at = _put_number(frame, at, goose.STATE, int(heading.state))
    at = _put_time(frame, at, goose.TIME, heading.changed)
    at = _put_bytes(frame, at, heading.names, heading.names_length)
    at = _put_number(frame, at, goose.TIME_TO_LIVE, int(heading.time_to_live))
    at = _put_bytes(frame, at, heading.gocb, heading.gocb_length)
    at = _put(frame, _wrap(frame, at, end, ethernet.GOOSE), 0, 4)
    at = _put(frame, at, int(heading.appid) << 16 | end - at + 4, 4)
    return _put_bytes(frame, at, heading.link, heading.link_length)
