"""Every example and every trial, for both engines. Only `scripts/labs` collects this."""

import pytest

from relayemu.tools.examples import examples
from tests.containers import trials
from tests.containers.examples import example
from tests.containers.exported import ENGINES

pytestmark = pytest.mark.timeout(900)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("trial", [trials.plant_feeds, trials.host_feeds, trials.recording_goes_on])
def test_sources(tmp_path, engine, trial):
    trial(engine, tmp_path)


def test_demo(tmp_path):
    trials.demo_of_the_image(tmp_path)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("shipped", examples().values(), ids=lambda each: each.name)
def test_example(tmp_path, engine, shipped):
    example(engine, tmp_path, shipped)
