"""That the benchmarks run and measure what they say. No figure is asserted: the host may be busy."""

import sys

import pytest

from relayemu.compiler import lab_from_text
from relayemu.tools.bench import latency, offline, workload
from relayemu.tools.bench.figure import Figure, show
from tests.support.daemon import relayemu


def test_the_workload_has_8_elements_and_30_equations():
    assert len(lab_from_text(offline.SETTINGS).programs["R"].elements) == 8
    assert workload.relay()["logic"].count(":=") == 30


def test_each_fault_has_one_marked_frame_within_a_cycle_of_its_start():
    frames, needed = latency.faults()
    assert {place for place, frame in enumerate(frames) if frame[-2]} == needed
    assert [place // 320 for place in sorted(needed)] == list(range(latency.TRIPS_A_SECOND))
    assert all(120 < place % 320 <= 200 for place in needed)


def test_a_missed_target_shows(capsys):
    assert not show([Figure("a", "", "", "", "", True), Figure("b", "", "", "", "", False)])
    assert [line.split("|")[-2].strip() for line in capsys.readouterr().out.splitlines()[2:]] == ["yes", "NO"]


@pytest.mark.skipif(sys.platform != "linux", reason="the measurements of a process need Linux")
def test_every_part_gives_its_figures():
    done = relayemu("bench", "--quick", "--relays", 26)
    assert done.returncode == 0, done.stderr
    names = [line.split("|")[1] for line in done.stdout.splitlines()[2:]]
    for part in ("engine", "replay", "GOOSE trip", "warm start", "idle", "26 timing relays"):
        assert any(part in name for name in names)
    assert relayemu("bench", "speed").returncode == 2
