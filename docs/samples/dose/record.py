from relayemu.engine.block_kinds import block_kind

# The slots that it reads and writes (as `first_slot` and `rate_slot`),
# its fixed settings, and the state that outlives a change of settings.
BLOCK = block_kind("first rate", {"limit": "f8"}, {"total": "f8"})
