"""Plays the faults of `zones_of_current` to a differential element with default settings, and judges it."""

import functools
import math

import numpy as np

from relayemu.compiler import lab_from_text
from relayemu.engine import rows
from relayemu.engine.machine import Machine
from relayemu.sources.terminal_rows import interleaved
from tests.scenarios import zones_of_current as zones

KV, MVA = (110, 20), 40


@functools.cache
def _program(group, nominal, ratios):
    windings = f"MVA: {MVA}, vector_group: {group}, terminals: {{main: {{kV: {KV[0]}}}, W1: {{kV: {KV[1]}}}}}"
    further = ", ".join(f"W{number}: {{ctr: {ratio}}}" for number, ratio in enumerate(ratios[1:], 1))
    element = f"{{type: differential, PU: {zones.PICKUP}, {windings if group else ''}}}"
    relay = f"frequency: {nominal}, ctr: {ratios[0]}, terminals: {{{further}}}, elements: {{87: {element}}}"
    return lab_from_text(f"relays: {{R: {{{relay}}}}}").programs["R"]


def trips(case, t, terminals):
    parts = []
    for place, (measured, ratio) in enumerate(zip(terminals, case.ratios, strict=True)):
        base = MVA * 1000 / math.sqrt(3) / KV[place] if case.group else case.ratios[0]
        values = np.zeros((len(t), 8), measured.dtype)
        values[:, :3], values[:, 4:7] = measured[:, :3] * base / ratio, measured[:, 3:]
        own = rows.phasors(t, values, 0.1) if case.phasors else rows.samples(t, values, 1 / case.rate)
        if case.mishap != "none" and place == case.struck:
            spoilt = (t > case.start - 0.02) & (t < case.cleared + 0.03)
            own["values"][spoilt] *= -1
            own["port"][spoilt] |= rows.ADRIFT * (case.mishap == "adrift")
            # The aligner marks the way back into step with one invalid sample.
            own["valid"][spoilt if case.mishap == "invalid" else np.flatnonzero(spoilt)[-1]] = 0
        parts.append(own)
    events = Machine(_program(case.group, case.nominal, tuple(case.ratios))).feed(interleaved(*parts))
    return [event.t for event in events if (event.name, event.value) == ("TRIP", 1)]


def judge(seed):
    """A failure or None, and why the case has no one right answer or None."""
    case = zones.draw(seed)
    *signals, dead = zones.measure(case)
    times, multiple = trips(case, *signals), zones.multiple(case)
    if dead > 1 and case.event == "outside" and case.mishap == "none":
        return None, "a CT gives nothing for over a cycle, as its current does not reverse"
    if case.event != "inside" or case.mishap != "none" or (times and times[0] < case.start):
        return (f"false: 87 trips at {times[0]:.4f} s" if times else None), None
    if multiple < 1.3:
        return None, "a fault inside a differential zone is under 1.3 times the characteristic"
    latest = case.start + 1.5 / case.frequency + case.phasors / case.rate
    if case.knees.min() < math.inf:
        latest += 3 * case.tau + 1 / case.frequency  # its harmonics block until the offset has gone
        if latest > case.cleared and not times:
            return None, "a saturated CT's harmonics block a differential element until the fault ends"
    return None if times and times[
        0
    ] <= latest else f"missed: 87 trips at {times}, not by {latest:.4f} s", None
