"""A state folder as the first release wrote it. Every later release must read it: never regenerate it.

F1 saw 15 A at 59.5 Hz for 0.3 s, load for 0.5 s, and then 15 A until it tripped. Its latch LT01 had been set.
"""

import json
import shutil
import zipfile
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


def test_a_replay_says_so_if_that_release_tripped_at_another_time(state):
    (summary,) = list_reports(state)
    path, later = Path(summary.file).with_suffix(".replay"), summary.trigger + 1 / 480
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    description = json.loads(members["report.json"])
    description["summary"]["trigger"] = later
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"report.json": json.dumps(description)}).items():
            archive.writestr(name, content)
    lab = load_lab(state / "lab.yaml")
    (note,) = rerun_report(lab, Path(summary.file)).notes
    assert f"report has a trip at {later:.4f} s" in note and f"has a trip at {summary.trigger:.4f} s:" in note
    assert rerun_report(lab, Path(summary.file), inputs={"IN101": 1}).notes == []
