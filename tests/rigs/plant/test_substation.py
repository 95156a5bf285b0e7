"""The substation example: in one process, and as its Compose lab with a namespace for each container."""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from pytest import approx

from tests.support.daemon import PATIENCE, relayemu, wait_for
from tests.support.mosquitto import Subscriber
from tests.support.peers import need_module, need_program
from tests.support.plant import Entries, substation_amperes, substation_times

ROOT = Path(__file__).parents[3]
FILTER = 1.25 / 60  # the longest by which measuring samples delays a trip

# In a mount namespace of its own, so that the host's files stay as they are.
AS_A_CONTAINER = 'mount --bind "$0" /etc/hosts && mount -t tmpfs state /var/lib && exec "$@"'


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


class Container:
    """A service's own entry point, command and variables."""

    def __init__(self, folder, service, namespace, hosts):
        folder.mkdir()
        self.log = folder.with_suffix(".log")
        variables = {key: value.replace("$$", "$") for key, value in service["environment"].items()}
        programs = [Path(sys.executable).parent, Path(need_program("mosquitto")).parent, os.environ["PATH"]]
        variables["PATH"] = os.pathsep.join(map(str, programs))
        command = [*namespace.prefix, need_program("unshare"), "--mount", "sh", "-c", AS_A_CONTAINER, hosts]
        command += [word.replace("$$", "$") for word in service["entrypoint"] + service["command"]]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                command, cwd=folder, env=os.environ | variables, stdout=log, stderr=log
            )

    def has_said(self, words):
        assert self.process.poll() is None, self.log.read_text()
        return words in self.log.read_text()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.process.kill()
        self.process.wait()
        if failure:
            print(self.log.name, self.log.read_text(), sep="\n")


@pytest.mark.timeout(900)
def test_the_exported_lab_clears_its_faults_across_a_bridge(tmp_path, network, compose):
    need_module("dss")
    services = yaml.safe_load(compose.read_text())["services"]
    relays = [name for name in services if name.startswith("relay-")]
    assert (len(relays), services.keys() - relays) == (12, {"mosquitto", "plant"})
    namespaces = dict(zip(services, network.switched(len(services)), strict=True))
    hosts = tmp_path / "hosts"
    hosts.write_text(
        "127.0.0.1 localhost\n" + "".join(f"10.61.85.{n} {s}\n" for n, s in enumerate(services, 1))
    )

    with contextlib.ExitStack() as running:

        def start(names, words):
            made = [Container(tmp_path / name, services[name], namespaces[name], hosts) for name in names]
            for container in made:
                running.enter_context(container)
            wait_for(lambda: all(container.has_said(words) for container in made), PATIENCE)
            return made

        start(["mosquitto"], "running")
        start(relays[:1], "relayemu ready")  # alone, as it may have to compile the engine
        start(relays[1:], "relayemu ready")
        listener = Subscriber(1883, "relayemu-plant/#", "relayemu/+/event")
        listener.command = namespaces["mosquitto"].prefix + listener.command
        running.enter_context(listener)
        (plant,) = start(["plant"], "feeding 12 relays")

        def timeline():
            assert plant.has_said("")
            return Entries(listener.objects("relayemu-plant/event"))

        wait_for(lambda: timeline().all("T2", "closed"), PATIENCE)
        check_the_three_faults(timeline())

        # The relays' own clocks say the same, with nothing of the plant's bookkeeping between.
        events = listener.objects("relayemu/T1/event")
        rises = {
            bit: [e["t"] for e in events if (e["name"], e["value"]) == (bit, 1)] for bit in ("51P", "TRIP")
        }
        timed = [trip - pickup for pickup, trip in zip(rises["51P"][1:], rises["TRIP"], strict=True)]
        assert timed == approx([substation_times(2)[0], substation_times(1)[0]], abs=FILTER)

        plant.process.terminate()
        assert plant.process.wait(60) == 0
