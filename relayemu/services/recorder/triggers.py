"""Decides from a relay's events which reports are due, and which intervals each must cover."""

import math
from collections import deque
from dataclasses import dataclass

from relayemu.engine import word as w
from relayemu.engine.program import Program
from relayemu.engine.readings import Event
from relayemu.settings.recorder import LONGEST_REPORT, ReportSettings

_CAUSES = ("TRIP", "ER", "CMD.REPORT")
_REMEMBERED_PICKUPS = 256


@dataclass
class Window:
    trigger: Event
    first: int
    last: int


@dataclass
class _Pickup:
    start: int
    timed_out: int | None = None
    end: int = 0


class Triggers:
    def __init__(self, program: Program, settings: ReportSettings) -> None:
        self.waiting: list[Window] = []
        self._standing: dict[str, _Pickup] = {}
        self._ended: deque[_Pickup] = deque(maxlen=_REMEMBERED_PICKUPS)

        def intervals(seconds: float) -> int:
            return math.ceil(seconds * program.rate - 1e-6)

        self._enabled = settings.keep > 0
        self._before = intervals(settings.prefault.seconds(program.frequency))
        self._after = max(intervals(settings.length.seconds(program.frequency)) - self._before, 1)
        self._longest = intervals(LONGEST_REPORT)
        self.follow(program)

    def follow(self, program: Program) -> None:
        self._protection = {each.name for each in program.elements if each.protection}
        self._timing = self._protection | {each.name for each in program.elements if each.kind.timer}
        self._timed_out = {f"{name}T": name for name in self._timing}
        # An integrator written in `logic` has no pickup but the bit that says it runs.
        others = {each.slot + bit for each in program.elements for bit in range(w.EXTRA)}
        others |= set(program.ports["slot"].tolist())
        variables = {s.name for s in program.bits if s.slot >= len(w.FIXED_SIGNALS) and s.slot not in others}
        # A dotted name is no variable: W2.SRCOK or 79.FAST stands all day, and leads to no trip.
        self._pickups = self._timing | {name for name in variables if "." not in name}
        self._standing = {name: each for name, each in self._standing.items() if name in self._pickups}

    def see(self, event: Event) -> None:
        name = event.name
        if name in self._pickups:
            self._see_pickup(event)
        elif event.value and (pickup := self._standing.get(self._timed_out.get(name, ""))):
            pickup.timed_out = event.interval
        elif event.value and name in _CAUSES and self._enabled:
            self._trigger(event)

    def _see_pickup(self, event: Event) -> None:
        if event.value:
            self._standing[event.name] = _Pickup(event.interval)
        elif (pickup := self._standing.pop(event.name, None)) and event.name in self._timing:
            pickup.end = event.interval
            # It may have passed the trip on to a latch or a timer before it dropped out.
            if pickup.timed_out is not None and event.name in self._protection:
                self._ended.append(pickup)

    def _trigger(self, event: Event) -> None:
        """A trigger inside an unfinished report belongs to that report, but each trip has its own."""
        now, tripped = event.interval, event.name == "TRIP"
        first = (self._cause_began(now) if tripped else now) - self._before
        if self.waiting and now <= (current := self.waiting[-1]).last:
            if not tripped:
                return
            if current.trigger.name != "TRIP":
                first = min(first, self.waiting.pop().first)
        self.waiting.append(Window(event, first, now + self._after))

    def _cause_began(self, now: int) -> int:
        """The earliest pickup that a trip at this interval may stem from."""
        limit, began = now - self._longest, now
        for name, pickup in self._standing.items():
            stale = name not in self._timing or (pickup.timed_out is not None and pickup.timed_out < limit)
            if pickup.start >= limit or not stale:
                began = min(began, pickup.start)
        for pickup in reversed(self._ended):
            if pickup.end >= max(began, limit):
                began = min(began, pickup.start)
        return max(began, limit)

    def earliest_needed(self, now: int) -> int:
        """The first interval that a waiting report, or one triggered from now on, could ask for."""
        return min([self._cause_began(now) - self._before, *(window.first for window in self.waiting)])
