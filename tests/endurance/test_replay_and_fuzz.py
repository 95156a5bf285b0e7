import pytest

from tests.endurance.fuzz import run_fuzz
from tests.endurance.replay import run_replay


def test_ten_replayed_minutes_have_every_trip_and_no_other():
    problems, figures = run_replay(600, seed=1)
    assert problems == []
    assert figures["restraints"] == 120
    assert figures["trips"] > 340 and figures["blocked"] and figures["losses of SRCOK"]


@pytest.mark.timeout(900)  # the first run compiles everything again, with bounds checks
def test_mutated_frames_are_read_within_bounds_and_leave_the_relays_working():
    problems, figures = run_fuzz(10_000, seed=1)
    assert problems == []
    assert all(each["mutated"] >= 10_000 and each["malformed"] for each in figures.values())
    assert figures["sv"]["sv invalid"] and figures["sv"]["trips"] and figures["goose"]["goose refused"]
