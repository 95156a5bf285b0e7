"""How code is marked for compiling, and how it reaches raw memory. Only `builder` imports Numba.

Everything here also runs as plain Python, under NUMBA_DISABLE_JIT=1.
"""

import ctypes
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from relayemu.system.native.loader import Entry, load

Function = TypeVar("Function", bound=Callable[..., Any])
Use = tuple[Any, ...]  # an `entry`, then arguments like those that it will get

IS_COMPILED = os.environ.get("NUMBA_DISABLE_JIT", "0") == "0"

KERNELS: dict[Callable[..., Any], bool] = {}  # and whether each is inlined
OTHER_BODIES: dict[Callable[..., Any], Callable[..., Any]] = {}
_PLAIN_ENTRIES: dict[int, Callable[..., Any]] = {}


@dataclass(frozen=True)
class CFunction:
    """Of the C library, for compiled code alone. Its types are the widths of signed integers."""

    name: str
    result: int
    arguments: tuple[int, ...]

    def __call__(self, *_: Any) -> int:
        raise NotImplementedError


def kernel(function: Function) -> Function:
    """Make a function callable from compiled code. From Python it stays plain Python."""
    KERNELS[function] = False
    return function


def inlined(function: Function) -> Function:
    """A `kernel` that is copied into each caller, for small steps on the path of every sample."""
    KERNELS[function] = True
    return function


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL, and returns integers or nothing."""
    return cast(Function, Entry(function, keeps_gil=False)) if IS_COMPILED else function


def brief_entry(function: Function) -> Function:
    """An `entry` that keeps the GIL, since getting it back can take milliseconds."""
    return cast(Function, Entry(function, keeps_gil=True)) if IS_COMPILED else function


def implemented_by(compiled: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a Python function a different body in compiled code; `compiled` maps argument types to it."""

    def register(function: Function) -> Function:
        OTHER_BODIES[function] = compiled
        return function

    return register


def addresses_of(*uses: Use) -> list[int]:
    """Where other compiled code can call these. Those that are not cached are compiled side by side."""
    if IS_COMPILED:
        return load([(function, examples) for function, *examples in uses])
    _PLAIN_ENTRIES.update({id(function): function for function, *_ in uses})
    return [id(function) for function, *_ in uses]


def call_at(address: int, arguments: tuple[Any, ...]) -> None:
    """Call what `addresses_of` gave."""
    _PLAIN_ENTRIES[address](*arguments)


def array_at(address: int, count: int, dtype: Any) -> Any:
    """View memory that a NumPy array elsewhere keeps alive."""
    memory = (ctypes.c_char * (int(count) * np.dtype(dtype).itemsize)).from_address(int(address))
    return np.frombuffer(memory, dtype)


def record_at(address: int, dtype: Any) -> Any:
    return array_at(address, 1, dtype)[0]


def prefetch(address: int) -> None:
    """Start to fetch a line of memory that compiled code will soon read."""


def fence() -> None:
    """Order memory accesses between the bus thread and its readers, in compiled code and in Python.

    The GIL orders nothing against compiled code, which runs without it.
    """
    if IS_COMPILED:
        compiled_fence()


@brief_entry
def compiled_fence() -> None:
    fence()
