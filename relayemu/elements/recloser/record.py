"""The recloser's block."""

from relayemu.engine import word as w
from relayemu.engine.block_kinds import block_kind

MAX_SHOTS = 8
SHOT, LOCKOUT, CLOSE, FAST = range(w.EXTRA, w.EXTRA + 4)
# IDLE: the breaker is open by hand, or has just been closed by hand. A trip then is final.
READY, OPENING, DEAD, CLOSING, RECLAIMING, IDLE, LOCKED = range(7)
BLOCK = block_kind(
    "first initiate permit lockout stall",
    {
        "dead_times": ("i8", (MAX_SHOTS,)),
        "shots": "i8",
        "fast": "i8",
        "reclaim": "i8",
        "patience": "i8",
        "has_position": "?",
    },
    {"phase": "i8", "elapsed": "i8", "was_initiated": "?", "open_for": "i8"},
)
