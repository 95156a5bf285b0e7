"""The record of each block. Fields that end in `_slot` point into the word; times count intervals.

`waiting` means that a delay has been running ever since the block's inputs became known.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relayemu.system.native.layout import record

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
    {
        "below_for": "i8",
        "above_for": "i8",
        "picked_up_for": "i8",
        "speed": "f8",
        "waiting": "?",
        "seconds": "f8",
        "doubt": "u1",
    },
)
INSTANTANEOUS = _kind(
    "first oq pu tc", {"under": "?", "delay": "i8", "hysteresis": "f8"}, {"elapsed": "i8", "waiting": "?"}
)
_VOLTAGE_MEMORY: dict[str, Any] = {
    "voltages": ("c16", (2,)),  # two notes of V1, I1, the element's own current and the phasors' clock
    "currents": ("c16", (2,)),
    "operating": ("f8", (2,)),
    "times": ("f8", (2,)),
    "cycles": ("f8", (2,)),
    "noted": "?",
    "unbroken": "?",  # nothing has happened since the last note
    "origin": "f8",
    "slips": ("f8", (2,)),
    "slip": "f8",  # Hz from nominal at which the source's V1 turns
    "correction": "f8",  # radians
    "guide": "c16",
}
_DISTURBANCE: dict[str, Any] = {
    "watching": "?",
    "magnitudes": ("f8", (3,)),
    "calm_for": "i8",
    "age": "i8",  # of the disturbance; 0 without one
    "step_age": "i8",  # of its last step
}
DIRECTIONAL = _kind(
    "first tc",
    {
        "quantity": "i8",
        "lag": "c16",
        "min_current": "f8",
        "min_voltage": "f8",
        "memory": "i8",
        "seal_in": "?",
        "has_thresholds": "?",
        "forward_below": "f8",
        "reverse_above": "f8",
    },
    {
        **_VOLTAGE_MEMORY,
        **_DISTURBANCE,
        "level": "f8",  # of V1 before the disturbance
        "highest": "f8",  # of those levels
        "standing": "c16",  # the sequence voltage that is there without its current, over V1
        "largest_step": "f8",
        "collapsed_for": "i8",
        "answer": "i8",  # 1 is forward and -1 reverse
        "inherited": "?",  # the answer is from before the last step
        "settled_at": "f8",  # the element's own current then
        "for_load": "?",
        "votes": "i8",  # intervals in a row for a new answer; negative for reverse
    },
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
