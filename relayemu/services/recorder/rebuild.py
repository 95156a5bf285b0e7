"""Runs a piece of history once more, for the signals of every interval and the time of every sample."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from relayemu.engine import rows
from relayemu.engine.machine import Machine
from relayemu.engine.program import Program
from relayemu.records.store.checkpoint import Checkpoint, port_names
from relayemu.records.store.recording import Recording, Segment, Traced, Tree, until
from relayemu.services.recorder.history import Stretch
from relayemu.system.native.layout import Floats, Records

_PIECE = 256  # rows fed at once; a report stores at most this many that it does not need


@dataclass(frozen=True)
class Rebuilt:
    recording: Recording
    program: Program  # as it was at the trigger
    settings: Tree
    lines: Floats
    samples: Records  # sample rows, with `t` in relay time


def rebuild(
    stretches: Sequence[Stretch], trigger: int, first: int, last: int, past: Sequence[str]
) -> Rebuilt:
    first, last = max(first, stretches[0].start.intervals), min(last, stretches[-1].end - 1)
    at_trigger = next(stretch for stretch in stretches if stretch.end > trigger)
    start, remaining = _seek(stretches[0], first - 1)
    traced = Traced(start.program, at_trigger.start.program, first, last)
    machine = traced.machine
    start.restore(machine)
    segments, samples = [], []
    for program, same in itertools.groupby(stretches, lambda stretch: stretch.start.program):
        group = list(same)
        if traced.finished:
            break
        if program is not machine.program:
            machine.change_program(program)
        batch = rows.join(*(remaining if each is stretches[0] else each.rows for each in group))
        fed = []
        for piece in _pieces(until(batch, last / program.rate)):
            machine.feed(piece)
            fed.append(piece)
            samples.append(_in_relay_time(piece, machine))
            if traced.finished:
                break
        segments.append(Segment(group[0].settings, port_names(program), rows.join(*fed)))
    name, frequency = start.program.name, start.program.frequency
    recording = Recording(name, frequency, first, last, start.named(), segments, past)
    return Rebuilt(
        recording, at_trigger.start.program, at_trigger.settings, traced.lines, rows.join(*samples)
    )


def _seek(stretch: Stretch, interval: int) -> tuple[Checkpoint, Records]:
    """The latest state in which `interval` has not run yet, and the rows that follow it."""
    machine, checkpoint, place = Machine(stretch.start.program), stretch.start, 0
    checkpoint.restore(machine)
    rate, batch = machine.program.rate, stretch.rows
    passing = np.flatnonzero((batch["kind"] == rows.ADVANCE) & (batch["t"] * rate + 1e-6 >= interval))
    end = int(passing[0]) if len(passing) else len(batch)
    for step in (_PIECE, 16, 1):
        while place < end:
            machine.feed(piece := batch[place : min(place + step, end)])
            if machine.intervals > interval:
                checkpoint.restore(machine)
                break
            checkpoint, place = Checkpoint.of(machine) or checkpoint, place + len(piece)
    if place < len(batch) and _only_waits(machine, batch[place]):
        machine.feed(rows.advance((interval - 1) / rate))
        checkpoint = Checkpoint.of(machine) or checkpoint
    return checkpoint, batch[place:]


def _only_waits(machine: Machine, row: Records) -> bool:
    """Whether the intervals that this row runs are the same if the clock is first moved part of the way."""
    record = machine.record
    if row["kind"] in (rows.PHASOR, rows.WRITE) and record.anchored and record.mode == rows.PHASOR:
        return not 0 < record.hold_limit < row["t"] - record.anchor_time - record.last_time
    return bool(row["kind"] == rows.ADVANCE)


def _pieces(batch: Records) -> Iterator[Records]:
    """Cut wherever the source's time may be tied to the relay's anew: at a loss, a jump or other rows."""
    is_sample = batch["kind"] == rows.SAMPLE
    places = np.flatnonzero(is_sample)
    with np.errstate(invalid="ignore"):
        steps = np.diff(batch["t"][places])
    others = np.cumsum(~is_sample & ~np.isin(batch["kind"], (rows.WRITE, rows.ADVANCE, rows.TERMINAL)))[
        places
    ]
    broken = ~((steps > 0) & (steps < 1)) | (np.diff(others) > 0)
    cuts = {*range(0, len(batch), _PIECE), *(places[:-1][broken] + 1).tolist(), *(places[-1:] + 1).tolist()}
    for start, stop in itertools.pairwise(sorted(cuts | {len(batch)})):
        yield batch[start:stop]


def _in_relay_time(piece: Records, machine: Machine) -> Records:
    kinds = (rows.SAMPLE, rows.TERMINAL) if (piece["kind"] == rows.SAMPLE).any() else ()
    samples: Records = piece[np.isin(piece["kind"], kinds) & np.isfinite(piece["t"]) & (piece["period"] > 0)]
    samples["t"] -= machine.record.anchor_time
    samples["t"] += machine.record.anchor_interval / machine.program.rate
    return samples
