"""The inverse-time element's settings and state, as its kernel has them."""

from relayemu.engine.block_kinds import block_kind

RESET_AT_ONCE, RESET_LIKE_A_DISK, RESET_AFTER_HOLD = range(3)
WHOLE, MULTIPLE, TRAVEL = range(3)  # a user's curve is ordinary instructions between the last two stages
BLOCK = block_kind(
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
