"""One relay's events, kept until the broker has acknowledged them."""

import functools
import logging
from collections import Counter, deque

from relayemu.engine.readings import Event
from relayemu.engine.unknown import WORDS
from relayemu.services.mqtt.topics import utc_text
from relayemu.services.mqtt.wire import Wire

WINDOW = 64  # events sent and not yet acknowledged

log = logging.getLogger(__name__)


def event_payload(event: Event) -> bytes:
    # A signal's name has nothing that JSON would escape.
    time, quality = utc_text(event.utc), WORDS.get(event.quality, "good")
    fields = f'"seq": {event.seq}, "time": "{time}", "t": {round(event.t, 6)}'
    return f'{{{fields}, "name": "{event.name}", "value": {event.value}, "quality": "{quality}"}}'.encode()


class Outbox:
    def __init__(self, relay: str, prefix: str, capacity: int) -> None:
        self._relay, self._capacity = relay, capacity
        self._topic = prefix + "event"
        self._waiting: deque[Event] = deque()
        self._sent: dict[int, Event] = {}
        self._wire: Wire | None = None
        self._next_seq = 1
        self.unreported = 0  # dropped, and the broker has not been told yet
        self.counters = Counter({"events": 0, "events_dropped": 0})

    def __len__(self) -> int:
        return len(self._waiting) + len(self._sent)

    def add(self, event: Event) -> bool:
        """False if events were lost before this one reached us."""
        missing, self._next_seq = event.seq - self._next_seq, event.seq + 1
        if missing > 0:
            self._count_dropped(missing)
        self._waiting.append(event)
        self._send()
        if len(self._waiting) > self._capacity:
            self._waiting.popleft()
            self._count_dropped(1)
        return missing <= 0

    def _count_dropped(self, count: int) -> None:
        if not self.unreported:
            log.warning("%s: MQTT is behind, and the oldest events are being dropped", self._relay)
        self.unreported += count
        self.counters["events_dropped"] += count

    def attach(self, wire: Wire) -> None:
        """Start again from the first event that was not acknowledged, unless the connection is the same."""
        unsure, self._wire = [] if self._wire else list(self._sent.values()), wire
        for event in unsure:
            self._hand_over(wire, event)
        self._send()

    def detach(self) -> None:
        self._wire = None

    def _send(self) -> None:
        while self._wire and self._waiting and len(self._sent) < WINDOW:
            self._hand_over(self._wire, self._waiting.popleft())

    def _hand_over(self, wire: Wire, event: Event) -> None:
        self._sent[event.seq] = event
        wire.send_acknowledged(self._topic, event_payload(event), functools.partial(self._done, event.seq))

    def _done(self, seq: int) -> None:
        self._sent.pop(seq, None)
        self.counters["events"] += 1
        self._send()
