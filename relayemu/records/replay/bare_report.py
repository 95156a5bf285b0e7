"""One of our own event reports without its .replay file: the state is taken from its channels."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from relayemu.compiler import Lab
from relayemu.engine import block_kinds as kinds
from relayemu.engine import frequency, rows
from relayemu.engine import word as w
from relayemu.engine.machine import Machine
from relayemu.engine.program import Program
from relayemu.engine.quality import GOOD
from relayemu.engine.readings import Event
from relayemu.formats.comtrade import Comtrade
from relayemu.formats.comtrade_writer import DEVICE
from relayemu.records.store.recording import MAX_SECONDS, Traced
from relayemu.records.store.rerun import Rerun, held_inputs, relay_of_report, trips_in_words
from relayemu.sources.records import Record, Request
from relayemu.sources.records.sampled import SampledRecord
from relayemu.system.native.layout import Floats, Records

# Intervals in which the recorded signals stand in for our own: until the filter is full and edges are known.
_FOLLOWED = {rows.SAMPLE: 13, rows.PHASOR: 2}
_MOST_SAMPLES = 2**20

Recorded = dict[int, Floats]  # by slot, a value for each interval


def rerun_bare_report(
    lab: Lab, record: Record, relay: str | None, inputs: Mapping[str, float]
) -> Rerun | None:
    """None if the record is not an event report of a relay in this lab."""
    file = record.waveforms if isinstance(record, SampledRecord) else None
    if not isinstance(file, Comtrade) or not file.device.startswith(f"{DEVICE} "):
        return None
    name = relay_of_report(lab, file.station, relay)
    if name is None or not (recorded := _recorded(file, lab.programs[name])):
        return None
    program, notes = lab.programs[name], list[str]()
    unwired = lab.settings.relays[name].model_copy(update={"source": None})
    batch = rows.join(*record.play(Request(unwired, program, warn=notes.append)).batches)
    held = held_inputs(program, inputs)
    kept = {slot: values for slot, values in recorded.items() if program.signals[slot].name not in held}
    traced = _run(program, batch[batch["kind"] != rows.WRITE], kept, held)
    lines = traced.lines
    notes.append(_verdict(record.path, program, recorded[w.TRIP], lines[:, w.TRIP]))
    return Rerun(name, program, _events(program, lines), lines, notes, traced.quality, traced.word)


def _recorded(file: Comtrade, program: Program) -> Recorded:
    """Empty if another tool has changed the record's rate or channels."""
    (rate, count), *others = file.rates
    step = rate / program.rate
    if others or step < 1 or step % 1 or count > min(MAX_SECONDS * rate, _MOST_SAMPLES):
        return {}
    signals = [program.find(channel.name) for channel in (*file.analog, *file.status)]
    blocks = file.blocks(range(len(file.analog)), range(len(file.status)))
    table = np.vstack([np.hstack([block.analog, block.status]) for block in blocks])[:: int(step)]
    recorded = {signal.slot: table[:, place] for place, signal in enumerate(signals) if signal}
    return recorded if {w.TRIP, w.FREQOK} <= recorded.keys() and np.isfinite(table).all() else {}


def _run(program: Program, batch: Records, recorded: Recorded, held: Mapping[str, float]) -> Traced:
    count, kind = len(recorded[w.TRIP]), int(batch[-1]["kind"])  # further terminals' rows come first
    traced = Traced(program, program, 0, count - 1)
    machine, word = traced.machine, traced.machine.arrays["word"]
    machine.preset(held)
    _schedule_inputs(machine, recorded)
    hertz = recorded.get(w.FREQ, 0.0) * recorded[w.FREQOK]
    if kind == rows.PHASOR:
        batch["frequency"] = hertz[np.rint(batch["t"] * program.rate).astype(int).clip(0, count - 1)]
    elif hertz[0]:
        machine.record.tracked = hertz[0]
    state = [slot for slot in recorded if slot >= w.DEMAND and slot not in program.idle_slots]
    ends = np.searchsorted(batch["t"], (np.arange(min(_FOLLOWED[kind], count)) + 1e-3) / program.rate)
    *first, rest = np.split(batch, ends)
    for interval, piece in enumerate(first):
        machine.feed(piece)
        if kind == rows.SAMPLE and hertz[interval]:
            frequency.resume(machine.record, hertz[interval])
        word[state] = traced.lines[interval:, state] = [recorded[slot][interval] for slot in state]
    _restart_timers(machine)
    machine.feed(rest)
    return traced


def _schedule_inputs(machine: Machine, recorded: Recorded) -> None:
    ports = machine.arrays["ports"]
    ports["debounce"] = 0  # the record has each input as it was after that
    machine.schedule(
        [
            (int(interval), port, recorded[slot][interval], GOOD)
            for port, slot in enumerate(ports["slot"].tolist())
            if slot in recorded
            for interval in np.flatnonzero(np.diff(recorded[slot], prepend=np.nan))
        ]
    )


def _restart_timers(machine: Machine) -> None:
    """Definite times follow from the travel; what the cold start set going is forgotten."""
    word = machine.arrays["word"]
    for block in machine.program.blocks:
        memory = block.within(machine.arrays["blocks"])
        if block.kind in (kinds.TRIP, kinds.BREAKER, kinds.GROUPS):
            for field in block.kind.state:
                memory[field] = 0
    for element in machine.program.elements:
        if resume := element.kind.resume:
            for group in (0, *element.by_group):
                resume(machine.program.element_block(element, group).within(machine.arrays["blocks"]), word)


def _events(program: Program, lines: Floats) -> list[Event]:
    bits = lines[:, [signal.slot for signal in program.bits]].astype(int)
    changes = (np.argwhere(np.diff(bits, axis=0)) + np.array([1, 0])).tolist()
    return [
        Event(program.name, seq, at, at / program.rate, 0.0, program.bits[bit].name, int(bits[at, bit]))
        for seq, (at, bit) in enumerate(changes, 1)
    ]


def _verdict(path: Path, program: Program, recorded: Floats, replayed: Floats) -> str:
    def trips(bit: Floats) -> str:
        return trips_in_words((np.flatnonzero(np.diff(bit) > 0) + 1) / program.rate)

    same = trips(recorded) == trips(replayed)
    outcome = "as does this replay" if same else f"but this replay has {trips(replayed)}"
    return (
        f"{path.with_suffix('.replay')} is missing, so the state is taken from the report's channels. "
        f"The report has {trips(recorded)}, {outcome}"
    )
