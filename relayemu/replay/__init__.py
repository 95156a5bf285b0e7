"""A record run through the engine at full speed."""

from relayemu.replay.run import Outcome, Replay

__all__ = ["Outcome", "Replay"]
