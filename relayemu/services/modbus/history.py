"""What a relay keeps of the past for its pollers: which bits changed, the events, and the last fault."""

import weakref
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from relayemu.engine.readings import Event, Snapshot, Trip
from relayemu.records.fault import Fault, describe_fault
from relayemu.services.host import ServedRelay
from relayemu.services.modbus.points import MOST_EVENTS

MAX_HOSTS = 256  # whose change bits are kept between their connections
_PHASE_BITS = {"A": 1, "B": 2, "C": 4, "G": 8}


@dataclass(eq=False)
class Master:
    """One connection, or a serial line."""

    host: str = ""


def seconds_and_ms(utc: float) -> tuple[int, int]:
    return divmod(int(utc * 1000), 1000)


class History:
    def __init__(self, relay: ServedRelay) -> None:
        self._relay = relay
        self.count = 0  # of events, which is the newest one's number
        self.events: deque[Event] = deque(maxlen=MOST_EVENTS)  # the newest first
        self._last: dict[str, tuple[int, int]] = {}  # by bit: its last event's number, and its value
        self._start: Snapshot | None = None
        # By bit, the number of the last event that has been read as a change.
        self._read_by_host: dict[str, dict[str, int]] = {}
        self._read: weakref.WeakKeyDictionary[Master, dict[str, int]] = weakref.WeakKeyDictionary()
        self._unshown: deque[Event] = deque(maxlen=MOST_EVENTS)  # while the line is frozen
        self._trip: Trip | None = None
        self._fault: Fault | None = None
        relay.machine.keep_trips()
        relay.line.watchers.append(self._failure_changed)

    def begin(self) -> None:
        self._start = self._relay.snapshot()

    def see(self, event: Event) -> None:
        if self._relay.line.mode == "frozen":
            self._unshown.append(event)
        elif event.seq or event.value != self._value(event.name):  # forcing has no `seq`, nor has quality
            self.count += 1
            self.events.appendleft(event)
            self._last[event.name] = self.count, event.value

    def _value(self, name: str) -> float:
        if name in self._last:
            return self._last[name][1]
        return self._start[name] if self._start and self._start.program.find(name) else 0

    def _failure_changed(self) -> None:
        if self._relay.line.mode == "frozen":
            self._fetch_trip()
        while self._unshown and self._relay.line.mode != "frozen":
            self.see(self._unshown.popleft())

    def restart(self) -> None:
        """The last fault stays, as targets do."""
        self.count = 0
        for each in (self.events, self._read, self._read_by_host):
            each.clear()
        self._last = {name: (0, value) for name, (_, value) in self._last.items()}

    def has_changed(self, name: str, master: Master) -> bool:
        return name in self._last and self._last[name][0] > self._read_by(master).get(name, 0)

    def clear_changes(self, names: Iterable[str], master: Master) -> None:
        numbers = {name: self._last[name][0] for name in names if name in self._last}
        self._read_by(master).update(numbers)
        self._read_by_host[master.host] = self._read_by_host.pop(master.host, {}) | numbers
        if len(self._read_by_host) > MAX_HOSTS:
            del self._read_by_host[next(iter(self._read_by_host))]

    def _read_by(self, master: Master) -> dict[str, int]:
        """Many pollers connect anew for each poll, so a connection goes on from where its host was."""
        if master not in self._read:
            self._read[master] = dict(self._read_by_host.get(master.host, {}))
        return self._read[master]

    def _fetch_trip(self) -> None:
        if (trip := self._relay.machine.last_trip()) is not self._trip:
            self._trip, self._fault = trip, describe_fault(trip.program, trip.lines, 1)

    def last_fault(self) -> dict[str, float | str]:
        """Its facts, and by name each signal at that moment. Empty before the first trip."""
        if self._relay.line.mode != "frozen":
            self._fetch_trip()
        if not (self._trip and self._fault):
            return {}
        trip, fault = self._trip, self._fault
        seconds, milliseconds = seconds_and_ms(trip.utc)
        places = [place for place, each in enumerate(trip.program.elements) if each.name in fault.targets]
        return {
            **{signal.name: fault.line.item(signal.slot) for signal in trip.program.signals},
            "(fault number)": trip.number,
            "(fault time)": seconds,
            "(fault ms)": milliseconds,
            "(fault phases)": sum(_PHASE_BITS.get(letter, 0) for letter in fault.phases),
            "(fault targets)": sum(1 << place for place in places if place < 32),
            "(fault text)": " ".join([fault.phases, *fault.targets]).strip(),
        }
