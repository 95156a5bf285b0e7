"""A breaker's mechanism. As in the relay's own model, a stroke that has begun is finished."""

import math
from dataclasses import dataclass, field

from relayemu.rigs.plant.feeder import End

Bit = tuple[str, str]  # a relay, and the name of its bit


@dataclass
class Breaker:
    name: str
    end: End
    open_time: float
    close_time: float
    trip_bits: frozenset[Bit]
    close_bits: frozenset[Bit]
    closed: bool
    stuck: bool
    due: float = math.inf  # when the stroke under way ends
    _tripping: set[Bit] = field(default_factory=set)
    _closing: set[Bit] = field(default_factory=set)  # requests not yet used, so that none can pump
    _ordered: bool | None = None  # the position that an operator has asked for during a stroke

    def hear(self, bit: Bit, value: bool, t: float) -> None:
        for wired, standing in ((self.trip_bits, self._tripping), (self.close_bits, self._closing)):
            if bit in wired:
                (standing.add if value else standing.discard)(bit)
        self.start(t)

    def order(self, closed: bool, t: float) -> None:
        self._ordered = closed
        self.start(t)

    @property
    def held_open(self) -> bool:
        return bool(self._tripping)

    def start(self, t: float) -> None:
        """Begin a stroke if one is called for. A trip outranks a close."""
        if self.due < math.inf:
            return
        ordered, self._ordered = self._ordered, None
        if self.stuck:
            return
        if self.closed and (self._tripping or ordered is False):
            self.due = t + self.open_time
        elif not self.closed and not self._tripping and (self._closing or ordered):
            self.due = t + self.close_time
        self._closing.clear()

    def finish(self, t: float) -> None:
        self.closed, self.due = not self.closed, math.inf
        self.start(t)
