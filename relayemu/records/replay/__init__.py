"""A record run through the engine at full speed."""

from relayemu.records.replay.run import Outcome, Replay

__all__ = ["Outcome", "Replay"]
