"""The plant and every relay of the lab in one process, on one time, as fast as they can go."""

import logging
import math
from collections.abc import Callable

import numpy as np

from relayemu.compiler.offline import OfflineLab
from relayemu.compiler.publications import Member
from relayemu.engine import rows
from relayemu.engine import word as w
from relayemu.rigs.plant.breaker import Bit
from relayemu.rigs.plant.signal import Signal
from relayemu.rigs.plant.system import PowerSystem
from relayemu.rigs.plant.timeline import Entry
from relayemu.settings.relay import RelaySettings
from relayemu.sources.goose_stand_in import heard_as, subscribed_levels, subscriptions
from relayemu.sources.sequence.feed import SAMPLES_PER_CYCLE
from relayemu.sources.terminal_rows import interleaved
from relayemu.system.native.layout import Records

AFTERMATH = 10.0  # seconds run past the schedule's end when no duration is given
LONGEST_STEP = 0.05

log = logging.getLogger(__name__)


def _signal(relay: RelaySettings) -> Signal:
    if relay.source and relay.source.sv:
        return Signal(relay.frequency, relay.source.sv.rate or SAMPLES_PER_CYCLE * relay.frequency, False)
    return Signal(relay.frequency, w.INTERVALS_PER_CYCLE * relay.frequency, True)


class Lockstep:
    def __init__(self, system: PowerSystem) -> None:
        self._system, self._relays = system, OfflineLab(system.lab)
        self._machines = self._relays.machines
        self._signals = {name: _signal(tap.settings) for name, tap in system.taps.items()}
        self._subscriptions: dict[Bit, tuple[str, Member]] = {}  # each input, and the member that it follows
        for relay, name, followed in subscriptions(system.lab):
            if followed and followed[1].signal:
                self._subscriptions[relay, name] = followed
            else:
                log.warning("no relay of the lab publishes what %s of %s subscribes to", name, relay)
        self._driven: dict[Bit, float] = {}
        # Within a step no bit can move a breaker, so its length changes no result.
        interval = 1 / (w.INTERVALS_PER_CYCLE * system.frequency)
        stroke = 0.0 if self._subscriptions else system.quickest_stroke
        self._step = max(min(stroke, LONGEST_STEP), interval)

    def run(self, seconds: float | None, tell: Callable[[Entry], None]) -> None:
        system = self._system
        end = system.last_scheduled + AFTERMATH if seconds is None else seconds
        try:
            system.advance(0.0)
            self._preset()
            while system.now < end:
                t = min(system.now + self._step, system.next_change, end)
                self._run_relays(t)
                system.advance(max(t, system.now))
                for entry in system.timeline.take(t - self._step):
                    tell(entry)
        finally:
            for entry in system.timeline.take():
                tell(entry)

    def _inputs(self) -> dict[Bit, float]:
        levels = {bit: float(value) for bit, value in self._system.inputs.items()}
        for (relay, name), (publisher, sent) in self._subscriptions.items():
            sender, reader = self._machines[publisher].snapshot(), self._system.lab.settings.relays[relay]
            slot = sender.program.signal(sent.signal).slot
            value = heard_as(reader, name, sent, float(sender.values[slot]))
            heard = subscribed_levels(reader, name, value, not sender.quality[slot])
            levels |= {(relay, signal): level for signal, level in heard.items()}
        return levels

    def _preset(self) -> None:
        self._driven = self._inputs()
        for (relay, name), value in self._driven.items():
            self._machines[relay].preset({name: value})
        for relay, name in self._system.wired:
            self._system.drive_coils((relay, name), bool(self._machines[relay].snapshot()[name]), 0.0)

    def _run_relays(self, t: float) -> None:
        system, inputs = self._system, self._inputs()
        parts: dict[str, list[Records]] = {name: [] for name in self._machines}
        for (relay, name), value in inputs.items() - self._driven.items():
            parts[relay].append(rows.write(self._machines[relay].program.port(name), value))
        self._driven = inputs
        batches = {name: rows.join(*writes, *self._rows(name, t)) for name, writes in parts.items()}
        for event in self._relays.feed(batches):
            system.hear(event.relay, event.name, bool(event.value), event.t)
        for relay, element in system.timeline.picked_up:
            snapshot = self._machines[relay].snapshot()
            travel, left = snapshot[f"{element}.TRAVEL"], snapshot[f"{element}.TTT"]
            system.timeline.read(snapshot.t, relay, element, travel, left if left < w.NEVER else math.inf)

    def _rows(self, relay: str, t: float) -> list[Records]:
        if not (signal := self._signals.get(relay)):
            return [rows.advance(t - 1e-6)]
        if not (chunk := signal.until(t, self._system.phasors[relay])):
            return []
        times = chunk.numbers / signal.rate
        terminals = np.hsplit(chunk.values, len(self._system.all_taps[relay]))
        if signal.as_phasors:
            return [
                interleaved(*(rows.phasors(times, each, frequency=chunk.frequency) for each in terminals))
            ]
        return [interleaved(*(rows.samples(times, each, 1 / signal.rate) for each in terminals))]
