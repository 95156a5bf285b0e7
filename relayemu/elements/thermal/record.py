"""The thermal element's block."""

from relayemu.engine import word as w
from relayemu.engine.block_kinds import block_kind

LEVEL, ALARM = range(w.EXTRA, w.EXTRA + 2)
BLOCK = block_kind(
    "first oq pu tc", dict.fromkeys(("heating", "cooling", "alarm", "release", "hysteresis"), "f8"), {}
)
