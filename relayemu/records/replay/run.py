"""Relays, a record and the user's options, put together and run."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from relayemu.compiler import Lab
from relayemu.compiler.offline import OfflineLab, RelayTrace
from relayemu.engine import rows
from relayemu.engine.program import Program
from relayemu.engine.readings import Event, Snapshot
from relayemu.errors import UserError, quoted
from relayemu.formats.files import Progress, RecordError, Warn, log_warning
from relayemu.records.replay.bare_report import rerun_bare_report
from relayemu.records.store.rerun import Rerun, rerun_report
from relayemu.sources.records import Playback, Request, open_record
from relayemu.sources.records.read_ahead import read_ahead
from relayemu.sources.records.timeline import side_by_side
from relayemu.system.native.layout import Floats, Records


@dataclass(frozen=True)
class Outcome:
    """What one relay did. Times count from the record's first sample."""

    events: list[Event]
    final: Snapshot
    word: Floats  # at the end, with the results of all equations


class Replay:
    """Making one checks everything that can be checked before the run, and raises `UserError`."""

    def __init__(
        self,
        lab: Lab,
        path: Path,
        relays: Sequence[str] = (),
        mapping: Mapping[str, str] | None = None,
        inputs: Mapping[str, float] | None = None,
        warn: Warn = log_warning,
    ) -> None:
        self._lab, self._path, self._warn = lab, path, warn
        for problem in lab.warnings:
            warn(str(problem))
        chosen = {lab.relay_name(name) for name in relays}
        self.programs = {name: each for name, each in lab.programs.items() if name in chosen or not chosen}
        self._held = _held_inputs(self.programs, inputs or {})
        self._playbacks: dict[str, Playback] = {}
        self._rerun = None
        opened = functools.cache(lambda: open_record(path, warn))

        def rerun(held: Mapping[str, float]) -> Rerun | None:
            only = min(chosen, default=None)
            return rerun_report(lab, path, only, held) or rerun_bare_report(lab, opened(), only, held)

        if not mapping and len(chosen) < 2:
            self._rerun = rerun({})
            if self._rerun and (held := self._held[self._rerun.relay]):
                self._rerun = rerun(held)
        if self._rerun:
            self.kind = "event report, run from the relay's recorded state"
            self.programs = {self._rerun.relay: self._rerun.program}
            for note in self._rerun.notes:
                warn(note)
            return
        record = opened()
        self.kind = record.kind
        for name, program in self.programs.items():
            others = [lab.settings.relays[other] for other in self.programs if other != name]
            request = Request(lab.settings.relays[name], program, mapping or {}, warn, neighbours=others)
            self._playbacks[name] = record.play(request)
        self._warn_of_open_links()

    @property
    def choices(self) -> dict[str, list[str]]:
        """For each relay, lines that say what feeds it."""
        return {
            name: (self._playbacks[name].choice if self._playbacks else [])
            + [f"{signal:<5} held at {value:g}" for signal, value in self._held[name].items()]
            for name in self.programs
        }

    def _warn_of_open_links(self) -> None:
        for name, program in self.programs.items():
            for link in program.links:
                signal = program.port_name(link.port)
                if link.relay not in self.programs and signal not in self._held[name]:
                    self._warn(f"{name} reads {signal}, but {link.relay} is left out; give it with --set")

    def run(self, trace: RelayTrace | None = None, progress: Progress | None = None) -> dict[str, Outcome]:
        """Call it once."""
        if rerun := self._rerun:
            if trace:
                trace(rerun.relay, 0, rerun.lines)
            return {rerun.relay: Outcome(rerun.events, rerun.final, rerun.word)}
        offline = OfflineLab(self._lab, self.programs, trace)
        streams = {}
        for name, playback in self._playbacks.items():
            offline.machines[name].preset({**playback.initial, **self._held[name]})
            streams[name] = _without_writes(playback.batches, map(self.programs[name].port, self._held[name]))
        events: dict[str, list[Event]] = {name: [] for name in self.programs}
        for batches in read_ahead(side_by_side(streams)):
            for event in offline.feed(batches):
                events[event.relay].append(event)
            if progress:
                progress(min(playback.done() for playback in self._playbacks.values()))
        if not any(machine.intervals for machine in offline.machines.values()):
            raise RecordError(self._path, "gave no sample that could be used")
        outcomes = {
            name: Outcome(
                events[name], offline.machines[name].snapshot(), offline.machines[name].arrays["word"]
            )
            for name in self.programs
        }
        for name, outcome in outcomes.items():
            if not outcome.final["SRCOK"] and not any(event.name == "SRCOK" for event in outcome.events):
                self._warn(
                    f"{name} never had a cycle of valid samples on every channel that it reads; "
                    "what rests on the others was blocked"
                )
        return outcomes


def _without_writes(batches: Iterable[Records], ports: Iterable[int]) -> Iterator[Records]:
    held = list(ports)
    for batch in batches:
        unwanted = (batch["kind"] == rows.WRITE) & np.isin(batch["port"], held) if held else None
        yield batch[~unwanted] if unwanted is not None and unwanted.any() else batch


def _held_inputs(programs: Mapping[str, Program], inputs: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """By relay and by signal. IN101 is for every relay that has it, and T1.IN101 for T1 alone."""
    held: dict[str, dict[str, float]] = {name: {} for name in programs}
    by_upper = {name.upper(): name for name in programs}
    for name, value in sorted(inputs.items(), key=lambda item: "." in item[0]):
        prefix, _, rest = name.upper().partition(".")
        if rest and prefix in by_upper:
            relays, name = [by_upper[prefix]], rest
        else:
            relays = [relay for relay, program in programs.items() if program.find(name)] or list(programs)
        for relay in relays:
            programs[relay].port(name)
            signal = programs[relay].signal(name)
            if signal.bit and value not in (0, 1):
                raise UserError(f"{signal.name} is a bit and takes 0 or 1, not {quoted(f'{value:g}')}")
            held[relay][signal.name] = value
    return held
