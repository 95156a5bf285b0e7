"""The breaker failure element's block."""

from relayemu.engine import word as w
from relayemu.engine.block_kinds import block_kind

CURRENT = w.EXTRA
BLOCK = block_kind("first pu initiate contact tc", {"terminal": "i8", "delay": "i8"}, {"elapsed": "i8"})
