"""The elements' kernels. Each is compiled apart, once a relay uses it, and called by its address."""

import functools
import importlib
from typing import Any

import numpy as np

from relayemu.engine import opcodes as op
from relayemu.engine.program import Program
from relayemu.engine.state import RELAY
from relayemu.system.native.compiled import Use, addresses_of, call_at, implemented_by, record_at
from relayemu.system.native.layout import Floats, Levels, Record, Records

_BLOCKS: dict[int, Any] = {}  # each kernel's record type, by its address


@functools.cache
def kernel_use(folder: str) -> Use:
    kernel, record = (
        importlib.import_module(f"relayemu.elements.{folder}.{name}") for name in ("kernel", "record")
    )
    relay, block = (np.zeros(1, dtype)[0] for dtype in (RELAY, record.BLOCK.dtype))
    return kernel.step, relay, np.zeros(1), np.zeros(1, np.uint8), block, 0


@functools.cache
def _kernel_address(folder: str) -> int:
    (address,) = addresses_of(use := kernel_use(folder))
    _BLOCKS[address] = use[4].dtype
    return address


def folders_of(program: Program) -> list[str]:
    used = set(program.code["op"].tolist())
    return [folder for code, folder in enumerate(op.KERNELS, op.FIRST_ELEMENT) if code in used]


def kernel_table(program: Program) -> Records:
    """By the place of a type's folder; 0 for those that the program does not use. It may have to compile."""
    used = folders_of(program)
    return np.array([_kernel_address(folder) if folder in used else 0 for folder in op.KERNELS], np.int64)


@implemented_by(
    lambda at, relay, word, quality, block, stage: (
        lambda at, relay, word, quality, block, stage: call_at(at, (relay, word, quality, block, stage))
    )
)
def run_element(at: int, relay: Record, word: Floats, quality: Levels, block: int, stage: Any) -> None:
    call_at(at, (relay, word, quality, record_at(block, _BLOCKS[at]), stage))
