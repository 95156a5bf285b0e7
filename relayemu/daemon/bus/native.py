"""Calls from the bus's compiled code to code that is compiled apart: the engine, and the C library."""

from typing import Any

import llvmlite.binding
from numba.core import types

from relayemu.engine.intake import take_rows
from relayemu.system.native.compiled import address_of, implemented_by

_ENGINE = "relayemu_take_rows"


def c_function(name: str, result: Any, *arguments: Any) -> Any:
    return types.ExternalFunction(name, result(*arguments))


_linked_take_rows = c_function(_ENGINE, types.int64, types.int64, types.int64, types.int64)


@implemented_by(lambda relay_at, row_at: lambda relay_at, row_at: _linked_take_rows(relay_at, row_at, 1))
def run_engine(relay_at: int, row_at: int) -> int:
    """Give a relay one row. Called by address, the engine is compiled once and not again for each caller."""
    return take_rows(relay_at, row_at, 1)


def link_engine() -> None:
    """Call this before any compiled code that uses `run_engine`."""
    llvmlite.binding.add_symbol(_ENGINE, address_of(take_rows, 0, 0, 0))
