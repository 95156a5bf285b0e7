"""Record types whose fields read the same in compiled code and in plain Python."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = Any
Records = NDArray[Any]
Floats = NDArray[np.float64]
Levels = NDArray[np.uint8]  # of quality, by slot

FLOAT = np.dtype(np.float64)
INT = np.dtype(np.int64)
BYTE = np.dtype(np.uint8)


def record(**fields: Any) -> np.dtype[Any]:
    """An aligned record type; a field is a NumPy type code, or a pair of one and a shape."""
    if hidden := [name for name in fields if hasattr(np.record, name)]:
        raise TypeError(f"outside compiled code, NumPy's own attributes would hide the fields {hidden}")
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def copied(one: Record) -> Record:
    """Its fields as they stand, for Python, which takes microseconds to read each from the record itself."""
    return SimpleNamespace(**dict(zip(one.dtype.names, one.item(), strict=True)))


def address(array: NDArray[Any]) -> int:
    return int(array.ctypes.data)
