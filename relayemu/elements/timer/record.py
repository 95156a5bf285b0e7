"""The timer's block."""

from relayemu.engine.block_kinds import block_kind

BLOCK = block_kind("first input", {"pickup": "i8", "dropout": "i8"}, {"elapsed": "i8", "waiting": "?"})
