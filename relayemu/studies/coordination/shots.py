"""Applies one steady fault to a pair of relays in the engine, and times them."""

import math
from dataclasses import dataclass

import numpy as np

from relayemu.compiler.offline import preset_links
from relayemu.engine import rows
from relayemu.engine import word as w
from relayemu.engine.machine import Machine, TimedWrite
from relayemu.engine.readings import Event
from relayemu.errors import UserError
from relayemu.studies.coordination.cases import Case, Device
from relayemu.studies.coordination.faults import fault_phasors
from relayemu.system.native.layout import Floats

_BOTH_RATES = 80  # intervals of 50 Hz and of 60 Hz relays begin together this often a second
_MAX_EXCHANGES = 50
_LONGEST_STRETCH = 10  # seconds run at once
_REST = 0.3  # seconds without any change, after which none is to come

Writes = dict[str, list[TimedWrite]]  # by relay, as `Machine.schedule` takes them


@dataclass(frozen=True)
class Operation:
    seconds: float = math.inf
    element: str = ""  # the one that timed out at that moment, if any did


@dataclass(frozen=True)
class Shot:
    amperes: float  # primary amperes at the primary device
    primary: Operation
    backup: Operation

    @property
    def margin(self) -> float:
        """Infinite if the backup does not operate, and minus that if only the backup does."""
        return math.inf if self.backup.seconds == math.inf else self.backup.seconds - self.primary.seconds


class _Run:
    """The relays of a case on one clock.

    Relays that read each other would have to take turns at every interval, which is too slow for a search.
    So bits sent against the order of running are taken from `assumed`, and noted in `sent_back`; a run is
    right once the two agree.
    """

    def __init__(self, case: Case, assumed: Writes) -> None:
        self.machines = {name: Machine(case.lab.programs[name]) for name in case.inputs}
        self.sent_back: Writes = {}
        self.running = list(self.machines)
        self._readers: dict[tuple[str, str], list[tuple[str, int]]] = {}
        for name, machine in self.machines.items():
            machine.preset(case.inputs[name])
            machine.schedule(assumed.get(name, []))
            for link in machine.program.links:
                signal = case.lab.programs[link.relay].signal(link.signal).name
                self._readers.setdefault((link.relay, signal), []).append((name, link.port))
        preset_links(self.machines)

    def run_to(self, seconds: float, phasors: dict[str, Floats] | None = None) -> list[Event]:
        """Run the intervals that begin before this time."""
        events, done = [], set()
        advance = rows.advance(seconds - 1e-6)
        for name in self.running:
            machine = self.machines[name]
            done.add(name)
            held = [rows.held(phasors[name], frequency=machine.program.frequency)] if phasors else []
            for event in machine.feed(rows.join(*held, advance), with_quality=True):
                events += [event] if event.seq else []
                for reader, port in self._readers.get((name, event.name), ()):
                    position = event.t * self.machines[reader].program.rate
                    if reader in done:
                        write = (math.floor(position + 1e-6) + 1, port, event.value, event.quality)
                        self.sent_back.setdefault(reader, []).append(write)
                    else:
                        write = (math.ceil(position - 1e-6), port, event.value, event.quality)
                        self.machines[reader].schedule([write])
        return events

    def words(self) -> dict[str, Floats]:
        return {name: machine.arrays["word"].copy() for name, machine in self.machines.items()}


def _at_rest(machine: Machine, before: Floats) -> bool:
    word = machine.arrays["word"]
    timers = (each.slot for each in machine.program.elements if each.kind.timer)
    # These count unseen: a timer's dropout, the pause between settings groups, and the breaker.
    waiting = any(word[slot + w.TIMED_OUT] > word[slot] for slot in timers) or not word[w.ENABLED]
    switching = word[w.CLOSE] or (word[w.TRIP] and word[w.BREAKER_CLOSED])
    same = np.array_equal(word[w.MEASUREMENT_COUNT :], before[w.MEASUREMENT_COUNT :], equal_nan=True)
    return same and not (waiting or switching)


class Bench:
    """Shots of one kind of fault. The fault stays on, as if no breaker opened."""

    def __init__(self, case: Case, fault: str) -> None:
        self.case, self.fault = case, fault
        frequency = case.primary.program.frequency
        self.max_time = case.conditions.max_time.seconds(frequency)
        self._start = (
            math.ceil(case.conditions.prefault.seconds(frequency) * _BOTH_RATES - 1e-6) / _BOTH_RATES
        )
        self._healthy = self._phasors(0.0, 1.0)
        self._linked = any(case.lab.programs[name].links for name in case.inputs)
        self._reads_demand = any(w.DEMAND <= slot <= w.IDEMMAX for slot in case.measurements_read())

    def _phasors(self, amperes: float, voltage: float) -> dict[str, Floats]:
        case, conditions, relays = self.case, self.case.conditions, self.case.lab.settings.relays
        seen = {
            case.backup.program.name: (conditions.share * amperes, voltage, conditions.transformer != "none"),
            case.primary.program.name: (amperes, voltage, False),
        }
        idle = (0.0, 1.0, False)
        return {name: fault_phasors(relays[name], self.fault, *seen.get(name, idle)) for name in case.inputs}

    def first_words(self, amperes: float) -> dict[str, Floats]:
        """Each relay's word as the fault begins."""
        run = _Run(self.case, {})
        run.run_to(self._start, self._healthy)
        run.run_to(self._start + 1 / _BOTH_RATES, self._phasors(amperes, self.case.conditions.voltage))
        return run.words()

    def shoot(self, amperes: float) -> Shot:
        assumed: Writes = {}
        for _ in range(_MAX_EXCHANGES):
            run = _Run(self.case, assumed)
            shot = self._time(run, amperes)
            if run.sent_back == assumed:
                return shot
            assumed = run.sent_back
        raise UserError(
            f"{self.case.title}: at {amperes:g} A the relays answer each other's bits "
            f"more than the limit of {_MAX_EXCHANGES} times"
        )

    def _time(self, run: _Run, amperes: float) -> Shot:
        devices = (self.case.primary, self.case.backup)
        run.run_to(self._start, self._healthy)
        for device in devices:
            if run.machines[device.program.name].snapshot()[device.bit]:
                raise UserError(
                    f"{self.case.title}: {device.name} operates before the fault, with no current and "
                    "nominal voltage; check the state's inputs and nominal_voltage, or name one element"
                )
        found: list[Operation | None] = [None, None]
        phasors = self._phasors(amperes, self.case.conditions.voltage)
        before, ticks = run.words(), 0
        while run.running and None in found and (elapsed := ticks / _BOTH_RATES) < self.max_time:
            ticks += min(max(3 * ticks, 1), max(ticks // 2, _BOTH_RATES), _LONGEST_STRETCH * _BOTH_RATES)
            events = run.run_to(self._start + ticks / _BOTH_RATES, None if elapsed else phasors)
            for place, device in enumerate(devices):
                found[place] = found[place] or self._operation(device, events, before, elapsed)
            after = run.words()
            may_rest = not (events or self._reads_demand) and ticks / _BOTH_RATES - elapsed > _REST
            moving = [n for n in run.running if not (may_rest and _at_rest(run.machines[n], before[n]))]
            if not self._linked:
                awaited = {each.program.name for each, done in zip(devices, found, strict=True) if not done}
                run.running = [name for name in moving if name in awaited]
            elif not moving:
                break
            before = after
        in_time = (each if each and each.seconds <= self.max_time else Operation() for each in found)
        return Shot(amperes, *in_time)

    def _operation(
        self, device: Device, events: list[Event], before: dict[str, Floats], elapsed: float
    ) -> Operation | None:
        program = device.program
        risen = [event for event in events if event.value and event.relay == program.name]
        if not (trip := next((event for event in risen if event.name == device.bit), None)):
            return None
        seconds = max(trip.t - self._start, 0.0)
        together = {event.name for event in risen if event.interval == trip.interval}
        causes = [each for each in device.elements if f"{each.name}T" in together]
        if not causes:
            return Operation(seconds)
        # A directional element or a timer that rises with a protection element only lets it through.
        cause = min(causes, key=lambda each: (each.monitor, not each.protection, each.curve is not None))
        if cause.curve:
            # Its time to trip tells where within the interval the travel ended.
            foreseen = elapsed + float(before[program.name][cause.slot + w.TTT])
            if -1e-6 < foreseen - seconds < 1 / program.rate + 1e-6:
                seconds = foreseen
        return Operation(seconds, cause.name)
