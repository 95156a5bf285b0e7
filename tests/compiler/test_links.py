"""Relays that read each other's bits, offline."""

import numpy as np
import pytest

from relayemu.compiler import lab_from_text
from relayemu.compiler.offline import OfflineLab
from relayemu.engine import rows
from tests.support.bench import balanced, waveform

TRANSFER = """
relays:
  far-end: {trip: near.TRIP, frequency: 50, outputs: {OUT101: near.IN101}}
  last: {trip: far_end.TRIP, frequency: 50}
  near:
    inputs: {IN101: 1}
    elements: {50P: {type: instantaneous, OQ: IA, PU: 5, delay: 0.102}}
"""
MUTUAL = """
relays:
  A:
    elements: {50P: {type: instantaneous, OQ: IA, PU: 5, delay: 0.1}}
    trip: 50PT OR B.50PT
  B:
    elements: {50P: {type: instantaneous, OQ: IA, PU: 5, delay: 0.1}}
    trip: 50PT OR A.50PT
"""


def stream(kind, amperes, seconds=0.3):
    line = rows.from_polar(balanced(amperes))
    if kind == "held":
        return rows.join(rows.held(line), rows.advance(seconds))
    if kind == "phasors":
        return rows.phasors(t := np.arange(0, seconds, 1 / 30), [line] * len(t))
    return rows.samples(t := np.arange(0, seconds, 1 / 4800), waveform(t, balanced(amperes)), 1 / 4800)


def rises(events, name):
    return {event.relay: event.t for event in events if (event.name, event.value) == (name, 1)}


def test_a_transfer_trip_arrives_at_the_readers_next_interval():
    lab = OfflineLab(lab_from_text(TRANSFER))
    events = lab.feed({name: stream("held", 6) for name in lab.machines})
    assert rises(events, "TRIP") == pytest.approx({"near": 49 / 480, "far-end": 41 / 400, "last": 41 / 400})
    assert rises(events, "OUT101") == {"far-end": 0}


@pytest.mark.parametrize("kind", ["held", "phasors", "samples"])
@pytest.mark.parametrize("faulted", "AB")
def test_relays_that_read_each_other_stay_within_one_interval_in_any_batches(kind, faulted):
    batches = {name: stream(kind, 6 * (name == faulted)) for name in "AB"}
    events = OfflineLab(lab_from_text(MUTUAL)).feed(batches)
    trips = rises(events, "TRIP")
    assert max(trips.values()) - trips[faulted] <= 1.001 / 480
    assert trips.keys() == {"A", "B"}
    lab, cut = OfflineLab(lab_from_text(MUTUAL)), len(batches["A"]) // 2
    pieces = lab.feed({name: batch[:cut] for name, batch in batches.items()})
    assert pieces + lab.feed({name: batch[cut:] for name, batch in batches.items()}) == events
