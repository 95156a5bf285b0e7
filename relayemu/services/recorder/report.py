"""Turns a piece of history into the files of an event report."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relayemu import __version__
from relayemu.engine import rows
from relayemu.engine import word as w
from relayemu.engine.program import Program
from relayemu.formats.comtrade_writer import (
    DEVICE,
    AnalogChannel,
    OutgoingRecord,
    configuration_file,
    data_file,
)
from relayemu.records.fault import describe_fault
from relayemu.records.store.formats import iso_time
from relayemu.records.store.recording import pack
from relayemu.records.store.reports import ReportSummary
from relayemu.services.recorder import channels
from relayemu.services.recorder.history import Stretch
from relayemu.services.recorder.rebuild import Rebuilt, rebuild
from relayemu.services.recorder.triggers import Window
from relayemu.settings.document import dump_tree
from relayemu.settings.relay import RelaySettings
from relayemu.system.native.layout import Floats, Records

_FEW_ELEMENTS = 32  # with more, only those that move get channels
_MOST_ELEMENT_ANALOGS = 128
_OPTIONAL = re.compile(r"(IN|OUT|RB|RA)\d+")


@dataclass(frozen=True)
class Order:
    """All that a report is made from. Nothing in it changes, so any thread may work on it."""

    window: Window
    stretches: Sequence[Stretch]
    settings: RelaySettings
    past_settings: Sequence[str]

    @property
    def is_trip(self) -> bool:
        return self.window.trigger.name == "TRIP"

    @property
    def size(self) -> int:
        return sum(stretch.rows.nbytes + 20_000 for stretch in self.stretches)


@dataclass(frozen=True)
class Report:
    summary: ReportSummary
    files: dict[str, bytes]  # by suffix
    faithful: bool  # whether the second run gave the trigger that the live relay did


def make_report(order: Order) -> Report:
    event = order.window.trigger
    run = rebuild(order.stretches, event.interval, order.window.first, order.window.last, order.past_settings)
    program, trigger = run.program, event.interval - run.recording.first
    sampled = np.count_nonzero(run.samples["kind"] == rows.SAMPLE) > 1
    per_interval, inputs, bits = (channels.sampled if sampled else channels.phasors)(run, order.settings)
    analogs, statuses = _chosen_signals(run)
    analog_channels = inputs + [
        AnalogChannel(name, _each_sample(v, per_interval), "Hz" if name == "FREQ" else "")
        for name, v in analogs.items()
    ]
    bits = {name: _each_sample(values != 0, per_interval) for name, values in statuses.items()} | bits
    fault, offset = describe_fault(program, run.lines, trigger), trigger / program.rate
    summary = ReportSummary(
        relay=program.name,
        utc=event.utc,
        t=event.t,
        cause=event.name,
        phases=fault.phases,
        current=fault.current,
        primary_current=fault.current * order.settings.ctr,
        targets=fault.targets,
        location=fault.location,
        trigger=offset,
        duration=(len(run.lines) - 1) / program.rate,
    )
    record = OutgoingRecord(
        station=program.name,
        device=f"{DEVICE} {__version__}",
        frequency=program.frequency,
        rate=per_interval * program.rate,
        start=event.utc - offset,
        trigger=offset,
        analogs=analog_channels,
        statuses=bits,
    )
    description = {
        "summary": vars(summary),
        "phasors": not sampled,
        "sample_rate": record.rate,
        "analogs": {channel.name: channel.unit for channel in analog_channels},
        "bits": list(bits),
    }
    files = {
        ".cfg": configuration_file(record),
        ".dat": data_file(record),
        ".hdr": _header(summary, run).replace("\n", "\r\n").encode(),
        ".replay": pack(run.recording, description),
    }
    cause = run.lines[max(trigger - 1, 0) : trigger + 1, program.signal(event.name).slot]
    return Report(summary, files, cause.tolist() in ([0, 1], [1]))


def _each_sample(values: Records, per_interval: int) -> Records:
    """An interval's value stands until the next. The record ends on its last interval."""
    return np.repeat(values, per_interval)[: (len(values) - 1) * per_interval + 1]


def _chosen_signals(run: Rebuilt) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The analogs and the bits worth a channel: of a relay's 112 inputs and outputs, few are in use."""
    program, lines = run.program, run.lines
    moved = lines.min(axis=0) != lines.max(axis=0)
    named = set(re.findall(r"\w+", dump_tree(run.settings).upper()))
    unused = {
        signal.slot
        for signal in w.FIXED_SIGNALS
        if _OPTIONAL.fullmatch(signal.name) and signal.name not in named and not lines[:, signal.slot].any()
    }
    if len(program.elements) > _FEW_ELEMENTS:
        still = [each.slot for each in program.elements if not moved[each.slot : each.slot + w.OQ].any()]
        unused |= {slot + offset for slot in still for offset in range(w.EXTRA)}
    protection = [each.slot for each in program.elements if each.protection and each.slot not in unused]
    slots = [slot + w.TRAVEL for slot in protection]
    slots += [slot + offset for slot in protection for offset in (w.PU, w.TD) if moved[slot + offset]]
    slots += [slot for slot in _other_state(program, named) if lines[:, slot].any()]
    slots = slots[:_MOST_ELEMENT_ANALOGS] + [
        slot for slot in (w.FREQ, *range(w.REMOTE_ANALOGS, w.TRGTR)) if slot not in unused
    ]
    analogs = {program.signals[slot].name: lines[:, slot] for slot in slots}
    return analogs, {bit.name: lines[:, bit.slot] for bit in program.bits if bit.slot not in unused}


def _other_state(program: Program, named: set[str]) -> list[int]:
    """Analogs that remember the time before the report: demand, counts, timers and variables."""
    demand = range(w.DEMAND, w.IDEMMAX + 1)
    slots = list(demand) if any(program.signals[slot].name in named for slot in demand) else []
    slots += [w.TRIP_COUNT, w.BREAKER_COUNT] if "COUNT" in named else []
    slots += [each.slot + w.TRAVEL for each in program.elements if each.kind.timer]
    shown = {each.slot + offset for each in program.elements for offset in range(w.EXTRA)}
    own = [signal for signal in program.signals[len(w.FIXED_SIGNALS) :] if not signal.terminal]
    return slots + [signal.slot for signal in own if not signal.bit and signal.slot not in shown]


def _header(summary: ReportSummary, run: Rebuilt) -> str:
    """For people: the summary as comments, over the settings at the trigger."""
    notes = [
        f"Event report of {summary.relay}, by relayemu {__version__}",
        f"{summary.cause} at {iso_time(summary.utc)}, {summary.trigger:.6f} s after the first sample",
        f"Phases: {summary.phases or 'none'}",
        f"Current: {summary.current:.2f} A secondary, {summary.primary_current:.0f} A primary",
        f"Targets: {' '.join(summary.targets) or 'none'}",
    ]
    if summary.location is not None:
        notes.append(f"Location: {summary.location:.2f}")
    if len(run.recording.segments) > 1:
        notes.append("The settings changed during this report. These are the ones at the trigger.")
    return "".join(f"# {note}\n" for note in notes) + dump_tree({"relays": {summary.relay: run.settings}})
