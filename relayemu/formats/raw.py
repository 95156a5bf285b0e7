"""Numbers at fixed places in a record, each with a type and a byte order of its own."""

import math
import sys
from collections.abc import Sequence

import numpy as np

from relayemu.formats.ber import Bytes
from relayemu.system.native.compiled import array_at, kernel
from relayemu.system.native.layout import BYTE, FLOAT, INT, Record, Records

NUMBER = {"offset": "i8", "width": "i8", "is_float": "?", "is_signed": "?", "is_big": "?"}
_SINGLE, _HOST_IS_BIG = np.dtype(np.float32), sys.byteorder == "big"
_LARGEST_SINGLE, _LARGEST_WHOLE = float(np.finfo(np.float32).max), 2.0**63 - 1024


def lay_out(numbers: Records, types: Sequence[str], big: Sequence[bool], align: int) -> int:
    """Fill in NUMBER, and return the record's size. Each number starts on a multiple of `align`."""
    end = 0
    for number, name, is_big in zip(numbers, types, big, strict=True):
        kind = np.dtype(name)
        number.offset, number.width, number.is_big = end, kind.itemsize, is_big
        number.is_float, number.is_signed = kind.kind == "f", kind.kind == "i"
        end += math.ceil(kind.itemsize / align) * align
    return end


@kernel
def read(number: Record, data: Bytes, scratch_at: int) -> float:
    size, scratch = number.width, array_at(scratch_at, 8, BYTE)
    if number.is_float:
        for place in range(size):
            scratch[place] = data[
                number.offset + (place if number.is_big == _HOST_IS_BIG else size - 1 - place)
            ]
        return float(array_at(scratch_at, 1, FLOAT)[0] if size == 8 else array_at(scratch_at, 1, _SINGLE)[0])
    value = 0.0
    for place in range(size):
        byte = float(data[number.offset + (place if number.is_big else size - 1 - place)])
        value = value * 256.0 + (byte - 256.0 if place == 0 and number.is_signed and byte >= 128.0 else byte)
    return value


@kernel
def span(number: Record) -> float:
    """How many values an integer has."""
    return float(256.0**number.width)


@kernel
def write(number: Record, value: float, data: Bytes, scratch_at: int) -> None:
    """A value past the type's range becomes the nearest that it has."""
    size, scratch, start = number.width, array_at(scratch_at, 8, BYTE), 0
    if number.is_float and size == 8:
        array_at(scratch_at, 1, FLOAT)[0] = value
    elif number.is_float:
        array_at(scratch_at, 1, _SINGLE)[0] = min(max(value, -_LARGEST_SINGLE), _LARGEST_SINGLE)
    else:
        lowest = -span(number) / 2 if number.is_signed else 0.0
        highest = min(lowest + span(number) - 1.0, _LARGEST_WHOLE)
        array_at(scratch_at, 1, INT)[0] = math.floor(min(max(value, lowest), highest) + 0.5)
        start = 8 - size if _HOST_IS_BIG else 0
    for place in range(size):
        data[number.offset + (place if number.is_big == _HOST_IS_BIG else size - 1 - place)] = scratch[
            start + place
        ]
