"""A state folder as the first release wrote it. Every later release must read it: never regenerate it.

F1 saw 15 A at 59.5 Hz for 0.3 s, load for 0.5 s, and then 15 A until it tripped. Its latch LT01 had been set.
"""

import shutil
from pathlib import Path

import pytest

import relayemu
from relayemu.compiler import load_lab
from relayemu.records.store.event_log import read_events
from relayemu.records.store.reports import list_reports, read_waveforms
from relayemu.records.store.rerun import rerun_report


@pytest.fixture
def state(tmp_path):
    return shutil.copytree(Path(__file__).parent / "version_1", tmp_path / "state")


def test_its_events_are_read_and_added_to_and_its_latches_restored(state):
    old = read_events(state)
    assert [(event.relay, event.value) for event in old if event.name == "51P"] == [
        ("F1", v) for v in (1, 0, 1)
    ]
    with relayemu.start(state / "lab.yaml", state_dir=state) as lab:
        assert (lab["F1"]["LT01"], lab["F1"]["51P.TARGET"]) == (1, 1)
    assert read_events(state)[: len(old)] == old != read_events(state)


def test_its_report_is_listed_drawn_and_replayed(state):
    (summary,) = list_reports(state)
    assert (summary.cause, summary.phases, summary.targets) == ("TRIP", "ABC", ["51P"])
    assert read_waveforms(state, "F1", summary.name).analogs["IA"].max() == pytest.approx(
        15 * 2**0.5, rel=0.02
    )
    rerun = rerun_report(load_lab(state / "lab.yaml"), Path(summary.file))
    assert [event.t for event in rerun.events if event.name == "TRIP"] == [summary.trigger]
    assert summary.trigger < 0.5  # from cold it would take 0.654 s
    assert (rerun.notes, rerun.final["FREQ"]) == ([], pytest.approx(59.5, abs=0.02))
