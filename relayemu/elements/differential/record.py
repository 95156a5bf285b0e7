"""The differential element's settings and state, as its kernel has them."""

from relayemu.engine import word as w
from relayemu.engine.block_kinds import block_kind
from relayemu.engine.rows import MAX_TERMINALS

# Its own signals, in the order of the description. The first three are each a run of three phases.
PHASE, OPERATE, RESTRAINT = range(w.EXTRA, w.EXTRA + 9, 3)
UNRESTRAINED, BLOCKED, OUTSIDE = range(w.EXTRA + 9, w.EXTRA + 12)

BLOCK = block_kind(
    "first pu slope1 slope2 breakpoint unrestrained tc",
    {
        "terminal_count": "i8",
        "terminals": ("i8", (MAX_TERMINALS,)),
        "matching": ("f8", (MAX_TERMINALS, 3, 3)),  # from a terminal's amperes to the common unit and angle
        "second": "f8",  # the shares that block; infinite for none
        "fifth": "f8",
    },
    {
        "operating_for": ("i8", (3,)),
        "last_bin": "i8",
        "quiet_bins": "i8",  # without a change of the differential current
        "through_bins": "i8",  # with a change that only passes through
        "secure_for": "i8",  # calm intervals until an outside fault is over
        "watching": "?",
    },
)
