"""OpenDSS's own relays, reclosers and fuses: as a reference, and in the loop beside ours."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.support.peers import need_module
from tests.support.plant import (
    BOUND,
    DOWN_TIME,
    FAR_AMPERES,
    FEEDER,
    INTERVAL,
    RELAYS,
    UP_TIME,
    Entries,
    load,
    play,
    very_inverse,
)

MULTIPLES = np.geomspace(1.1, 30, 200)
CURVE = (
    f"New TCC_Curve.VI npts=200 C_array={MULTIPLES.tolist()} T_array={very_inverse(MULTIPLES, 1).tolist()}\n"
)
FLAT = "New TCC_Curve.Flat npts=2 C_array=[1 100] T_array=[0.1 0.1]\n"
FAULT = "schedule: [{at: 0.1, fault: Far}]"


@pytest.fixture(autouse=True)
def dss():
    return need_module("dss")


def opened_by_opendss(dss, script):
    """When a relay opens in OpenDSS's own stepped solution, with none of our code in the way."""
    context = dss.DSS.NewContext()
    for line in [*script.splitlines(), "solve", "set mode=duty stepsize=0.0002 number=1 controlmode=time"]:
        context.Text.Command = line
    circuit = context.ActiveCircuit
    began = None
    for _ in range(20_000):
        circuit.Solution.Solve()
        circuit.SetActiveElement("Line.Tail")
        if circuit.ActiveCktElement.IsOpen(1, 0):
            return circuit.Solution.Seconds - began
        if began is None and circuit.ActiveCktElement.CurrentsMagAng[0] > 100:
            began = circuit.Solution.Seconds
    raise AssertionError("OpenDSS's relay did not trip")


@pytest.mark.parametrize(("kind", "phases", "ohms"), [("ABCG", 3, 0.01), ("ABCG", 3, 6), ("AG", 1, 2)])
@pytest.mark.parametrize(("source", "slower_by"), [("", 0), ("    source: {sv: {}}\n", 1.25 / 60)])
def test_closed_loop_times_agree_with_the_relays_of_opendss(
    tmp_path, dss, kind, phases, ohms, source, slower_by
):
    theirs = opened_by_opendss(
        dss,
        f"{FEEDER}{CURVE}New Fault.F bus1=Far.1.2.3 phases={phases} r={ohms} ontime=0.1\n"
        "New Relay.R monitoredobj=Line.Tail phasecurve=VI phasetrip=300 tdphase=0.2 breakertime=0.05 shots=1",
    )
    schedule = f"schedule: [{{at: 0.1, fault: Far, type: {kind}, resistance: {ohms}}}]"
    ours = play(tmp_path, BOUND, schedule, relays=RELAYS + source).one("DOWN", "opened")["after"]
    assert theirs - 1.1 * INTERVAL <= ours <= theirs + slower_by + 0.0005


def test_a_fuse_on_a_lateral_blows_before_our_relay_trips(tmp_path):
    feeder = f"{FEEDER}{FLAT}" + (
        "New Line.Spur phases=1 bus1=Far.2 bus2=Farm.2 rmatrix=[0.1] xmatrix=[0.1]\n"
        "New Fuse.Link monitoredobj=Line.Spur fusecurve=Flat ratedcurrent=65 delay=0.02\n"
    )
    plant = BOUND, "schedule: [{at: 0.1, fault: Farm}]"
    run = play(tmp_path, *plant, feeder=feeder)
    blown = run.one("Fuse.link", "opened")
    assert (blown["after"], blown["phases"], run.who("trip")) == (approx(0.12), "B", [])
    assert run.one("DOWN", "dropout")["margin"] > 0
    assert play(tmp_path, *plant, "own_protection: off", feeder=feeder).who("opened") == ["DOWN"]


def test_a_recloser_runs_to_lockout_past_the_first_hour(tmp_path):
    feeder = f"{FEEDER}{FLAT}" + (
        "New Recloser.R monitoredobj=Line.Tail phasefast=Flat phasedelayed=Flat tdphdelayed=3 phasetrip=200\n"
        "~ shots=3 recloseintervals=[0.5 1]\n"
    )
    system = load(tmp_path, "relays: {UP: Head}", "schedule: [{at: 3599.7, fault: Far}]", feeder=feeder)
    while system.next_change < math.inf:
        system.advance(system.next_change)
    run = Entries(system.timeline.take())
    assert np.array(run.times("Recloser.r", "opened")) - 3599.7 == approx([0.1, 0.9, 2.2], abs=1e-4)
    assert np.array(run.times("Recloser.r", "closed")) - 3599.7 == approx([0.6, 1.9], abs=1e-4)


def test_our_relay_takes_the_place_of_theirs_at_its_breaker_and_races_the_others(tmp_path):
    feeder = f"{FEEDER}{CURVE}" + (
        "New Relay.Old monitoredobj=Line.Head phasecurve=VI phasetrip=100 tdphase=0.01\n"
        "New Relay.Kept monitoredobj=Line.Tail phasecurve=VI phasetrip=300 tdphase=0.2 shots=1\n"
    )
    run = play(tmp_path, "relays: {UP: Head}", FAULT, feeder=feeder)
    assert run.who("opened") == ["Relay.kept"]
    assert run.one("Relay.kept", "opened")["after"] == approx(DOWN_TIME, abs=2e-4)
    assert run.one("UP", "dropout")["margin"] == approx(UP_TIME - DOWN_TIME, abs=1.1 * INTERVAL)


def test_a_fuse_beside_our_breaker_stays_blown_when_the_breaker_closes(tmp_path):
    feeder = (
        f"{FEEDER}{FLAT}New Fuse.F monitoredobj=Line.Tail fusecurve=Flat ratedcurrent={FAR_AMPERES / 9}\n"
    )
    schedule = "schedule: [{at: 0.1, fault: Far, type: CG}, {at: 0.5, open: DOWN}, {at: 1, close: DOWN}]"
    run = play(tmp_path, BOUND, schedule, feeder=feeder)
    assert (run.one("Fuse.f", "opened")["phases"], len(run.all("DOWN", "closed"))) == ("C", 1)
    assert len(run.all("Far", "fault")) == 1
