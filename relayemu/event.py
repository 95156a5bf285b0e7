"""The one public value type. Like the errors, it is also part of relayemu-client."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Event:
    """A bit changed."""

    relay: str
    seq: int  # from 1 at each start; a gap means that events were overwritten before they were read
    interval: int
    t: float  # relay time in seconds
    utc: float  # POSIX seconds
    name: str
    value: int
    quality: int = 0  # 0 if the bit is known
