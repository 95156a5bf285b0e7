"""Each relay's latest events, numbered in one sequence so that a client can ask for what it has not seen."""

import heapq
from collections import deque
from collections.abc import Callable, Collection, Iterable
from itertools import islice, takewhile

from relayemu.engine.readings import Event
from relayemu.records.store.event_log import StoredEvent

Entry = tuple[int, Event | StoredEvent]

_FOR_THE_LAB = 50_000
_FOR_A_RELAY = (200, 10_000)


class EventMemory:
    """Each relay has its own share, so one that chatters cannot push out another's trip."""

    def __init__(self, relays: Collection[str]) -> None:
        self.share = min(max(_FOR_THE_LAB // len(relays), _FOR_A_RELAY[0]), _FOR_A_RELAY[1])
        self.last = 0
        self._kept: dict[str, deque[Entry]] = {name: deque(maxlen=self.share) for name in relays}

    def add(self, events: Iterable[Event | StoredEvent]) -> None:
        """Relays are merged by time, and each keeps its own order."""
        by_relay: dict[str, list[Event | StoredEvent]] = {}
        for event in events:
            by_relay.setdefault(event.relay, []).append(event)
        for event in heapq.merge(*by_relay.values(), key=lambda event: event.utc):
            self.last += 1
            self._kept[event.relay].append((self.last, event))

    def newest(self, relay: str, numbers: range, wanted: Callable[[str], bool], limit: int) -> list[Entry]:
        """Newest first. `wanted` takes a signal's name."""
        unseen = takewhile(lambda entry: entry[0] >= numbers.start, reversed(self._kept[relay]))
        found = (entry for entry in unseen if entry[0] < numbers.stop and wanted(entry[1].name))
        return list(islice(found, limit))
