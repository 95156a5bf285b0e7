"""The shipped examples, exported. Each must do across the bridge what it does in one process."""

import json
import math

from pytest import approx

from relayemu.compiler import load_lab
from relayemu.rigs.plant.lockstep import Lockstep
from relayemu.rigs.plant.system import PowerSystem
from tests.containers.exported import running
from tests.containers.trials import CYCLE, FAULT
from tests.support.daemon import relayemu
from tests.support.peers import need_module
from tests.support.plant import Entries


def example(engine, folder, shipped):
    if load_lab(shipped.settings).settings.plant:
        _with_plant(engine, folder, shipped.settings)
    elif shipped.sequence.exists():
        _with_sequence(engine, folder, shipped.settings, shipped.sequence)
    else:
        _with_goose(engine, folder, shipped.settings)


def _with_plant(engine, folder, file):
    need_module("dss")
    system, alone = PowerSystem(load_lab(file)), Entries()
    Lockstep(system).run(system.last_scheduled + 3, alone.append)
    end = system.settings.duration.seconds(system.frequency) if system.settings.duration else math.inf

    def operations(run):
        found = (e for e in run if e["event"] in ("trip", "opened", "closed") and e["t"] < end)
        return sorted((each["who"], each["event"], each["t"]) for each in found)

    expected = operations(alone)
    with running(engine, file, folder) as lab:
        plant = lab.containers["plant"]
        lab.wait_for(lambda: len(operations(lab.timeline())) >= len(expected), "the schedule's operations")
        if end < math.inf:
            lab.wait_for(lambda: plant.process.poll() == 0, "the plant to end")
        found = operations(lab.timeline())
        assert [each[:2] for each in found] == [each[:2] for each in expected] != []
        assert [each[2] for each in found] == approx([each[2] for each in expected], abs=3 * CYCLE)


def _with_sequence(engine, folder, file, sequence):
    replayed = json.loads(relayemu("replay", file, sequence, "--json").stdout)["relays"]
    expected = {
        name
        for name, its in replayed.items()
        if any(e["name"] == "TRIP" and e["value"] for e in its["events"])
    }
    assert expected
    with running(engine, file, folder) as lab:
        lab.finish(lab.inject(sequence, *lab.homes))
        lab.wait_for(lambda: {name for name in lab.homes if lab.rises(name)} == expected, expected, 10)


def _with_goose(engine, folder, file):
    """A fault trips each relay, and each GOOSE input leaves the value that it has with no publisher."""
    (fault := folder / "fault.yaml").write_text(FAULT.replace("0.5 s", "1.5 s"))
    with running(engine, file, folder) as lab:
        relays = lab.lab.settings.relays
        inputs = [
            (name, *pair) for name, its in relays.items() for pair in its.inputs.items() if pair[1].goose
        ]
        assert inputs
        for name in relays:
            assert not lab.rises(name)
            lab.finish(lab.inject(fault, name))
            lab.wait_for(lambda name=name: lab.rises(name), f"{name} to trip", 10)
        for name, bit, its in inputs:
            assert ("0" if its.on_loss else "1") in lab.heard.payloads(f"relayemu/{name}/bit/{bit}")
