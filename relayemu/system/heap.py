"""Freed memory, which the C library would keep."""

import ctypes
import sys

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def give_back() -> None:
    """glibc keeps the holes that large arrays leave in its heaps, so a process creeps from peak to peak."""
    if _TRIM:
        _TRIM(ctypes.c_size_t(0))
