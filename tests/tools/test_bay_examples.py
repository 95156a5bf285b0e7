"""The schemes of docs/examples/bay.md do what the page says."""

import pytest

from relayemu.compiler import load_lab
from relayemu.records.replay import Replay
from relayemu.rigs.plant.lockstep import Lockstep
from relayemu.rigs.plant.system import PowerSystem
from relayemu.tools.examples import find_example
from tests.support.plant import Entries

CYCLE = 1 / 60


def closed_loop(name):
    lab, entries = load_lab(find_example(name).settings), Entries()
    Lockstep(PowerSystem(lab)).run(lab.settings.plant.duration.seconds(60), entries.append)
    return entries


def test_the_transformer_trips_only_for_the_fault_inside():
    example = find_example("transformer-differential")
    events = Replay(load_lab(example.settings), example.sequence).run()["TR1"].events
    rises = {
        name: [e.t for e in events if (e.name, e.value) == (name, 1)] for name in {e.name for e in events}
    }
    assert rises["TRIP"] == pytest.approx([1.6 + 0.015], abs=0.015)
    assert (rises["87T.BLOCKED"][0], rises["87T.OUTSIDE"][0]) == pytest.approx((0.2, 1), abs=0.02)


def test_permission_speeds_up_the_far_end_for_a_fault_on_the_line_only():
    entries = closed_loop("permissive-line")
    assert entries.times("WEST", "pickup")[0] < 0.6
    for end in ("WEST", "EAST"):
        assert entries.times(end, "trip") == pytest.approx([1 + CYCLE], abs=CYCLE)


def test_the_fuse_is_saved_once_and_then_blows():
    entries = closed_loop("fuse-saving")
    trips = entries.all("FEEDER", "trip")
    assert [each["elements"] for each in trips] == [["51F"], ["51F"]]
    for opened, close in zip(
        entries.times("FEEDER", "opened"), entries.times("FEEDER", "close"), strict=True
    ):
        assert close - opened == pytest.approx(0.5, abs=0.005)
    assert entries.one("Fuse.lateral", "opened")["t"] > entries.times("FEEDER", "closed")[1]


def test_only_the_stuck_breaker_clears_the_bus():
    entries = closed_loop("breaker-failure")
    _, second = entries.times("F1", "trip")
    for breaker in ("MAIN", "F2"):
        assert entries.times(breaker, "opened") == pytest.approx([second + (9 + 3) * CYCLE], abs=0.003)
