"""Differential protection, on currents that come from a transformer's own ampere-turn balance."""

import numpy as np
import pytest

from relayemu.engine import rows
from tests.support.bay import RATE, TURN, saturated, together, waves
from tests.support.bench import Bench, mistakes, one_relay

HV, LV = 40e3 / np.sqrt(3) / 110 / 300, 40e3 / np.sqrt(3) / 20 / 1200  # rated secondary amperes
T = np.arange(1920) / RATE
# The HV line currents that per-unit currents out of the LV side draw.
DRAWN = {
    "Dyn11": lambda low: (low - np.roll(low, 1, -1)) / np.sqrt(3),
    "Dyn1": lambda low: (low - np.roll(low, -1, -1)) / np.sqrt(3),
    "Dyn5": lambda low: (np.roll(low, 1, -1) - low) / np.sqrt(3),
    "YNyn0": lambda low: low,
    "Yyn6": lambda low: low.mean(-1, keepdims=True) - low,
}
FAULTS = {"ABC": TURN, "AG": np.array([1, 0, 0]), "BC": np.array([0, -1j, 1j])}


def transformer(group="Dyn11", keys=""):
    return Bench(
        "ctr: 300:1\nterminals: {W2: {ctr: 1200:1}}\nelements:\n  87T: {type: differential, MVA: 40, "
        f"PU: 0.3, vector_group: {group}, terminals: {{main: {{kV: 110}}, W2: {{kV: 20}}}}, {keys}}}"
    )


def through(low, group="Dyn11"):
    return DRAWN[group](low) * HV, -low * LV


@pytest.mark.parametrize("group", DRAWN)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_through_fault_sums_to_nothing(group, fault):
    low = waves(T, TURN) + waves(T, 8 * FAULTS[fault], 0.1, tau=0.05)
    bench = transformer(group).feed(together(T, *through(low, group)))
    assert bench.times("87T") == []
    assert (
        max(bench[f"87T.IOP{phase}"] for phase in "ABC") < 1e-6 < 4 < max(bench[f"87T.IRT{p}"] for p in "ABC")
    )
    assert bench["87T.OUTSIDE"] == 1


@pytest.mark.parametrize(
    ("restraint", "threshold"), [(0.5, 0.3), (2, 0.5), (3, 0.75), (7, 0.75 + 0.5 * 4)], ids=str
)
def test_the_characteristic_has_a_pickup_and_two_slopes(restraint, threshold):
    for operate in (0.99 * threshold, 1.01 * threshold):
        high, low = DRAWN["Dyn11"](TURN) * (restraint + operate / 2), -TURN * (restraint - operate / 2)
        main, other = (rows.held(np.pad(each, (0, 5))) for each in (high * HV, low * LV))
        bench = transformer().feed(rows.of_terminal(1, other), main).run(0.1)
        assert (bench["87T.IOPB"], bench["87T.IRTB"]) == pytest.approx((operate, restraint))
        assert bench["TRIP"] == (operate > threshold)


@pytest.mark.parametrize("size", [1.2, 4, 15])
@pytest.mark.parametrize("fault", FAULTS)
def test_an_inside_fault_trips_within_one_and_a_half_cycles(size, fault):
    for start in 0.1 + np.arange(8) / 8 / 120:
        high, low = through(waves(T, 0.8 * TURN))
        high += waves(T, size * HV * FAULTS[fault], start, tau=0.04)
        assert 0 < transformer().feed(together(T, high, low)).first("TRIP") - start <= 1.5 / 60


def inrush(t, angle, remanence):
    """In per unit, of three cores that saturate at 1.2 of their rated flux, switched on at 0.1 s."""
    since, phases = np.maximum(t - 0.1, 0)[:, None], angle - 2 * np.pi / 3 * np.arange(3)
    flux = np.sin(120 * np.pi * since + phases) + (remanence - np.sin(phases)) * np.exp(-since / 0.3)
    return 6 * np.sign(flux) * np.maximum(np.abs(flux) - 1.2, 0)


@pytest.mark.parametrize("remanence", [(0, 0, 0), (0.7, -0.35, -0.35), (-0.6, 0, 0.6)], ids=str)
def test_inrush_is_blocked_and_a_fault_beside_it_is_not(remanence):
    for angle in np.radians(range(0, 360, 20)):
        high = HV * inrush(T, angle, np.array(remanence))
        bench = transformer("YNd1").feed(together(T, high, 0 * high))
        assert bench.times("TRIP") == []
        assert bench.times("87T.BLOCKED") or np.abs(high).max() < 3 * HV
    assert transformer("YNd1", "second_harmonic: off").feed(together(T, high, 0 * high)).times("TRIP")
    high += waves(T, [20 * HV, 0, 0], 0.1, tau=0.04)
    assert transformer("YNd1").feed(together(T, high, 0 * high)).first("TRIP") < 0.1 + 2 / 60


@pytest.mark.parametrize(("fifth", "trips"), [(0.4, False), (0.3, True)])
def test_overexcitation_is_blocked_by_its_fifth_harmonic(fifth, trips):
    high = HV * (waves(T, TURN) + waves(T, fifth * TURN.conj(), frequency=300))
    assert bool(transformer().feed(together(T, high, 0 * high)).times("TRIP")) == trips


BUS = "ctr: 400\nterminals: {F1: {ctr: 400}, F2: {ctr: 200}}\nelements: {87B: {type: differential, PU: 1}}"


@pytest.mark.parametrize("seed", range(40))
def test_an_outside_fault_that_saturates_a_ct_does_not_trip_and_an_inside_one_does(seed):
    random = np.random.default_rng(seed)
    size, start, tau = random.uniform(20, 100), random.uniform(0.1, 0.12), random.uniform(0.01, 0.15)
    fault = waves(T, size * FAULTS[random.choice(list(FAULTS))], start, start + 0.2, tau)
    load, knee = waves(T, 2 * TURN), size * random.uniform(0.3, 4)
    out = saturated(-fault - load, knee, random.uniform(-0.6, 0.6))
    outside = Bench(BUS).feed(together(T, 0.6 * fault + load, out, 0.8 * fault))
    assert outside.times("TRIP") == []
    inside = Bench(BUS).feed(together(T, 0.6 * fault + load, -load, saturated(0.8 * fault, knee)))
    assert start < inside.first("TRIP") < start + 3 / 60


@pytest.mark.parametrize("tau", [0.06, 0.15])
def test_load_on_the_direct_current_that_an_outside_fault_leaves_does_not_trip(tau):
    t = np.arange(round(0.6 * RATE)) / RATE
    current = waves(t, [40, 0, 0], 0.1, tau=tau) * (t < 0.175)[:, None]
    current[:, 0] += (t >= 0.175) * current[t < 0.175][-1, 0] * np.exp(np.minimum(0.175 - t, 0) / tau)
    current += waves(t, 4 * TURN)
    assert Bench(BUS).feed(together(t, current, saturated(-current, 40), 0 * current)).times("TRIP") == []


def test_an_outside_fault_that_moves_inside_trips():
    outside, inside = waves(T, [30, 0, 0], 0.1, tau=0.02), waves(T, [0, 20, 0], 0.2, tau=0.01)
    bench = Bench(BUS).feed(together(T, outside + inside, -outside, 0 * outside))
    assert 0.2 < bench.first("TRIP") < 0.2 + 4 / 60


@pytest.mark.parametrize("trouble", ["valid", "port"])
@pytest.mark.parametrize("terminal", [0, 1])
def test_a_bad_or_drifting_terminal_gives_no_differential_current(trouble, terminal):
    batch = together(T, *through(waves(T, 2 * TURN))).reshape(-1, 2)
    spoilt = batch[500:1500, 1 - terminal]
    spoilt["values"] *= -1
    spoilt[trouble] = 0 if trouble == "valid" else spoilt["port"] | rows.ADRIFT
    spoilt["valid"][-1] = 0  # as the aligner marks the way back into step
    bench = transformer().feed(batch[:1400].ravel())
    assert (bench["87T.IOPA"], bench.machine.snapshot().is_known("87T")) == (0, False)
    bench.feed(batch[1400:].ravel())
    assert (bench.times("87T"), bench.machine.snapshot().is_known("87T")) == ([], True)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("terminals: [main]", "two terminals"),
        ("terminals: [main, W3]", "no terminal 'W3'"),
        ("MVA: 40, vector_group: Dyn11", "each terminal's kV"),
        ("MVA: 40, terminals: {main: {kV: 110}, W2: {kV: 20}}", "needs its vector group"),
        ("MVA: 40, terminals: {main: {kV: 110}, W2: {kV: 20}}, vector_group: Dyn0", "odd"),
        ("slope1: 25", "0.25 for 25 %"),
        ("second_harmonic: 15", "15 %"),
    ],
)
def test_mistakes(keys, cause):
    body = f"terminals: {{W2: {{}}}}\nelements: {{87: {{type: differential, PU: 0.3, {keys}}}}}"
    assert cause in mistakes(one_relay(body))[0][1]
