"""One relay's present state on the broker: bits, elements, the meter and their quality.

Nothing here is queued. What cannot be sent is left out, and the state as it then is follows later; an old
TRIP must not appear on its topic minutes after the event.
"""

import contextlib
import json
from collections.abc import Iterator

import numpy as np

from relayemu.compiler.catalogue import BIT, catalogue
from relayemu.engine.readings import Event, Snapshot
from relayemu.engine.unknown import WORDS, unknown_signals
from relayemu.services.host import Relay
from relayemu.services.mqtt.topics import ELEMENT_FIELDS, utc_text
from relayemu.services.mqtt.wire import Wire
from relayemu.system.native.layout import Floats, Levels

# Noise moves a measurement all the time. Less than this share is sent with the meter, once a second.
DEADBAND = 0.005

_BITS = (b"0", b"1")


def _template(names: list[str]) -> bytes:
    numbers = "".join(f', "{name}": %.8g' for name in names)
    return ('{"t": %.6f' + numbers + ', "time": "%b", "quality": %b}').encode()


_ELEMENT = _template(list(ELEMENT_FIELDS))


def _filled(template: bytes, t: float, utc: float, values: Floats, quality: object) -> bytes:
    # JSON has no infinity; the largest number is one that eight digits do not round up to it.
    finite = values if np.isfinite(values).all() else np.nan_to_num(values, posinf=1e308, neginf=-1e308)
    return template % (t, *finite.tolist(), utc_text(utc).encode(), json.dumps(quality).encode())


class State:
    """Lasts as long as one connection."""

    def __init__(self, relay: Relay, wire: Wire, prefix: str) -> None:
        self._relay, self._wire = relay, wire
        self._prefix = prefix
        self._bits: dict[str, int] = {}  # as last sent
        self._elements: list[str] = []
        self._seen: bytes | None = None
        self._unknown: dict[str, str] = {}  # as last sent
        self._quality_sent = False
        self._qualities = b""  # of the last snapshot whose numbers were sent
        self._lockstep = bool(relay.settings.source and relay.settings.source.lockstep)
        self._metered = -1  # intervals that had run at the last meter
        self._adopt(relay.snapshot())
        self.bits_stale = False

    def _adopt(self, snapshot: Snapshot) -> None:
        """Send all of a program that is new to this connection, and clear what the one before had."""
        self._program = program = snapshot.program
        names = [element.name for element in program.elements]
        for name in set(self._elements).difference(names):
            self._wire.send(f"{self._prefix}element/{name}", b"", retain=True)
        for name in self._bits.keys() - {signal.name for signal in program.bits}:
            self._wire.send(f"{self._prefix}bit/{name}", b"", retain=True)
            del self._bits[name]
        self._elements = names
        firsts = np.array([element.slot for element in program.elements], np.intp)
        self._slots = np.add.outer(firsts, [*ELEMENT_FIELDS.values()])
        points, taken = catalogue(program, self._relay.settings).values(), set(self._slots.flat)
        self._slack = DEADBAND * np.array([point.share for point in points])[self._slots]
        numbers = {each.name: each.slot for each in points if each.kind != BIT and each.slot not in taken}
        self._meter, self._meter_slots = _template(list(numbers)), np.array(list(numbers.values()))
        self._metered_names = numbers.keys()
        self._shown, self._shown_quality = snapshot.values[self._slots], self._element_quality(snapshot)
        with self._quality_around(unknown_signals(snapshot)):
            self._send_bits(snapshot)
            for number in range(len(names)):
                self._send_element(number, snapshot)

    @contextlib.contextmanager
    def _quality_around(self, unknown: dict[str, str]) -> Iterator[None]:
        """A signal is listed before its value stops being true, and until the true one has been sent."""
        self._send_quality(self._unknown | unknown)
        yield
        self._send_quality(unknown)

    def _send_quality(self, unknown: dict[str, str]) -> None:
        if unknown != self._unknown or not self._quality_sent:
            self._unknown, self._quality_sent = unknown, True
            self._wire.send(self._prefix + "quality", json.dumps(unknown).encode(), retain=True)

    def changed(self, events: list[Event]) -> None:
        if self._wire.congested:
            self.bits_stale = True
            return
        events = [each for each in events if each.name in self._bits or self._relay.program.find(each.name)]
        changed = {event.name for event in events}
        unknown = {name: word for name, word in self._unknown.items() if name not in changed}
        unknown |= {event.name: WORDS[event.quality] for event in events if event.quality}
        if unknown != self._unknown:
            self._seen = None  # so that the numbers' quality follows at the next tick
        with self._quality_around(unknown):
            for event in events:
                self._send_bit(event.name, event.value)

    @property
    def meter_lags(self) -> bool:
        """A sender that sets a relay's pace reads the meter's time to see how far the relay has come."""
        return self._lockstep and self._relay.machine.intervals != self._metered

    def refresh(self, *, in_full: bool) -> None:
        """Send what has moved; `in_full`, also the meter and what has moved only a little."""
        if self._wire.congested or not (in_full or self.bits_stale or self._may_have_moved()):
            return
        snapshot = self._relay.snapshot()
        if snapshot.program is not self._program:
            self._adopt(snapshot)
        unknown, qualities = self._unknown, snapshot.quality.tobytes()
        if self.bits_stale:
            unknown = unknown_signals(snapshot)
        elif qualities != self._qualities:
            # A bit's quality goes with its events, which may not have got as far as this snapshot.
            unknown = {name: word for name, word in unknown.items() if name in self._bits}
            unknown |= {
                name: word for name, word in unknown_signals(snapshot).items() if name not in self._bits
            }
        self._qualities = qualities
        with self._quality_around(unknown):
            if self.bits_stale:
                self._send_bits(snapshot)
            self._send_numbers(snapshot, in_full)

    def _send_numbers(self, snapshot: Snapshot, in_full: bool) -> None:
        values = snapshot.values[self._slots]
        self._seen = values.tobytes() + snapshot.quality[self._slots].tobytes()
        before, self._shown_quality = self._shown_quality, self._element_quality(snapshot)
        slack = 0.0 if in_full else self._slack * np.abs(self._shown)
        moved = (np.abs(values - self._shown) > slack).any(axis=1) | (self._shown_quality != before)
        for number in np.flatnonzero(moved).tolist():
            self._shown[number] = values[number]
            self._send_element(number, snapshot)
        if in_full:
            self._metered = snapshot.intervals
            unknown = {name: word for name, word in self._unknown.items() if name in self._metered_names}
            numbers = snapshot.values[self._meter_slots]
            meter = _filled(self._meter, snapshot.t, self._utc(snapshot), numbers, unknown)
            self._wire.send(self._prefix + "meter", meter)

    def _may_have_moved(self) -> bool:
        """A glance at the word while the bus writes it: far cheaper than a snapshot, and never sent."""
        machine = self._relay.machine
        if machine.program is not self._program:
            return True
        word, quality = machine.arrays["word"], machine.arrays["quality"]
        return word[self._slots].tobytes() + quality[self._slots].tobytes() != self._seen

    def _element_quality(self, snapshot: Snapshot) -> Levels:
        """The worst among the fields of each."""
        worst: Levels = snapshot.quality[self._slots].max(axis=1)
        return worst

    def _utc(self, snapshot: Snapshot) -> float:
        """On the same scale as the events' times."""
        return float(self._relay.machine.record.epoch) + snapshot.t

    def _send_bits(self, snapshot: Snapshot) -> None:
        self.bits_stale = False
        values = snapshot.values.tolist()
        for signal in snapshot.program.bits:
            self._send_bit(signal.name, int(values[signal.slot] != 0))

    def _send_bit(self, name: str, value: int) -> None:
        if self._bits.get(name) != value:
            self._bits[name] = value
            self._wire.send(f"{self._prefix}bit/{name}", _BITS[value], retain=True)

    def _send_element(self, number: int, snapshot: Snapshot) -> None:
        quality = WORDS.get(self._shown_quality.item(number), "good")
        payload = _filled(_ELEMENT, snapshot.t, self._utc(snapshot), self._shown[number], quality)
        self._wire.send(f"{self._prefix}element/{self._elements[number]}", payload, retain=True)
