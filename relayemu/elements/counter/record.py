"""The counter's block."""

from relayemu.engine.block_kinds import block_kind

BLOCK = block_kind("first up down reset", {"preset": "f8"}, {})
