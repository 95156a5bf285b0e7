"""Replays one of our own event reports, from the state that the relay was in."""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from relayemu.compiler import Lab
from relayemu.compiler.lab import compile_lab
from relayemu.engine import rows
from relayemu.engine.program import Program
from relayemu.engine.readings import Event, Snapshot
from relayemu.errors import SettingsError, UserError
from relayemu.records.store import recording as stored
from relayemu.records.store.checkpoint import port_names, restore_named
from relayemu.records.store.recording import Recording, Segment, Traced
from relayemu.records.store.reports import ReportSummary, describe, reading
from relayemu.settings.document import dump_tree, find_key, parse_document, plain
from relayemu.system.native.layout import Floats, Levels, Records


@dataclass(frozen=True)
class Rerun:
    """Times and intervals count from the report's first sample."""

    relay: str
    program: Program
    events: list[Event]
    lines: Floats  # every signal of `program`, a line for each interval
    notes: list[str]
    quality: Levels  # at the end
    word: Floats  # likewise

    @property
    def final(self) -> Snapshot:
        return Snapshot(self.program, len(self.lines), self.lines[-1], self.quality)


def rerun_report(
    lab: Lab, record: Path, relay: str | None = None, inputs: Mapping[str, float] | None = None
) -> Rerun | None:
    """None if the record is not an event report of a relay in this lab. `inputs` are held throughout."""
    suffixes = (".replay", ".REPLAY") if os.path.isfile(record) else ()
    path = next((each for s in suffixes if os.path.isfile(each := record.with_suffix(s))), None)
    if path is None:
        return None
    recording = stored.unpack(path)
    with reading(path):
        if (name := relay_of_report(lab, recording.relay, relay)) is None:
            return None
        if (frequency := lab.programs[name].frequency) != recording.frequency:
            raise UserError(
                f"{record} was recorded at {recording.frequency} Hz, but {name} is set to {frequency} Hz"
            )
        rerun = _run(lab, name, recording, inputs or {})
        if not inputs and not rerun.notes:
            rerun.notes.extend(_disagreement(describe(path)[0], rerun))
        return rerun


def trips_in_words(times: Iterable[float]) -> str:
    shown = [f"{t:.4f} s" for t in itertools.islice(times, 5)]
    return f"a trip at {', '.join(shown)}" if shown else "no trip"


def _disagreement(summary: ReportSummary, rerun: Rerun) -> Iterator[str]:
    trips = [event for event in rerun.events if event.name == "TRIP" and event.value]
    recorded = round(summary.trigger * rerun.program.rate)
    if summary.cause == "TRIP" and all(trip.interval != recorded for trip in trips):
        yield (
            f"the report has {trips_in_words([summary.trigger])}, but this replay of the same settings has "
            f"{trips_in_words(trip.t for trip in trips)}: "
            "another release recorded it, or a curve's file has changed"
        )


def relay_of_report(lab: Lab, recorded: str, asked: str | None) -> str | None:
    """The relay of that name, or else the lab's only one; None if there is neither, or another was asked."""
    same = [name for name in lab.programs if name.lower() == recorded.lower()]
    name = next(iter(same or lab.programs))
    fits = (same or len(lab.programs) == 1) and (not asked or lab.relay_name(asked) == name)
    return name if fits else None


def held_inputs(program: Program, inputs: Mapping[str, float]) -> dict[str, float]:
    """By the signals' own names. One that is no input is refused."""
    for name in inputs:
        program.port(name)
    return {program.signal(name).name: value for name, value in inputs.items()}


def _run(lab: Lab, name: str, recording: Recording, inputs: Mapping[str, float]) -> Rerun:
    shown_as, first, last = lab.programs[name], recording.first, recording.last
    held = held_inputs(shown_as, inputs)
    limit = stored.MAX_SECONDS * shown_as.rate
    if not (0 <= last - first <= limit and 0 <= first - recording.state["relay"]["intervals"] <= limit):
        raise ValueError(f"it claims to cover more than {stored.MAX_SECONDS:g} s")
    programs, notes = _programs(lab, name, recording)
    traced = Traced(programs[0], shown_as, first, last)
    machine, events = traced.machine, []
    restore_named(machine, recording.state)
    machine.preset(held)
    for program, segment in zip(programs, recording.segments, strict=True):
        if program is not machine.program:
            machine.change_program(program)
        events += machine.feed(stored.until(_for_ports_of(program, segment, held), last / program.rate))
    if not traced.finished:
        raise ValueError("its rows end before the report does")
    inside = [event for event in events if first <= event.interval <= last]
    shifted = [
        replace(event, seq=seq, interval=event.interval - first, t=(event.interval - first) / shown_as.rate)
        for seq, event in enumerate(inside, 1)
    ]
    return Rerun(name, shown_as, shifted, traced.lines, notes, traced.quality, traced.word)


def _for_ports_of(program: Program, segment: Segment, held: Mapping[str, float]) -> Records:
    """The rows with this program's port numbers. The engine ignores a write to port -1."""
    numbers = {name: number for number, name in enumerate(port_names(program)) if name not in held}
    table = np.array([numbers.get(name, -1) for name in segment.ports])
    batch = segment.rows.copy()
    writes = (batch["kind"] == rows.WRITE) & (batch["port"] >= 0) & (batch["port"] < len(table))
    batch["port"][(batch["kind"] == rows.WRITE) & ~writes] = -1
    batch["port"][writes] = table[batch["port"][writes]]
    return batch


def _programs(lab: Lab, name: str, recording: Recording) -> tuple[list[Program], list[str]]:
    """The file's settings, unless the relay started from them and was changed while it ran."""
    as_filed = [lab.programs[name]] * len(recording.segments)
    own = stored.digest(stored.protection_settings(lab, name))
    used = [stored.digest(segment.settings) for segment in recording.segments]
    if set(used) == {own}:
        return as_filed, []
    file = lab.document.file
    if own not in (*used, *recording.past_settings):
        return as_filed, [f"the settings of {name} in {file} differ from the report's; replaying with {file}"]
    try:
        programs = [_compiled_with(lab, name, segment.settings) for segment in recording.segments]
    except SettingsError as error:
        cause = error.problems[0].cause
        return as_filed, [
            f"the report's settings do not fit the rest of {file} ({cause}); replaying with {file}"
        ]
    return programs, [f"the settings of {name} were changed while it ran; replaying with the report's"]


def _compiled_with(lab: Lab, name: str, settings: stored.Tree) -> Program:
    tree = plain(lab.document.tree)
    relays = tree[find_key(tree, "relays")]
    relays[find_key(relays, name)] = stored.with_connections(lab, name, settings)
    return compile_lab(parse_document(dump_tree(tree), lab.document.file, lab.document.folder)).programs[name]
