"""The record of each block. Fields that end in `_slot` point into the word; times count intervals.

`waiting` means that a delay has been running ever since the block's inputs became known.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relayemu.layout import record

MAX_GROUPS = 6
RESET_AT_ONCE, RESET_LIKE_A_DISK, RESET_AFTER_HOLD = range(3)
PHASE, GROUND, NEGATIVE = range(3)


@dataclass(frozen=True)
class BlockKind:
    dtype: np.dtype[Any]
    state: tuple[str, ...]  # the fields that outlive a change of settings


def _kind(slots: str, settings: dict[str, Any], state: dict[str, Any]) -> BlockKind:
    pointers = {f"{name}_slot": "i8" for name in slots.split()}
    return BlockKind(record(**pointers, **settings, **state), tuple(state))


INVERSE_TIME = _kind(
    "first oq pu td tc curve_pu curve_m curve_time points",
    {
        "form": "i8",
        "constants": ("f8", (5,)),
        "point_count": "i8",
        "flat_above": "f8",
        "adder": "f8",  # seconds, with a backup's CTI
        "min_time": "f8",
        "pu_limits": ("f8", (2,)),
        "td_limits": ("f8", (2,)),
        "is_backup": "?",
        "reset_mode": "i8",
        "reset_time": "f8",
        "linear_reset": "?",
        "hold": "i8",
        "hysteresis": "f8",
        "inertia_gain": "f8",  # the share of a step in speed that one interval makes up; 1 without mass
    },
    {"below_for": "i8", "above_for": "i8", "speed": "f8", "waiting": "?", "doubt": "u1"},
)
INSTANTANEOUS = _kind(
    "first oq pu tc", {"under": "?", "delay": "i8", "hysteresis": "f8"}, {"elapsed": "i8", "waiting": "?"}
)
DIRECTIONAL = _kind(
    "first tc",
    {"quantity": "i8", "lag": "c16", "min_current": "f8", "min_voltage": "f8", "memory": "i8"},
    {"remembered": "c16", "memory_left": "i8", "steady_for": "i8", "disturbed_for": "i8", "under_load": "?"},
)
TIMER = _kind("first input", {"pickup": "i8", "dropout": "i8"}, {"elapsed": "i8", "waiting": "?"})
LATCH = _kind("first set reset", {}, {})
COUNTER = _kind("first up down reset", {"preset": "f8"}, {})
TRIP = _kind("cause unlatch", {"duration": "i8"}, {"elapsed": "i8"})
CLOSE = _kind("cause", {"duration": "i8"}, {"elapsed": "i8", "was_asked": "?"})
BREAKER = _kind(
    "stuck", {"open_time": "i8", "close_time": "i8"}, {"moving": "?", "left": "i8", "must_return": "?"}
)
GROUPS = _kind(
    "first", {"selectors": ("i8", (MAX_GROUPS,)), "dead_time": "i8"}, {"dead_for": "i8", "undecided": "?"}
)
