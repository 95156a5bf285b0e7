"""Tells each rise of the watched bit."""

import time
from collections.abc import Callable, Mapping

from relayemu.rigs.testset.link import Link
from relayemu.rigs.testset.player import Clock

Say = Callable[[str], None]


class Trips:
    def __init__(self, watches: Mapping[str, Link], bit: str, clock: Clock, say: Say) -> None:
        self._links = {f"{relay}." * (len(watches) > 1) + bit: link for relay, link in watches.items()}
        self._bit, self._clock, self._say = bit, clock, say
        self._since = time.monotonic()
        self._state: tuple[str, float] | None = None
        self.in_state = False

    def enter(self, label: str, start: float) -> None:
        self.tell()
        self._state, self.in_state = (label, start), False

    def tell(self) -> bool:
        """Whether the bit has risen in the present state."""
        since, self._since = self._since, time.monotonic()
        for name, link in self._links.items():
            for edge in link.edges(self._bit, 1, since):
                t = max(edge.heard - self._clock.origin, 0.0)
                where = f", {max(t - self._state[1], 0.0):.4f} s into {self._state[0]}" if self._state else ""
                self._say(f"{name} at {t:.4f} s{where}")
                self.in_state = True
        return self.in_state

    def tell_none(self, label: str) -> None:
        for name, link in self._links.items():
            standing = f"; {name} was on already" if link.levels.get(self._bit) else ""
            self._say(f"no {name} in {label}{standing}")
