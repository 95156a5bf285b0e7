"""The substation example: in one process, and its Compose file."""

import json
import subprocess
from pathlib import Path

import pytest
import yaml
from pytest import approx

from tests.support.daemon import relayemu
from tests.support.peers import need_module, need_program
from tests.support.plant import Entries, substation_amperes, substation_times

ROOT = Path(__file__).parents[3]
FILTER = 1.25 / 60  # the longest by which measuring samples delays a trip


def check_the_three_faults(run):
    def between(start, end):
        return Entries(entry for entry in run if start <= entry["t"] < end)

    def check_trip(stretch, relay, seconds):
        assert seconds <= stretch.one(relay, "trip")["after"] <= seconds + FILTER

    (on_two, feeder_on_two), (on_one, feeder_on_one) = substation_times(2), substation_times(1)
    alone, both, single = between(0, 1.5), between(2, 3.3), between(4, 5.1)

    assert alone.one("End03", "fault")["amperes"] == approx(substation_amperes(2)[1], rel=1e-3)
    assert (alone.who("pickup"), alone.who("trip"), alone.who("opened")) == (
        ["F03", "T1", "T2"],
        ["F03"],
        ["F03"],
    )
    check_trip(alone, "F03", feeder_on_two)
    cleared = alone.one("End03", "interrupted")["after"]
    assert cleared == approx(alone.one("F03", "trip")["after"] + 0.05, abs=FILTER)
    for relay in ("T1", "T2"):
        assert alone.one(relay, "dropout")["margin"] == approx(on_two - cleared, abs=2 * FILTER)

    assert (both.who("trip"), both.who("opened")) == (["F03", "T1", "T2"], ["T1", "T2"])
    check_trip(both, "T1", on_two)
    check_trip(both, "T2", on_two)
    assert on_two + 0.05 <= both.one("End03", "interrupted")["after"] <= on_two + 0.05 + 2 * FILTER

    assert (single.who("trip"), single.who("opened")) == (["F03", "T1"], ["T1"])
    check_trip(single, "F03", feeder_on_one)
    check_trip(single, "T1", on_one)
    assert on_one + 0.05 <= single.one("End03", "interrupted")["after"] <= on_one + 0.05 + 2 * FILTER
    assert len(run.who("trip")) == 6


def test_init_writes_a_substation_that_runs_in_lockstep(tmp_path):
    need_module("dss")
    assert relayemu("init", "substation", cwd=tmp_path).returncode == 0
    done = relayemu("plant", tmp_path / "substation.yaml", "--lockstep", "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, report["version"]) == (0, 1)
    check_the_three_faults(Entries(report["timeline"]))


@pytest.fixture(scope="module")
def compose(tmp_path_factory):
    file = tmp_path_factory.mktemp("substation") / "compose.yaml"
    file.write_text(relayemu("export", "compose", "configs/substation.yaml", cwd=ROOT).stdout)
    return file


def test_compose_accepts_it_and_every_port_is_on_loopback(compose):
    done = subprocess.run(
        [need_program("docker-compose"), "-f", compose, "config"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    services = yaml.safe_load(compose.read_text())["services"]
    assert yaml.safe_load(done.stdout)["services"].keys() == services.keys()
    ports = [port for service in services.values() for port in service.get("ports", ())]
    assert len(ports) > 12 and all(port.startswith("127.0.0.1:") for port in ports)
