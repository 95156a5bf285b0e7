"""Joins the kernels of all element types into one function, which the interpreter calls."""

import importlib.util
from collections.abc import Callable
from typing import Any

from relayemu.engine import opcodes as op
from relayemu.system.native.compiled import inlined, record_at
from relayemu.system.native.layout import Floats, Levels, Record

COMPILED_WITH = "elements/*/kernel.py elements/*/record.py"  # no import names them to the cache
Run = Callable[[Record, Floats, Levels, Record, int], None]


@inlined
def _run_none(relay: Record, word: Floats, quality: Levels, instruction: Record, address: int) -> None:
    pass


def _before(others: Run, code: int, step: Callable[..., None], dtype: Any) -> Run:
    @inlined
    def run(relay: Record, word: Floats, quality: Levels, instruction: Record, address: int) -> None:
        if instruction.op == code:
            step(relay, word, quality, record_at(address, dtype), instruction.b)
        else:
            others(relay, word, quality, instruction, address)

    return run


def _joined() -> Run:
    run: Run = _run_none
    for place, folder in reversed(list(enumerate(op.KERNELS))):
        package = f"relayemu.elements.{folder}"
        if importlib.util.find_spec(f"{package}.kernel"):
            kernel, record = (importlib.import_module(f"{package}.{name}") for name in ("kernel", "record"))
            run = _before(run, op.FIRST_ELEMENT + place, kernel.step, record.BLOCK.dtype)
    return run


run_element = _joined()
