import pytest

from tests.endurance.live import run_live


@pytest.mark.timeout(900)
def test_trips_keep_their_time_and_services_recover_through_every_upset(tmp_path):
    problems, figures = run_live(tmp_path, seconds=0, seed=1, longest_upset=0.4)
    print(figures)
    assert problems == []
    assert min(figures[relay]["trips"] for relay in ("PATIENT", "STOCK")) >= 8
