"""The instantaneous element's settings and state, as its kernel has them."""

from relayemu.engine.block_kinds import block_kind

BLOCK = block_kind(
    "first oq pu tc", {"under": "?", "delay": "i8", "hysteresis": "f8"}, {"elapsed": "i8", "waiting": "?"}
)
