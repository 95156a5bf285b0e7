"""What a key declares of itself, in its `Annotated`. Starting, reload, export, isolation and reports ask."""

import enum
from dataclasses import dataclass

from pydantic import Field

from relayemu.system.net.address import HostPort


class Need(enum.Enum):
    RESTART = "a change needs a restart"
    RESTART_TO_ADD = "adding or removing it needs a restart"
    CONNECTION = "has no bearing on what a relay decides, so reports leave it out"
    OUTSIDE = "is tied to the world outside a test, so the fixture leaves it out"
    GUARD = "where it is set, not everybody who reaches its section's listener can operate a relay"


RESTART, RESTART_TO_ADD, CONNECTION, OUTSIDE, GUARD = Need
SECRET = Field(repr=False)  # kept out of logs, reports and exported files


@dataclass(frozen=True)
class Service:
    """Where the key is given, this module of `relayemu.services` runs."""

    name: str


@dataclass(frozen=True)
class Listens:
    transport: str = "tcp"
    shared: bool = False  # whether several keys of its protocol may name one address
    default: HostPort | None = None  # for a key whose None still means an address
    pool: str = ""  # keys that name the same pool and address share a socket, whatever their protocol
    commands: bool = True  # whether it lets strangers operate a relay, unless a `GUARD` is set


@dataclass(frozen=True)
class Peer:
    """An address that is connected or sent to, or a list of them."""

    transport: str = "tcp"


@dataclass(frozen=True)
class Feed:
    """A kind of source."""

    samples: bool = False  # or else phasors
    timed: bool = True  # its values carry their time, so that it can be the clock of lockstep
    held: bool = False  # its values stand until the next, unless a timeout is set
    played: bool = False  # by this process, which says when it has ended
