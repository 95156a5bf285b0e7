"""A report of which only the .cfg and the .dat were copied."""

import shutil

import numpy as np
import pytest

from relayemu.compiler import lab_from_text
from relayemu.engine import rows
from relayemu.records.replay import Replay
from relayemu.records.store import reports
from tests.support.bay import RATE, TURN, together, waves
from tests.support.bench import balanced, one_relay
from tests.support.recording import RecordedBench

RELAY = """
source: {sv: {udp: '127.0.0.1:0'}, channels: {IA: 2}}
demand: {time: 20 s}
inputs: {IN101: {debounce: 20 ms}}
logic: |
  ACC := ACC + R_TRIG LT01 + R_TRIG 51P
elements:
  51P:
    type: inverse-time
    OQ: IMAX
    PU: 2 + IDEMMAX / 4
    TD: 0.5 - 0.1*IN101 - 0.1*LT01 - 0.01*ACC + RA01
    curve: IEEE-VI
    reset: electromechanical
  27P: {type: instantaneous, OQ: 66 - V1, PU: 50}
  LT01: {type: latch, set: RB01}
breaker: {}
"""
LOAD, FAULT = balanced(1, 66, 20), balanced(15, 40, 70)


def replay_of_copy(bench, lab=None, **options):
    """The trips, the recorded trip, and the warnings."""
    for suffix in (".cfg", ".dat"):
        copy = shutil.copy(bench.reports[-1].with_suffix(suffix), bench.folder / f"fault{suffix}")
    said = []
    events = Replay(lab or bench.file, copy, warn=said.append, **options).run()["R"].events
    trips = [event.t for event in events if (event.name, event.value) == ("TRIP", 1)]
    return trips, reports.list_reports(bench.folder)[-1].trigger, " ".join(said)


@pytest.mark.parametrize("connection", ["wye", "delta"])
@pytest.mark.parametrize("signal", [None, (60, 4800), (57.3, 4800), (60.4, 1000)], ids=str)
def test_travel_demand_variables_latches_and_inputs_come_from_the_channels(tmp_path, signal, connection):
    bench = RecordedBench(f"{RELAY}voltages: {connection}", tmp_path)

    def play(seconds, polar):
        return bench.play(seconds, polar, *signal) if signal else bench.hold(seconds, polar)

    play(0.4, LOAD).set(RB01=1)
    play(0.2, FAULT).set(RB01=0, RA01=0.0123)
    assert play(1.3, LOAD)["51P.TRAVEL"] > 0.2
    play(0.07, FAULT).set(IN101=1)
    play(0.6, FAULT)
    trips, recorded, said = replay_of_copy(bench)
    assert trips == [recorded] and "as does this replay" in said


@pytest.mark.parametrize(
    "element",
    ["{type: instantaneous, OQ: 62 - FREQ, PU: 3, delay: 12 s}", "{type: timer, input: FREQ < 59, PU: 12 s}"],
)
def test_a_definite_time_that_began_before_the_report(tmp_path, element):
    bench = RecordedBench(f"elements: {{X1: {element}}}\ntrip: X1T", tmp_path)
    bench.feed(rows.held(rows.from_polar(LOAD), frequency=58.5))
    for _ in range(13):
        bench.run(1)
    trips, recorded, _ = replay_of_copy(bench)
    assert trips == [recorded] == [pytest.approx(10 + 4 / 60)]


@pytest.mark.parametrize("options", [{}, {"mapping": {"IA": "IA"}}])
@pytest.mark.parametrize("form", ["play", "hold"])
def test_a_lost_source_is_no_undervoltage(tmp_path, form, options):
    bench = RecordedBench(RELAY, tmp_path)
    play = getattr(bench, form)
    play(0.5, LOAD)
    play(0.4, FAULT).feed(rows.lost()).run(0.03)
    play(1, FAULT)
    bench.close()
    lab = lab_from_text(one_relay(RELAY.replace("IA: 2", "") + "trip: 27PT"))
    assert replay_of_copy(bench, lab, **options)[0] == []


def test_another_outcome_is_said_and_an_input_can_be_held(tmp_path):
    bench = RecordedBench(RELAY, tmp_path).hold(1, LOAD).hold(1, FAULT)
    (trip,), recorded, said = replay_of_copy(bench, inputs={"IN101": 1})
    assert trip < recorded
    assert f"has a trip at {recorded:.4f} s, but this replay has a trip at {trip:.4f} s" in said


def test_a_report_with_terminals_is_short_and_replays(tmp_path):
    """Bits that stand all day, such as W2.SRCOK, are no pickup to go back to."""
    bench = RecordedBench("terminals: {W2: {}}\nelements: {87L: {type: differential, PU: 0.3}}", tmp_path)
    t = np.arange(RATE) / RATE
    load = waves(t, 2 * TURN)
    for batch in np.split(together(t, load + waves(t, 2 * TURN, 0.6), -load), 10):
        bench.feed(batch)
    trips, recorded, _ = replay_of_copy(bench)
    assert trips == pytest.approx([recorded], abs=1.01 / 480) and recorded < 6 / 60
