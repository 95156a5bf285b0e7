"""The record of each block. Fields that end in `_slot` point into the word; times count intervals.

`waiting` means that a delay has been running ever since the block's inputs became known.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from relayemu.system.native.layout import record

MAX_GROUPS = 6


@dataclass(frozen=True)
class BlockKind:
    dtype: np.dtype[Any]
    state: tuple[str, ...]  # the fields that outlive a change of settings
    upgraded: Callable[[dict[str, Any]], dict[str, Any]] = dict  # those fields, from any version's


def block_kind(slots: str, settings: dict[str, Any], state: dict[str, Any]) -> BlockKind:
    pointers = {f"{name}_slot": "i8" for name in slots.split()}
    return BlockKind(record(**pointers, **settings, **state), tuple(state))


TRIP = block_kind("cause unlatch", {"duration": "i8"}, {"elapsed": "i8"})
CLOSE = block_kind("cause", {"duration": "i8"}, {"elapsed": "i8", "was_asked": "?"})
BREAKER = block_kind(
    "stuck", {"open_time": "i8", "close_time": "i8"}, {"moving": "?", "left": "i8", "must_return": "?"}
)
GROUPS = block_kind(
    "first", {"selectors": ("i8", (MAX_GROUPS,)), "dead_time": "i8"}, {"dead_for": "i8", "undecided": "?"}
)
