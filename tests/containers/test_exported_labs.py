"""A telling few of the trials. `scripts/labs` runs them all."""

import pytest

from tests.containers import trials

pytestmark = pytest.mark.timeout(900)  # the first may have to compile


def test_the_plant_feeds_every_kind_of_source_in_kubernetes(tmp_path):
    trials.plant_feeds("kubernetes", tmp_path, per_container=3)


def test_a_compose_lab_goes_on_recording_when_it_changes_from_ethernet_to_udp(tmp_path):
    trials.recording_goes_on("compose", tmp_path, (trials.ETHERNET, trials.UDP))


def test_the_host_feeds_a_compose_lab_and_sees_the_trips_on_every_protocol(tmp_path):
    trials.host_feeds("compose", tmp_path, {"TCP": trials.FED_BY_TEST_SET["TCP"]})
