"""The public Python API. `relayemu` exports it; see docs/python.md."""

from relayemu.daemon.api.running import RunningLab, RunningRelay, start

__all__ = ["RunningLab", "RunningRelay", "start"]
