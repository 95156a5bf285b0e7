"""The plant in lockstep, against currents and times worked out from the impedances."""

import cmath
import math

import numpy as np
import pytest
from pytest import approx

from relayemu.compiler import load_lab
from relayemu.rigs.plant.feeder import Unsolved
from relayemu.rigs.plant.lockstep import Lockstep
from relayemu.rigs.plant.system import PowerSystem
from tests.support.peers import need_module
from tests.support.plant import (
    BOUND,
    DOWN_TIME,
    FAR_AMPERES,
    FEEDER,
    INTERVAL,
    LINE,
    LINE_0,
    RELAYS,
    SOURCE,
    SOURCE_0,
    UP_TIME,
    VOLTS,
    Entries,
    load,
    play,
    very_inverse,
    write_lab,
)

FAULT = "schedule: [{at: 0.1, fault: Far}]"
Z1, Z0 = SOURCE + 2 * LINE, SOURCE_0 + 2 * LINE_0
A = cmath.rect(1, 2 * math.pi / 3)
GROUND, PAIR = 3 * VOLTS / abs(2 * Z1 + Z0), math.sqrt(3) * VOLTS / abs(2 * Z1)
TWO_TO_GROUND = [math.sqrt(3) * VOLTS * abs((Z0 - a * Z1) / (Z1 * (Z1 + 2 * Z0))) for a in (A, A * A)]


@pytest.fixture(autouse=True)
def _opendss():
    need_module("dss")


def near(seconds):
    return approx(seconds, abs=1.01 * INTERVAL)


def test_the_nearest_relay_clears_a_fault_and_its_backup_shows_the_margin(tmp_path):
    run = play(tmp_path, BOUND, FAULT)
    assert run.one("Far", "fault")["amperes"] == approx(FAR_AMPERES, rel=1e-3)
    assert (run.who("pickup"), run.who("trip"), run.who("opened")) == (["DOWN", "UP"], ["DOWN"], ["DOWN"])
    trip, dropout = run.one("DOWN", "trip"), run.one("UP", "dropout")
    assert (trip["after"], trip["elements"], trip["next"]) == (near(DOWN_TIME), ["51P"], "UP")
    assert trip["margin"] == near(UP_TIME - DOWN_TIME)
    assert run.one("Far", "interrupted")["t"] == approx(trip["t"] + 3 / 60)
    assert dropout["margin"] == near(UP_TIME - DOWN_TIME - 0.05)
    assert dropout["travel"] == approx((DOWN_TIME + 0.05) / UP_TIME, abs=0.005)
    assert [entry["t"] for entry in run] == sorted(entry["t"] for entry in run)


@pytest.mark.parametrize(
    ("fault", "amperes"),
    [
        ("type: ABC, resistance: 2", [VOLTS / abs(Z1 + 2)] * 3),
        ("type: ABCG", [FAR_AMPERES] * 3),
        ("type: b-n", [0, GROUND, 0]),
        ("type: AG, resistance: 10", [3 * VOLTS / abs(2 * Z1 + Z0 + 30), 0, 0]),
        ("type: ac", [PAIR, 0, PAIR]),
        ("type: BC, resistance: 4", [0, *[math.sqrt(3) * VOLTS / abs(2 * Z1 + 4)] * 2]),
        ("type: BCG, resistance: 0", [0, *TWO_TO_GROUND]),
    ],
)
def test_each_type_of_fault_draws_the_current_of_its_sequence_networks(tmp_path, fault, amperes):
    system = load(
        tmp_path, BOUND, f"schedule: [{{at: 0, fault: far, type: CG}}, {{at: 1, fault: far, {fault}}}]"
    )
    system.advance(0)
    system.advance(1)
    assert 100 * np.abs(system.phasors["UP"][:3]) == approx(amperes, rel=1e-3, abs=0.1)
    assert system.phasors["UP"][3] == approx(system.phasors["UP"][:3].sum())


def test_the_end_the_polarity_and_the_connection_choose_what_a_relay_sees(tmp_path):
    relays = "relays: {A: {}, B: {}, C: {voltages: delta, ptr: 10}}\n"
    bound = "relays: {A: Tail, B: {branch: Head, end: 2}, C: {branch: Head, end: 2, reverse: yes}}"
    system = load(tmp_path, bound, FAULT, relays=relays)
    system.advance(0.1)
    current = VOLTS / Z1
    assert system.phasors["A"][[0, 1, 4]] == approx([current, current / A, current * LINE], rel=1e-3)
    assert system.phasors["B"][[0, 4]] == approx([-current, current * LINE], rel=1e-3)
    assert system.phasors["C"][[0, 4]] == approx([current, current * LINE * (1 - 1 / A) / 10], rel=1e-3)


def test_laterals_keep_their_phases(tmp_path):
    feeder = FEEDER + (
        "New Line.Two phases=2 bus1=Mid.3.2 bus2=Pair.3.2 rmatrix=[1|0 1] xmatrix=[1|0 1] cmatrix=[0|0 0]\n"
        "New Line.One phases=1 bus1=Pair.3 bus2=Single.3 rmatrix=[2] xmatrix=[1] cmatrix=[0]\n"
    )
    system = load(
        tmp_path, "relays: {UP: Two, DOWN: One}", "schedule: [{at: 0, fault: Single}]", feeder=feeder
    )
    system.advance(0)
    amperes = VOLTS / abs((2 * (SOURCE + LINE) + SOURCE_0 + LINE_0) / 3 + 3 + 2j)
    for relay in ("UP", "DOWN"):
        assert 100 * np.abs(system.phasors[relay][:4]) == approx([0, 0, amperes, amperes], rel=1e-3, abs=0.1)
    assert system.timeline.take()[0]["type"] == "CG"


def test_a_stuck_breaker_leaves_the_fault_to_the_backup(tmp_path):
    run = play(tmp_path, BOUND, FAULT, "breakers: {down: {stuck: true}, UP: {open_time: 20 ms, end: 2}}")
    assert run.times("down", "failed") == run.times("DOWN", "trip")
    assert run.one("UP", "trip")["after"] == near(UP_TIME)
    assert run.who("opened") == ["UP"]
    assert run.one("Far", "interrupted")["t"] == approx(run.one("UP", "trip")["t"] + 0.02)


def test_a_freed_breaker_obeys_the_trip_that_stands(tmp_path):
    schedule = "schedule: [{at: 0, stick: DOWN}, {at: 0.1, fault: Far}, {at: 0.4, free: DOWN}]"
    run = play(tmp_path, BOUND, schedule)
    assert (run.times("DOWN", "opened"), run.who("trip")) == ([0.45], ["DOWN"])


@pytest.mark.parametrize(("lasting", "trips"), [("", 2), (", duration: 0.4", 1)])
def test_a_relay_recloses_its_breaker(tmp_path, lasting, trips):
    relays = RELAYS + (
        "      DEAD: {type: timer, input: NOT IN101 AND NOT SHOT, PU: 0.5 s}\n"
        "      SHOT: {type: latch, set: CLOSE, reset: 0}\n"
        "    close: DEADT\n    breaker: {close_time: 0.1 s}\n"
    )
    bound = "relays: {DOWN: {branch: Tail, inputs: {IN101: DOWN}}}"
    run = play(tmp_path, bound, f"schedule: [{{at: 0.1, fault: Far{lasting}}}]", relays=relays, seconds=3)
    closed = run.one("DOWN", "closed")["t"]
    assert closed == near(run.times("DOWN", "opened")[0] + 0.5 + 0.1)
    assert [entry["after"] for entry in run.all("DOWN", "trip")] == [near(DOWN_TIME)] * trips
    assert len(run.all("DOWN", "opened")) == trips


def test_any_bit_can_trip_a_breaker_and_a_standing_trip_blocks_a_close(tmp_path):
    relays = RELAYS + "      BF: {type: timer, input: TRIP AND IMAX > 1, PU: 0.1 s, DO: 1 s}\n"
    breakers = "breakers: {DOWN: {stuck: 1}, Main: {branch: Head, trip: [UP, down.bft], close_time: 0.2}}"
    schedule = "schedule: [{at: 0.1, fault: Far, duration: 1}, {at: 1, close: Main}, {at: 1.7, close: Head}]"
    run = play(tmp_path, BOUND, breakers, schedule, relays=relays)
    assert run.one("Main", "opened")["after"] == approx(DOWN_TIME + 0.1 + 0.05, abs=2 * INTERVAL)
    assert (run.who("trip"), run.times("Main", "blocked"), run.times("Main", "closed")) == (
        ["DOWN"],
        [1],
        [1.9],
    )


def test_a_standing_close_does_not_pump_and_a_breaker_may_start_open(tmp_path):
    relays = RELAYS + "    outputs: {OUT101: 1}\n"
    run = play(tmp_path, BOUND, FAULT, "breakers: {DOWN: {initial: open, close: DOWN.OUT101}}", relays=relays)
    assert [len(run.all("DOWN", event)) for event in ("closed", "trip", "opened")] == [1, 1, 1]


def test_a_breaker_with_no_wires_never_moves(tmp_path):
    run = play(tmp_path, BOUND, FAULT, "breakers: {DOWN: {trip: []}}")
    assert (run.who("trip"), run.who("opened")) == (["DOWN", "UP"], ["UP"])


@pytest.mark.parametrize("normally_open", ["Disable Line.Tie", "Open Line.Tie term=2"])
def test_a_tie_that_closes_changes_the_current_and_the_dial(tmp_path, normally_open):
    feeder = FEEDER + f"New Line.Tie bus1=Sub bus2=Mid linecode=Wire\n{normally_open}\n"
    relays = RELAYS.replace("TD: 0.2", "TD: 0.4*IN101 + 0.2*IN102")
    bound = "relays: {DOWN: {branch: Tail, inputs: {IN101: not tie, IN102: Line.Tie AND DOWN}}}"
    schedule = "schedule: [{at: 0.1, fault: Far}, {at: 0.2, close: Tie}, {at: 1, open: tie}]"
    run = play(tmp_path, bound, schedule, feeder=feeder, relays=relays)
    after = very_inverse(VOLTS / abs(SOURCE + 1.5 * LINE) / 300, 0.2)
    assert run.one("DOWN", "trip")["after"] == near(0.1 + (1 - 0.1 / (2 * DOWN_TIME)) * after)
    assert run.times("Line.tie", "opened") == [1]


@pytest.mark.parametrize(
    ("upstream", "downstream"),
    [
        ("    logic: IN_ZONE := NOT DOWN.51P\n", ""),
        (
            "    logic: IN_ZONE := NOT IN101 AND IN101.OK\n"
            '    inputs: {IN101: {goose: {gocb: "DOWNPROT/LLN0$GO$gcb01", member: 2}}}\n',
            "    iec61850: {goose: {interface: eth1, publish: {dataset: [TRIP, 51P]}}}\n",
        ),
    ],
)
def test_relays_block_each_other_by_links_and_by_goose(tmp_path, upstream, downstream):
    fast = "      50P: {type: instantaneous, OQ: IMAX, PU: 10, delay: 2 cycles, TC: IN_ZONE}\n"
    relays = RELAYS.replace("  DOWN:", fast + upstream + "  DOWN:") + downstream
    run = play(tmp_path, BOUND, "schedule: [{at: 0.1, fault: Far}, {at: 1, fault: Mid}]", relays=relays)
    assert run.one("DOWN", "trip")["after"] == near(DOWN_TIME)
    assert (run.one("UP", "trip")["t"], run.one("UP", "trip")["elements"]) == (near(1 + 2 / 60), ["50P"])


@pytest.mark.parametrize("device", ["Load.X kW=900", "Capacitor.X kvar=900", "Generator.X kW=900"])
@pytest.mark.parametrize("enabled", ["yes", "no"])
def test_loads_and_the_like_can_be_switched(tmp_path, device, enabled):
    name = device.split()[0]
    feeder = f"{FEEDER}New {device} bus1=Far kV=12.47 enabled={enabled}\n"
    schedule = f"schedule: [{{at: 0, open: {name}}}, {{at: 1, close: {name}}}]"
    system = load(tmp_path, BOUND, schedule, feeder=feeder)
    system.advance(0)
    assert 100 * abs(system.phasors["UP"][0]) < 0.1
    system.advance(1)
    assert 100 * abs(system.phasors["UP"][0]) == approx(900e3 / 3 / VOLTS, rel=0.2)


def test_a_relay_trips_a_generator_that_feeds_the_fault(tmp_path):
    feeder = FEEDER + "New Generator.G bus1=Far kV=12.47 kW=900\nNew Load.L bus1=Sub kV=12.47 kW=10\n"
    relays = "relays: {G: {elements: {27P: {type: instantaneous, OQ: VMIN, PU: 5000, mode: under}}}}\n"
    schedule = (
        "schedule: [{at: 0.1, fault: Mid, resistance: 1, duration: 0.2}, {at: 0.5, open: Vsource.source}]"
    )
    system = load(tmp_path, "relays: {G: Generator.G}", schedule, feeder=feeder, relays=relays)
    assert abs(system.phasors["G"][0]) > 40
    Lockstep(system).run(0.4, (run := Entries()).append)
    assert run.times("G", "opened") == [0.15]
    assert np.abs(system.phasors["G"][[0, 4]]) == approx([0, VOLTS], rel=1e-3)
    system.advance(0.5)
    assert abs(system.phasors["G"][4]) < 1


@pytest.mark.parametrize("bases", ["", "Set VoltageBases=[12.47]\nCalcVoltageBases\n"])
def test_a_load_that_is_cut_off_is_no_failed_solve(tmp_path, bases):
    feeder = f"{FEEDER}New Load.L bus1=Far kV=12.47 kW=1000 pf=1\n{bases}"
    system = load(tmp_path, BOUND, "schedule: [{at: 0, open: UP}, {at: 1, close: UP}]", feeder=feeder)
    amperes = []
    for t in (0, 0.5, 1, 1.5):
        system.advance(t)
        amperes.append(100 * abs(system.phasors["DOWN"][0]))
    loaded = 1e6 / 3 / VOLTS
    assert amperes == approx([loaded, 0, 0, loaded], rel=0.02)


def test_a_monitor_alarms_and_is_nobodys_margin(tmp_path):
    relays = RELAYS.replace("TD: 0.5", "TD: 0.1, monitor: true")
    run = play(tmp_path, BOUND, FAULT, relays=relays)
    assert run.one("UP", "alarm")["after"] == near(UP_TIME / 5)
    assert "margin" not in run.one("DOWN", "trip")


def test_a_feeder_of_50_hz_drives_sampled_relays(tmp_path):
    relays = RELAYS + "    frequency: 50\n    source: {sv: {}}\n"
    feeder = "Set DefaultBaseFrequency=50\n" + FEEDER
    run = play(tmp_path, "relays: {DOWN: Tail}", FAULT, relays=relays, feeder=feeder)
    trip = run.one("DOWN", "trip")
    assert DOWN_TIME + INTERVAL < trip["after"] < DOWN_TIME + 1.25 / 50
    assert run.one("DOWN", "opened")["t"] == approx(trip["t"] + 3 / 50)


def test_a_solve_that_fails_stops_the_run_before_any_relay_sees_it(tmp_path):
    # No voltage can deliver this constant power once the fault is on.
    feeder = FEEDER + "New Load.Stiff bus1=Far kV=12.47 kW=5000 vminpu=0 vlowpu=0\n"
    schedule = "schedule: [{at: 0.5, fault: Mid, resistance: 0.3}]"
    run = Entries()
    with pytest.raises(Unsolved, match=r"at 0.5000 s the power flow does not converge"):
        Lockstep(PowerSystem(load_lab(write_lab(tmp_path, BOUND, schedule, feeder=feeder)))).run(
            2, run.append
        )
    assert [(entry["t"], entry["event"]) for entry in run] == [(0.5, "fault"), (0.5, "unsolved")]
