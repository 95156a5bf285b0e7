"""x86-64 keeps these orders itself, so the tests only show that barriers stand where ARM needs them."""

import subprocess
import sys

import pytest

from relayemu.compiler import lab_from_text
from relayemu.daemon.bus import wiring
from relayemu.daemon.bus.thread import Bus
from relayemu.engine import machine as machines
from relayemu.engine import rows
from relayemu.system.native import compiled

LAB = lab_from_text("relays: {T1: {trip: IN101}}")


@pytest.mark.skipif(not compiled.IS_COMPILED, reason="without the compiler, every thread holds the GIL")
def test_a_fence_in_python_runs_a_barrier_instruction():
    compiled.fence()
    assert () in compiled.compiled_fence.addresses
    code = "print(builder.lowered(compiled.compiled_fence.job(())))"
    command = [sys.executable, "-c", f"from relayemu.system.native import builder, compiled; {code}"]
    assert "fence seq_cst" in subprocess.check_output(command, text=True)


def test_a_row_is_counted_only_after_a_fence_that_follows_its_copy(monkeypatch):
    relay = LAB.settings.relays["T1"], machines.Machine(LAB.programs["T1"], live=True)
    station, seen = Bus(0, {"T1": relay}, LAB.settings.runtime).stations["T1"], []
    monkeypatch.setattr(
        wiring, "fence", lambda: seen.append((station.arrays["inlet"].any(), station.backlog))
    )
    station.put(rows.advance(1.0))
    assert (seen, station.backlog) == ([(False, 0), (True, 0)], 1)


def test_an_event_whose_count_arrives_before_its_content_is_read_whole(monkeypatch):
    machine = machines.Machine(LAB.programs["T1"], live=True)
    event = machine.arrays["events"][0]

    def let_the_content_arrive():
        event.seq, event.slot, event.value = 1, machine.program.signal("TRIP").slot, 1

    machine.record.events_written = 1
    monkeypatch.setattr(machines, "order_reads", let_the_content_arrive)
    assert [(each.name, each.value) for each in machine.take_events()] == [("TRIP", 1)]


def test_a_snapshot_that_an_interval_ran_through_is_taken_again(monkeypatch):
    machine = machines.Machine(LAB.programs["T1"], live=True)
    steps = iter([lambda: None, lambda: machine.feed(rows.advance(1))])
    monkeypatch.setattr(machines, "order_reads", lambda: next(steps, lambda: None)())
    assert machine.snapshot().t == 1


def test_rows_keep_their_order_across_the_end_of_the_inlet():
    relay = LAB.settings.relays["T1"], machines.Machine(LAB.programs["T1"], live=True)
    station = Bus(0, {"T1": relay}, LAB.settings.runtime).stations["T1"]
    station.record.inlet_written = station.record.inlet_read = wiring.INLET_ROWS - 2
    assert station.put(rows.join(*map(rows.advance, [1, 2, 3, 4, 5])))
    places = [-3, -2, -1, 0, 1, 2, 3]
    assert station.arrays["inlet"].view(rows.ROW)["t"][places, 0].tolist() == [0, 1, 2, 3, 4, 5, 0]
    assert (station.arrays["arrivals"][places] > 0).tolist() == [False, *[True] * 5, False]
