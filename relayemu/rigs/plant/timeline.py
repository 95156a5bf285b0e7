"""Who picked up, who tripped and with what margin. News may come in any order; it is told in that of time."""

import functools
import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from relayemu.compiler import Lab
from relayemu.engine import word as w

Entry = dict[str, Any]  # t, who, event, and what the event adds

SETTLING = 0.1  # seconds after a change of the circuit in which a dropout counts as its result
# At one instant: the relays' readings, then the circuit, then the relays' answers, the trip last.
_READING, _CIRCUIT, _ELEMENT, _RELAY = range(4)


@dataclass
class _Timing:
    """An element that is picked up."""

    timed_out: bool = False
    due: float = math.inf  # when it will time out if nothing changes
    read_at: float = 0.0
    travel: float = 0.0
    at_change: tuple[float, Entry] | None = None

    def standing(self, t: float) -> Entry:
        if self.timed_out or self.due == math.inf:
            return {}
        left = max(self.due - t, 0.0)
        travel = 1 - (1 - self.travel) * left / max(self.due - self.read_at, 1e-9)
        return {"margin": round(left, 6), "travel": round(travel, 4)}


class Timeline:
    def __init__(self, lab: Lab) -> None:
        self._elements: dict[tuple[str, str], tuple[str, bool]] = {}  # by bit: element, and if it is its T
        self._monitors: set[tuple[str, str]] = set()
        for relay, program in lab.programs.items():
            for element in program.elements:
                if element.protection:
                    for offset in (w.PICKED_UP, w.TIMED_OUT):
                        bit = program.signals[element.slot + offset].name
                        self._elements[relay, bit] = element.name, offset == w.TIMED_OUT
                    if element.monitor:
                        self._monitors.add((relay, element.name))
        self._waiting: list[tuple[float, int, int, Callable[[], None]]] = []
        self._count = itertools.count()
        self._told: list[Entry] = []
        self._timing: dict[tuple[str, str], _Timing] = {}
        self._tripped: set[str] = set()
        self._lost: set[str] = set()
        self._fault_at = math.inf
        self._faults: set[str] = set()
        self._fault_ended_at = 0.0
        self.picked_up: set[tuple[str, str]] = set()  # relay and element, as last heard

    def _queue(self, t: float, rank: int, work: Callable[..., None], *arguments: Any) -> None:
        call: Callable[[], None] = functools.partial(work, t, *arguments)
        heapq.heappush(self._waiting, (round(t, 7), rank, next(self._count), call))

    def note(self, t: float, who: str, event: str, **details: Any) -> None:
        self._queue(t, _RELAY if event == "failed" else _CIRCUIT, self._tell, who, event, details)

    def circuit_changed(self, t: float) -> None:
        self._queue(t, _CIRCUIT, self._keep_standings)

    def read(self, t: float, relay: str, element: str, travel: float, seconds_left: float) -> None:
        self._queue(t, _READING, self._take_reading, (relay, element), travel, seconds_left)

    def hear(self, t: float, relay: str, bit: str, value: bool) -> None:
        if found := self._elements.get((relay, bit)):
            element, is_timeout = found
            if not is_timeout:
                (self.picked_up.add if value else self.picked_up.discard)((relay, element))
            self._queue(t, _ELEMENT, self._time_out if is_timeout else self._pick_up, relay, element, value)
        elif bit in ("TRIP", "CLOSE", "SRCOK"):
            self._queue(t, _RELAY, self._take_bit, relay, bit, value)

    def forget(self, t: float, relay: str) -> None:
        """The relay has gone offline."""
        self.picked_up = {key for key in self.picked_up if key[0] != relay}
        self._queue(t, _RELAY, self._forget, relay)

    def take(self, until: float = math.inf) -> list[Entry]:
        """The entries before a time that have not been taken yet."""
        while self._waiting and self._waiting[0][0] < until:
            heapq.heappop(self._waiting)[3]()
        told, self._told = self._told, []
        return told

    def _tell(self, t: float, who: str, event: str, details: Entry) -> None:
        if event == "fault":
            self._fault_at = t
            self._faults.add(who.lower())
        recent = self._faults or t < self._fault_ended_at + SETTLING
        since = (
            {"after": round(max(t - self._fault_at, 0.0), 6)} if recent and t > self._fault_at - 1e-6 else {}
        )
        if event in ("cleared", "interrupted") and who.lower() in self._faults:
            self._faults.remove(who.lower())
            self._fault_ended_at = t
        self._told.append({"t": round(t, 6), **since, "who": who, "event": event, **details})

    def _keep_standings(self, t: float) -> None:
        for timing in self._timing.values():
            timing.at_change = t, timing.standing(t)

    def _take_reading(self, t: float, key: tuple[str, str], travel: float, seconds_left: float) -> None:
        if (timing := self._timing.get(key)) and not timing.timed_out:
            timing.read_at, timing.travel, timing.due = t, travel, t + seconds_left

    def _pick_up(self, t: float, relay: str, element: str, value: bool) -> None:
        if value:
            self._timing[relay, element] = _Timing()
            self._tell(t, relay, "pickup", {"element": element})
        elif timing := self._timing.pop((relay, element), None):
            # The filter lets go gradually, so what counts is how the element stood when the current fell.
            changed_at, standing = timing.at_change or (-math.inf, {})
            standing = standing if t - changed_at < SETTLING else timing.standing(t)
            self._tell(t, relay, "dropout", {"element": element} | ({} if timing.timed_out else standing))

    def _time_out(self, t: float, relay: str, element: str, value: bool) -> None:
        if value and (timing := self._timing.get((relay, element))):
            timing.timed_out, timing.due = True, t
            if (relay, element) in self._monitors:
                self._tell(t, relay, "alarm", {"element": element})

    def _take_bit(self, t: float, relay: str, bit: str, value: bool) -> None:
        if bit == "TRIP":
            (self._tripped.add if value else self._tripped.discard)(relay)
            if value:
                self._tell(t, relay, "trip", self._trip_details(t, relay))
        elif bit == "CLOSE" and value:
            self._tell(t, relay, "close", {})
        elif bit == "SRCOK" and value == (relay in self._lost):
            self._lost ^= {relay}
            self._tell(t, relay, "source back" if value else "source lost", {})

    def _trip_details(self, t: float, relay: str) -> Entry:
        timing = {key: each for key, each in self._timing.items() if key not in self._monitors}
        details: Entry = {
            "elements": [key[1] for key, each in timing.items() if key[0] == relay and each.timed_out]
        }
        others = [
            (each.due, key[0])
            for key, each in timing.items()
            if key[0] not in self._tripped and not (each.timed_out and each.due < t)
        ]
        due, runner_up = min(others, default=(math.inf, ""))
        return details | (
            {"margin": round(max(due - t, 0.0), 6), "next": runner_up} if due < math.inf else {}
        )

    def _forget(self, t: float, relay: str) -> None:
        self._timing = {key: each for key, each in self._timing.items() if key[0] != relay}
        self._tripped.discard(relay)
        self._tell(t, relay, "offline", {})
