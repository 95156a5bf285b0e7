"""One relay's signals on their way to the child, and what a new child needs to catch up."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from relayemu.compiler.stand_in import stand_in
from relayemu.engine.program import Program
from relayemu.engine.quality import GOOD
from relayemu.engine.readings import Event, Snapshot
from relayemu.formats.scl.extract import extract
from relayemu.services.host import Health, Relay
from relayemu.services.mms.bindings import (
    GROUP_BITS,
    MODE_BITS,
    RECORD_MADE,
    RECORD_NUMBER,
    SUPERVISION,
    UNKNOWN,
    Bindings,
)
from relayemu.services.mms.icd import standard_ied
from relayemu.services.mms.own_ied import own_bindings, resting_points
from relayemu.settings.mms import MmsSettings
from relayemu.settings.relay import RelaySettings

JOURNAL_LENGTH = 256  # intervals with a change, kept to fill a new child's report buffers
_GUARDS = (
    RECORD_MADE,
    RECORD_NUMBER,
    *MODE_BITS,
    *GROUP_BITS,
    "52A",
    "TRIP",
)  # what the server reads, whether or not they are bound


def _levels(snapshot: Snapshot, bits: Iterable[str]) -> dict[str, int]:
    levels: dict[str, int] = {}
    for name in bits:
        levels |= {name: int(snapshot[name]), name + UNKNOWN: int(not snapshot.is_known(name))}
    return levels


def _ied(settings: RelaySettings, program: Program, mms: MmsSettings) -> tuple[str, Bindings, dict[str, Any]]:
    """The document, its bindings, and the values of points that neither gives."""
    if not (bound := stand_in(settings, program)):
        return *standard_ied(settings, program), {}
    bindings = own_bindings(bound, settings, program, mms)
    return extract(bound.ied).text, bindings, resting_points(bound.ied, bindings, settings, program)


class Feed:
    def __init__(self, relay: Relay, mms: MmsSettings, send: Callable[..., None]) -> None:
        self.relay, self._send = relay, send
        self.definition: dict[str, Any] = {}
        self._bits: dict[str, int] = {}
        self._before_journal: dict[str, tuple[int, float]] = {}  # each bit's value, and since when
        self._journal: deque[tuple[float, dict[str, int]]] = deque()
        self._forgot = False
        self._files: list[Any] = []
        self._sent: dict[str, float] = {}
        self._seq, self._program = 0, relay.program
        self.follow_settings(mms)

    def follow_settings(self, mms: MmsSettings) -> bool:
        """Returns whether the server must be built again."""
        self.mms, self._program, earlier = mms, self.relay.program, self._program
        scl, self.bindings, points = _ied(self.relay.settings, self._program, mms)
        ied, attributes, controls, settings, _ = self.bindings
        names = {name for each in attributes for name in (*each.signals, *each.needs)}
        names |= {*_GUARDS, *(control.signal for control in controls)}
        signals = [signal for signal in self._program.signals if signal.name in names]
        self._analogs = {signal.name: signal.slot for signal in signals if not signal.bit}
        self._constants = {key: each.constant for key, each in settings.items() if each.constant is not None}
        for key in settings.keys() - self._constants.keys():
            self._analogs[key] = self._program.signal(settings[key].signal).slot
        self._served = {signal.name for signal in signals if signal.bit}
        self._bits = {name: bit for name, bit in self._bits.items() if name.removesuffix(UNKNOWN) in names}
        # A bit that these settings add may have changed already, and its event is yet to come.
        now, initial = time.time(), self._program.initial_word
        added = {s.name: int(initial[s.slot]) for s in signals if s.bit and not earlier.find(s.name)}
        for name, value in (_levels(self.relay.snapshot(), self._served - self._bits.keys()) | added).items():
            self._bits[name] = value
            self._before_journal[name] = value, now
            for _, changes in self._journal:  # from an earlier signal of this name
                changes.pop(name, None)
        before = self.definition
        self.definition = {"scl": scl, "ied": ied, "attributes": attributes, "controls": controls}
        self.definition |= {"max_clients": mms.max_clients, "allow": [str(each) for each in mms.allow or ()]}
        self.definition |= {"read_only": mms.read_only, "points": points}
        return before != self.definition

    def history(self) -> dict[str, Any]:
        self._sent = self._readings()
        return {
            "start": self._before_journal,
            "journal": list(self._journal),
            "forgot": self._forgot,
            "readings": self._sent,
            "files": self._files,
            "points": self._on_the_wire(self.relay.points.given),
        }

    def _on_the_wire(self, points: Mapping[str, object]) -> dict[str, object]:
        ied = self.relay.settings.scl and self.relay.settings.scl.loaded
        return {ied.on_the_wire(reference): value for reference, value in points.items()} if ied else {}

    def show_points(self, points: Mapping[str, object], utc: float) -> None:
        self._send("points", self.relay.name, utc, self._on_the_wire(points))

    def forget_history(self) -> None:
        self.read_bits()
        self._before_journal = {name: (value, time.time()) for name, value in self._bits.items()}
        self._journal.clear()
        self._forgot = False

    def take(self, events: list[Event]) -> None:
        for _, group in itertools.groupby(events, lambda event: event.interval):
            together = list(group)
            served = [event for event in together if event.name in self._served]
            flags = {event.name + UNKNOWN: int(event.quality != GOOD) for event in served}
            self._change(together[0].utc, {event.name: event.value for event in served} | flags)
        numbers = [self._seq, *(event.seq for event in events if event.seq)]
        missed, self._seq = numbers[-1] - self._seq - len(numbers[1:]), numbers[-1]
        if missed > 0:
            self.read_bits()

    def read_bits(self) -> None:
        """For changes that no event has told of."""
        snapshot = self.relay.snapshot()
        present = (name for name in self._served if snapshot.program.find(name))
        self._change(time.time(), _levels(snapshot, present))

    def supervise(self, health: Iterable[Health], utc: float) -> None:
        """`health` is this relay's alone."""
        changes, numbers = dict[str, int](), {}
        for node, (kind, name) in self.bindings.subscriptions.items():
            found = next((each for each in health if each.kind == kind and name in (None, each.name)), None)
            gauges = found.gauges if found else {}
            changes |= {f"{node} {key}": int(gauges.get(key, 0)) for key in SUPERVISION.values()}
            numbers[f"{node} stnum"] = gauges.get("stnum", 0)
        self._change(utc, changes)
        self._constants |= numbers

    def offer_reports(self, number: int, files: list[Any]) -> None:
        """`number` is that of the newest event report."""
        self._files = files
        self._send("files", self.relay.name, files)
        if number != self._bits.get(RECORD_NUMBER, 0):
            self._change(time.time(), {RECORD_MADE: 0})  # clients wait for its rise
            self._change(time.time(), {RECORD_MADE: int(number > 0), RECORD_NUMBER: number})

    def sample(self) -> None:
        """Send the analogs that have changed."""
        readings = self._readings()
        if changed := {name: value for name, value in readings.items() if self._sent.get(name) != value}:
            self._sent = readings
            self._send("change", self.relay.name, time.time(), changed)

    def _readings(self) -> dict[str, float]:
        snapshot = self.relay.snapshot()
        if snapshot.program is not self._program:  # its slots may have moved; follow_settings comes next
            return self._sent
        values, quality = snapshot.values.tolist(), snapshot.quality.tolist()
        flags = {name + UNKNOWN: int(quality[slot] != GOOD) for name, slot in self._analogs.items()}
        return {name: values[slot] for name, slot in self._analogs.items()} | self._constants | flags

    def _change(self, utc: float, values: dict[str, int]) -> None:
        if not (
            changes := {name: value for name, value in values.items() if self._bits.get(name, 0) != value}
        ):
            return
        self._bits |= changes
        self._journal.append((utc, changes))
        if len(self._journal) > JOURNAL_LENGTH:
            then, oldest = self._journal.popleft()
            self._before_journal |= {name: (value, then) for name, value in oldest.items()}
            self._forgot = True
        self._send("change", self.relay.name, utc, changes)
