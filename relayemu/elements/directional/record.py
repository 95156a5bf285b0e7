"""The directional element's settings and state, as its kernel has them."""

from typing import Any

from relayemu.engine.block_kinds import block_kind

PHASE, GROUND, NEGATIVE = range(3)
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
BLOCK = block_kind(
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
