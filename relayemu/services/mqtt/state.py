"""One relay's present state on the broker: bits, elements, the meter and their quality.

Nothing here is queued. What cannot be sent is left out, and the state as it then is follows later; an old
TRIP must not appear on its topic minutes after the event.
"""

import json

from relayemu.engine.readings import Event, Snapshot
from relayemu.engine.unknown import WORDS, unknown_signals
from relayemu.services.host import Relay
from relayemu.services.mqtt.numbers import Numbers
from relayemu.services.mqtt.wire import Wire
from relayemu.system.native.layout import Floats, Levels

_BITS = (b"0", b"1")


class State:
    """Lasts as long as one connection."""

    def __init__(self, relay: Relay, wire: Wire, prefix: str) -> None:
        self._relay, self._machine, self._wire = relay, relay.machine, wire
        self._prefix = prefix
        self._bits: dict[str, int] = {}  # as last sent
        self._element_topics: list[str] = []
        self._seen: bytes | None = None  # the elements' fields, at a look that found nothing to send
        self._unknown: dict[str, str] = {}  # as last sent
        self._quality_sent = False
        self._has_reader = False  # of an element; once true, it is asked again only after the next meter
        self._qualities = b""  # of the last snapshot whose numbers were sent
        self._lockstep = bool(relay.settings.source and relay.settings.source.lockstep)
        self._metered = -1  # intervals that had run at the last meter
        self._adopt(snapshot := relay.snapshot())
        self._send_with_quality(snapshot, in_full=False)

    def _adopt(self, snapshot: Snapshot) -> None:
        """Make all of a program due that is new to this connection, and clear what the one before had."""
        self._program = program = snapshot.program
        self._numbers = Numbers(program, self._relay.settings, self._prefix)
        for topic in set(self._element_topics).difference(self._numbers.element_topics):
            self._wire.send(topic, b"", retain=True)
        for name in self._bits.keys() - {signal.name for signal in program.bits}:
            self._wire.send(f"{self._prefix}bit/{name}", b"", retain=True)
            del self._bits[name]
        self._element_topics, self.bits_stale = self._numbers.element_topics, True

    def _send_quality(self, unknown: dict[str, str]) -> None:
        """A signal is listed before its value stops being true, and until the true one has been sent."""
        if unknown != self._unknown or not self._quality_sent:
            self._unknown, self._quality_sent = unknown, True
            self._wire.send(self._prefix + "quality", json.dumps(unknown).encode(), retain=True)

    def changed(self, events: list[Event]) -> None:
        if self._wire.congested:
            self.bits_stale = True
            return
        events = [each for each in events if each.name in self._bits or self._machine.program.find(each.name)]
        changed = {event.name for event in events}
        unknown = {name: word for name, word in self._unknown.items() if name not in changed}
        unknown |= {event.name: WORDS[event.quality] for event in events if event.quality}
        if unknown != self._unknown:
            self._seen = None  # so that the numbers' quality follows at the next tick
        self._send_quality(self._unknown | unknown)
        for event in events:
            self._send_bit(event.name, event.value)
        self._send_quality(unknown)
        self._wire.flush()  # a trip's bits do not wait while its events are queued and logged

    @property
    def meter_lags(self) -> bool:
        """A sender that sets a relay's pace reads the meter's time to see how far the relay has come."""
        return self._lockstep and self._machine.intervals != self._metered

    def refresh(self, *, in_full: bool, even_unread: bool = False) -> None:
        """Send what has moved; `in_full`, also the meter, and what has moved a little or has no reader."""
        if self._wire.congested or not (in_full or self.bits_stale or self._may_have_news(even_unread)):
            return
        snapshot = self._relay.snapshot()
        if snapshot.program is not self._program:
            self._adopt(snapshot)
        if self.bits_stale or snapshot.quality.tobytes() != self._qualities:
            self._send_with_quality(snapshot, in_full)
        else:
            self._send_numbers(snapshot, in_full)

    def _send_with_quality(self, snapshot: Snapshot, in_full: bool) -> None:
        unknown = unknown_signals(snapshot)
        if not self.bits_stale:
            # A bit's quality goes with its events, which may not have got as far as this snapshot.
            of_bits = {name: word for name, word in self._unknown.items() if name in self._bits}
            unknown = of_bits | {name: word for name, word in unknown.items() if name not in self._bits}
        self._qualities = snapshot.quality.tobytes()
        self._numbers.take_quality(snapshot.quality)
        self._send_quality(self._unknown | unknown)
        if self.bits_stale:
            self._send_bits(snapshot)
        self._send_numbers(snapshot, in_full)
        self._send_quality(unknown)

    def _send_numbers(self, snapshot: Snapshot, in_full: bool) -> None:
        epoch, has_moved = self._machine.epoch, False
        for topic, payload in self._numbers.due_elements(snapshot, epoch, in_full):
            self._wire.send(topic, payload, True)
            has_moved = True
        self._seen = None if has_moved else self._fields(snapshot.values, snapshot.quality)
        if in_full:
            self._metered, self._has_reader = snapshot.intervals, False
            self._wire.send(self._prefix + "meter", self._numbers.meter(snapshot, epoch, self._unknown))

    def _may_have_news(self, even_unread: bool) -> bool:
        """A glance at the word while the bus writes it: far cheaper than a snapshot, and never sent."""
        arrays = self._machine.arrays
        if self._machine.program is not self._program:
            return True
        self._has_reader = self._has_reader or any(map(self._wire.is_read, self._element_topics))
        if not (even_unread or self._has_reader):
            return not arrays["quality"].tobytes().startswith(self._qualities)
        return self._seen is None or self._fields(arrays["word"], arrays["quality"]) != self._seen

    def _fields(self, values: Floats, quality: Levels) -> bytes:
        slots = self._numbers.element_slots
        return values.take(slots).tobytes() + quality.take(slots).tobytes()

    def _send_bits(self, snapshot: Snapshot) -> None:
        self.bits_stale = False
        values = snapshot.values.tolist()
        for signal in snapshot.program.bits:
            self._send_bit(signal.name, int(values[signal.slot] != 0))

    def _send_bit(self, name: str, value: int) -> None:
        if self._bits.get(name) != value:
            self._bits[name] = value
            self._wire.send(f"{self._prefix}bit/{name}", _BITS[value], retain=True)
