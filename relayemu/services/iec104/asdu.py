"""Application service data units, with two octets of cause and of common address, and three of object."""

import itertools
import math
import struct
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from relayemu.services.telecontrol.journal import Reading
from relayemu.settings.telecontrol import COUNT

SPONTANEOUS, INITIALIZED, REQUEST, ACTIVATION, CONFIRMATION = 3, 4, 5, 6, 7
DEACTIVATION, DEACTIVATED, TERMINATION, INTERROGATED, COUNTED = 8, 9, 10, 20, 37
UNKNOWN_TYPE, UNKNOWN_CAUSE, UNKNOWN_STATION, UNKNOWN_OBJECT = range(44, 48)
NEGATIVE, TEST = 0x40, 0x80
EVERY_STATION = 0xFFFF
TIME_SIZE = 7

_HEADER = struct.Struct("<BBBBH")
_LONGEST = 249
_END_OF_INITIALIZATION = 70
# By type of point: its id without a time, its id with one, and its size without.
_MONITORED = {"single-point": (1, 30, 4), "double-point": (3, 31, 4), "float": (13, 36, 8)}
_MONITORED["counter"] = (15, 37, 8)
_OVERFLOW, _SUBSTITUTED, _ADJUSTED, _INVALID = 0x01, 0x20, 0x40, 0x80
_LARGEST = 3.4028234663852886e38


class Request(NamedTuple):
    type: int
    structure: int  # the count of objects, and the sequence bit
    flagged_cause: int
    originator: int
    station: int
    objects: bytes

    @classmethod
    def parse(cls, data: bytes) -> "Request":
        """Raises `ValueError`."""
        if len(data) < _HEADER.size:
            raise ValueError("it is shorter than its header")
        kind, count, cause, originator, station = _HEADER.unpack_from(data)
        return cls(kind, count, cause, originator, station, data[_HEADER.size :])

    @property
    def cause(self) -> int:
        return self.flagged_cause & ~TEST

    @property
    def is_test(self) -> bool:
        return bool(self.flagged_cause & TEST)

    @property
    def address(self) -> int:
        return int.from_bytes(self.objects[:3], "little")

    @property
    def element(self) -> bytes:
        return self.objects[3:]

    def mirrored(self, cause: int) -> bytes:
        flagged = cause | self.flagged_cause & TEST
        return _HEADER.pack(self.type, self.structure, flagged, self.originator, self.station) + self.objects


def time_tag(utc: float) -> bytes:
    """CP56Time2a."""
    seconds, milliseconds = divmod(round(utc * 1000), 1000)
    year, month, day, hour, minute, second, weekday, *_ = time.gmtime(seconds)
    day |= weekday + 1 << 5
    return struct.pack("<H5B", second * 1000 + milliseconds, minute, hour, day, month, year % 100)


def _object(reading: Reading, timed: bool) -> bytes:
    value, quality = reading.value, _INVALID * reading.is_unknown
    quality |= (_ADJUSTED if reading.point.role == COUNT else _SUBSTITUTED) * reading.is_forced
    if reading.point.role == COUNT:
        count = round(value) % 2**32 if math.isfinite(value) else 0
        element = struct.pack("<IB", count, quality | reading.order % 32)
    elif reading.point.type != "float":
        element = bytes([quality | int(value)])
    elif abs(value) <= _LARGEST:
        element = struct.pack("<fB", value, quality)
    else:
        element = struct.pack("<fB", _LARGEST if value > 0 else -_LARGEST, quality | _OVERFLOW)
    return reading.point.address.to_bytes(3, "little") + element + (time_tag(reading.utc) if timed else b"")


def packed(
    readings: Iterable[Reading], cause: int, station: int, originator: int = 0
) -> Iterator[tuple[bytes, Reading]]:
    """As few units as keep the order, each with its last reading. Only spontaneous ones have times."""
    timed = cause == SPONTANEOUS
    for kind, run in itertools.groupby(readings, lambda each: each.point.type):
        *ids, size = _MONITORED[kind]
        room = (_LONGEST - _HEADER.size) // (size + TIME_SIZE * timed)
        while members := list(itertools.islice(run, room)):
            header = _HEADER.pack(ids[timed], len(members), cause, originator, station)
            yield header + b"".join([_object(each, timed) for each in members]), members[-1]


def end_of_initialization(station: int) -> bytes:
    return _HEADER.pack(_END_OF_INITIALIZATION, 1, INITIALIZED, 0, station) + bytes(4)
