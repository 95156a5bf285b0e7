"""Relays driven from Python, with no socket and no clock: for replay, lockstep plants, studies and tests."""

import functools
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from relayemu.compiler import Lab
from relayemu.engine import rows
from relayemu.engine.machine import Machine, TimedWrite
from relayemu.engine.readings import Event
from relayemu.system.native.layout import Floats, Records

RelayTrace = Callable[[str, int, Floats], None]  # a relay's name, then what a `TraceSink` takes


class OfflineLab:
    """Relays on one time base, with the bits that they read from each other delivered to the interval."""

    def __init__(self, lab: Lab, names: Iterable[str] | None = None, trace: RelayTrace | None = None) -> None:
        self.lab = lab
        self.machines = {
            name: Machine(lab.programs[name], trace=functools.partial(trace, name) if trace else None)
            for name in lab.senders_first(lab.programs if names is None else names)
        }
        self._readers: dict[tuple[str, str], list[tuple[str, int]]] = {}
        self._mutual = False
        place = {name: number for number, name in enumerate(self.machines)}
        for name, machine in self.machines.items():
            for link in machine.program.links:
                if link.relay in place:
                    signal = lab.programs[link.relay].signal(link.signal).name
                    self._readers.setdefault((link.relay, signal), []).append((name, link.port))
                    self._mutual |= place[link.relay] > place[name]
        self._started = False

    def feed(self, batches: Mapping[str, Records]) -> list[Event]:
        """Give each relay its rows for the same stretch of time. Returns the events, in order of time."""
        if not self._started:
            self._started = True
            preset_links(self.machines)
        events: list[Event] = []
        for piece in self._in_steps(batches) if self._mutual else [batches]:
            for name, machine in self.machines.items():
                if name in piece:
                    self._deliver(changes := machine.feed(piece[name], with_quality=True))
                    events += (change for change in changes if change.seq)
        return sorted(events, key=lambda event: event.t)

    def _deliver(self, events: list[Event]) -> None:
        writes: dict[str, list[TimedWrite]] = {}
        for event in events:
            for reader, port in self._readers.get((event.relay, event.name), ()):
                interval = int(np.ceil(event.t * self.machines[reader].program.rate - 1e-6))
                writes.setdefault(reader, []).append((interval, port, event.value, event.quality))
        for reader, due in writes.items():
            self.machines[reader].schedule(due)

    def _in_steps(self, batches: Mapping[str, Records]) -> Iterable[dict[str, Records]]:
        """Relays that read each other take turns an interval at a time, so that neither runs ahead."""
        waiting = {name: list(batch[::-1, None]) for name, batch in batches.items()}
        while any(waiting.values()):
            now = min(
                self.machines[name].intervals / self.machines[name].program.rate
                for name in waiting
                if waiting[name]
            )
            for name, machine in self.machines.items():
                queue = waiting.get(name, [])
                while queue and machine.intervals / machine.program.rate <= now:
                    yield {name: _one_interval_of(queue, machine)}


def _one_interval_of(queue: list[Records], machine: Machine) -> Records:
    """The next row; or, if that would run many intervals, one that runs only the first of them."""
    row, record, rate = queue[-1][0], machine.record, machine.program.rate
    due = machine.intervals / rate
    if row["kind"] == rows.ADVANCE and row["t"] > due + 0.99 / rate:
        return rows.advance(due)
    if row["kind"] in (rows.PHASOR, rows.WRITE) and record.anchored and record.mode == rows.PHASOR:
        t = row["t"] - record.anchor_time
        held = not 0 < record.hold_limit < t - record.last_time
        if held and t > (machine.intervals + 0.99 - record.anchor_interval) / rate:
            return rows.advance(due)
    return queue.pop()


def preset_links(machines: Mapping[str, Machine]) -> None:
    """Start each link at the value and the quality that its bit starts with."""
    for machine in machines.values():
        for link in machine.program.links:
            if sender := machines.get(link.relay):
                slot = sender.program.signal(link.signal).slot
                value, quality = sender.arrays["word"][slot], sender.arrays["quality"][slot]
                machine.preset({machine.program.port_name(link.port): value}, quality)
