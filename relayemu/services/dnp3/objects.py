"""Readings as DNP3 objects. py1815 has no float or counter events and no double-bit inputs."""

import itertools
import math
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from py1815.application import object_header
from py1815.objects import AnalogQuality, encode_time

from relayemu.services.telecontrol.journal import Reading
from relayemu.services.telecontrol.points import Point


class Layout(NamedTuple):
    number: str = ""  # struct's code; a state has none, and lies in the top bits of the flags
    flags: bool = True
    timed: bool = False


_PACKED = Layout(flags=False)
_COUNTS = {1: Layout("I"), 2: Layout("H")}
_ANALOGS = {1: Layout("i"), 2: Layout("h")}
# By group, then variation.
LAYOUTS = {
    1: {1: _PACKED, 2: Layout()},
    2: {1: Layout(), 2: Layout(timed=True)},
    3: {2: Layout()},
    4: {1: Layout(), 2: Layout(timed=True)},
    10: {1: _PACKED, 2: Layout()},
    20: _COUNTS | {5: Layout("I", False), 6: Layout("H", False)},
    21: _COUNTS | {9: Layout("I", False), 10: Layout("H", False)},
    22: _COUNTS | {5: Layout("I", timed=True), 6: Layout("H", timed=True)},
    30: _ANALOGS | {3: Layout("i", False), 4: Layout("h", False), 5: Layout("f"), 6: Layout("d")},
    32: _ANALOGS | {3: Layout("i", timed=True), 4: Layout("h", timed=True), 5: Layout("f"), 6: Layout("d")},
    40: _ANALOGS | {3: Layout("f"), 4: Layout("d")},
}
LAYOUTS[32] |= {7: Layout("f", timed=True), 8: Layout("d", timed=True)}
FROZEN_COUNTERS = 21
STATIC_TYPES = {1: "binary-input", 3: "double-bit-input", 10: "binary-output", 20: "counter"}
STATIC_TYPES |= {30: "analog-input", 40: "analog-output"}
EVENT_GROUPS = {"binary-input": 2, "double-bit-input": 4, "counter": 22, "analog-input": 32}
_DEFAULTS = {1: 2, 2: 2, 3: 2, 4: 2, 10: 2, 20: 1, 21: 1, 22: 1}
_ANALOG_DEFAULTS = {
    "float32": {30: 5, 32: 7, 40: 3},
    "int32": {30: 1, 32: 3, 40: 1},
    "int16": {30: 2, 32: 4, 40: 2},
}
_LARGEST = {"h": 2**15 - 1, "i": 2**31 - 1, "f": 3.4028234663852886e38, "d": math.inf}
_MOST_IN_A_BLOCK = 200  # objects of up to 9 bytes, as a block must fit one fragment


def default_variation(group: int, point: Point) -> int:
    return _DEFAULTS.get(group) or _ANALOG_DEFAULTS[point.format][group]


def flags_of(reading: Reading) -> int:
    """These three bits are the same for every type."""
    known = AnalogQuality.COMM_LOST if reading.is_unknown else AnalogQuality.ONLINE
    return known | AnalogQuality.LOCAL_FORCED if reading.is_forced else known


def milliseconds(reading: Reading) -> int:
    return round(reading.utc * 1000)


def encode(reading: Reading, group: int, variation: int) -> bytes:
    """Counts roll over; any other number stops at the end of its range, and is flagged."""
    code, has_flags, is_timed = LAYOUTS[group][variation]
    flags, value, number = flags_of(reading), reading.value, b""
    if not code:
        flags |= int(value) << 6 if reading.point.type == "double-bit-input" else bool(value) << 7
    elif code in "HI":
        whole = round(value) if math.isfinite(value) else 0
        number = struct.pack("<" + code, whole % 256 ** struct.calcsize("<" + code))
    else:
        high = _LARGEST[code]
        if not (low := -high - (code in "hi")) <= value <= high:
            value, flags = high if value > 0 else low, flags | AnalogQuality.OVER_RANGE
        number = struct.pack("<" + code, round(value) if code in "hi" else value)
    return bytes([flags] * has_flags) + number + (encode_time(milliseconds(reading)) if is_timed else b"")


def _variation_for(reading: Reading, group: int, asked: int) -> int:
    """A variation without flags would hide a bad quality or a number out of range, so it gains them."""
    variation = asked or default_variation(group, reading.point)
    layout = LAYOUTS[group][variation]
    if layout.flags:
        return variation
    flagged = next(number for number, each in LAYOUTS[group].items() if each == Layout(layout.number))
    return variation if encode(reading, group, flagged)[0] & 0x7F == AnalogQuality.ONLINE else flagged


def static_blocks(readings: Sequence[Reading], group: int, asked: int) -> Iterator[bytes]:
    """A block for each run of neighbours of one variation."""

    def run(pair: tuple[int, Reading]) -> tuple[int, ...]:
        place, reading = pair
        return _variation_for(reading, group, asked), reading.point.address - place, place // _MOST_IN_A_BLOCK

    for (variation, *_), pairs in itertools.groupby(enumerate(readings), run):
        members = [reading for _, reading in pairs]
        if LAYOUTS[group][variation] == _PACKED:
            bits = sum(bool(each.value) << place for place, each in enumerate(members))
            body = bits.to_bytes((len(members) + 7) // 8, "little")
        else:
            body = b"".join([encode(each, group, variation) for each in members])
        first, last = members[0].point.address, members[-1].point.address
        yield object_header(group, variation, start=first, stop=last) + body
