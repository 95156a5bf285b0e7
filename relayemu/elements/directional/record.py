"""The directional element's settings and state, as its kernel has them."""

import math
from dataclasses import replace
from typing import Any

from relayemu.engine.block_kinds import block_kind

PHASE, GROUND, NEGATIVE = range(3)
VOLTAGE_MEMORY: dict[str, Any] = {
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
    "drift": "f8",  # radians that a steady phasor has turned against the memory
    "guide": "c16",
    "undated": "?",  # the first note came from a stored state, and holds for the present
}
DISTURBANCE: dict[str, Any] = {
    "watching": "?",
    "magnitudes": ("f8", (3,)),
    "calm_for": "i8",
    "age": "i8",  # of the disturbance; 0 without one
    "step_age": "i8",  # of its last step
}
_KIND = block_kind(
    "first tc",
    {
        "quantity": "i8",
        "lag": "c16",
        "min_current": "f8",
        "min_voltage": "f8",
        "most_relief": "f8",
        "memory": "i8",
        "seal_in": "?",
        "has_thresholds": "?",
        "forward_below": "f8",
        "reverse_above": "f8",
    },
    {
        **VOLTAGE_MEMORY,
        **DISTURBANCE,
        "level": "f8",  # of V1 before the disturbance
        "highest": "f8",  # of those levels
        "standing": "c16",  # the sequence voltage that is there without its current, over V1
        "relief": "f8",  # volts by which a quiet `standing` lowers the least sequence voltage
        "largest_step": "f8",
        "collapsed_for": "i8",
        "answer": "i8",  # 1 is forward and -1 reverse
        "inherited": "?",  # the answer is from before the last step
        "settled_at": "f8",  # the element's own current then
        "for_load": "?",
        "votes": "i8",  # intervals in a row for a new answer; negative for reverse
    },
)


def _upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """Version 1 kept one V1, and counted the intervals of its answer, which stood from the third."""
    if "steady_for" not in stored:
        return stored
    count, voltage = stored["steady_for"], stored["remembered"]
    memory = {"voltages": [voltage, voltage], "level": math.hypot(*voltage), "undated": True}
    return {"answer": (count >= 3) - (count <= -3), **(memory if stored["memory_left"] else {})}


BLOCK = replace(_KIND, upgraded=_upgraded)
