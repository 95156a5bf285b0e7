"""The elements' kernels. Each is compiled apart, once a relay uses it, and called by its address."""

import functools
import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from relayemu.engine import opcodes as op
from relayemu.engine.program import Program
from relayemu.engine.state import RELAY
from relayemu.system.native.compiled import address_of, call_at, implemented_by, record_at
from relayemu.system.native.layout import Floats, Levels, Record, Records

_uncompiled: dict[int, tuple[Callable[..., None], Any]] = {}


@functools.cache
def kernel_address(folder: str) -> int:
    kernel, record = (
        importlib.import_module(f"relayemu.elements.{folder}.{name}") for name in ("kernel", "record")
    )
    examples = (
        np.zeros(1, RELAY)[0],
        np.zeros(1),
        np.zeros(1, np.uint8),
        np.zeros(1, record.BLOCK.dtype)[0],
        0,
    )
    try:
        address = address_of(kernel.step, *examples)
    except Exception as error:
        error.add_note(f"while compiling {kernel.__file__}; NUMBA_DISABLE_JIT=1 shows the line")
        raise
    _uncompiled[address] = kernel.step, record.BLOCK.dtype
    return address


def kernel_table(program: Program) -> Records:
    """By the place of a type's folder; 0 for those that the program does not use. It may have to compile."""
    used = set(program.code["op"].tolist())
    codes = enumerate(op.KERNELS, op.FIRST_ELEMENT)
    return np.array([kernel_address(folder) if code in used else 0 for code, folder in codes], np.int64)


@implemented_by(
    lambda at, relay, word, quality, block, stage: (
        lambda at, relay, word, quality, block, stage: call_at(at, (relay, word, quality, block, stage))
    )
)
def run_element(at: int, relay: Record, word: Floats, quality: Levels, block: int, stage: Any) -> None:
    step, dtype = _uncompiled[at]
    step(relay, word, quality, record_at(block, dtype), stage)
