"""The inverse-time element against an integrator in continuous time."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from relayemu.engine import rows
from relayemu.engine.curves import NAMED_CURVES
from tests.support import equations
from tests.support.bench import Bench, TracedBench, balanced, element, waveform

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)
curves = st.sampled_from(sorted(equations.CURVES))
multiples = st.floats(math.log(1.05), math.log(50)).map(math.exp)


def disk(curve, frequency=60):
    """RA01 is the dial."""
    keys = element(OQ="IA", PU=1, TD="RA01", curve=curve, reset="electromechanical")
    return Bench(f"frequency: {frequency}\n{keys}")


def test_every_named_curve_has_an_equation_to_be_checked_against():
    assert set(NAMED_CURVES) == {*equations.CURVES, "DEFINITE"}


@pytest.mark.parametrize("curve", equations.CURVES)
def test_each_curve_trips_and_resets_by_its_equation(curve):
    bench = disk(curve).set(RA01=0.3)
    for above, below in ((1.5, 0), (7, 0.5), (45, 0.9)):
        trip, reset = equations.trip_time(curve, above, 0.3), equations.reset_time(curve, below, 0.3)
        start, cleared = bench.now, bench.hold(trip + 0.1, balanced(above)).now
        bench.hold(reset + 0.1, balanced(below))
        assert bench.times("51PT")[-1] - start == pytest.approx(trip, abs=bench.interval)
        assert bench.times("51PR")[-1] - cleared == pytest.approx(reset, abs=bench.interval)


@seeded
@given(curves, multiples, st.floats(-2, 2.5), st.sampled_from([50, 60]))
def test_a_constant_multiple_trips_within_one_interval(curve, m, decades, frequency):
    seconds = 10**decades
    bench = disk(curve, frequency).set(RA01=seconds / equations.trip_time(curve, m))
    assert bench.hold(seconds + 0.1, balanced(m)).first("51PT") == pytest.approx(seconds, abs=bench.interval)


@pytest.mark.parametrize(("curve", "m"), [("IEEE-MI", 1.05), ("IEC-EI", 50)])
def test_an_hour_gathers_no_error(curve, m):
    bench = disk(curve).set(RA01=3599.9993 / equations.trip_time(curve, m))
    assert bench.hold(3601, balanced(m)).first("51PT") == pytest.approx(3599.9993, abs=bench.interval)


stretch = st.tuples(st.integers(1, 900), multiples | st.floats(0, 1), st.floats(0.05, 3))


@settings(seeded, max_examples=120)
@given(curves, st.lists(stretch, min_size=2, max_size=12))
def test_steps_of_current_and_dial_trip_within_one_interval(curve, steps):
    bench = disk(curve)
    stretches = [(count * bench.interval, m, td) for count, m, td in [*steps, (1200, 20, 0.3)]]
    for seconds, m, td in stretches:
        bench.set(RA01=td).hold(seconds, {"IA": (m, 0)})
    assert bench.first("51PT") == pytest.approx(equations.integrate(curve, stretches), abs=bench.interval)


@pytest.mark.parametrize("curve", ["IEEE-MI", "IEEE-EI", "C2"])
def test_a_swinging_current_and_pickup_agree_with_an_ode_solver(curve):
    def amperes(t):
        return 4 + 3.5 * np.sin(1.3 * t)

    def pickup(t):
        return 1.5 + 0.1 * t

    def arrives(_, travel):
        return travel[0] - 1

    arrives.terminal = True
    solved = solve_ivp(
        lambda t, _: [equations.speed(curve, amperes(t) / pickup(t), 1)],
        (0, 20), [0.0], events=arrives, rtol=1e-9, atol=1e-11, max_step=0.05,
    )  # fmt: skip
    bench = Bench(element(OQ="IA", PU="IB", TD=1, curve=curve, reset="electromechanical"))
    t = np.arange(20 * 480) / 480
    values = np.zeros((len(t), 8))
    values[:, 0], values[:, 1] = amperes(t + 1 / 960), pickup(t + 1 / 960)
    bench.feed(rows.phasors(t, values))
    assert bench.first("51PT") == pytest.approx(solved.t_events[0][0], abs=bench.interval)


@settings(seeded, max_examples=150)
@given(
    curves | st.just("DEFINITE"), multiples, st.floats(0.03, 0.6), st.integers(0, 95), st.integers(0, 359),
    st.sampled_from([0, 0.9]), st.sampled_from([(60, 4800), (50, 4000), (50, 4800), (60, 14400)]),
)  # fmt: skip
def test_on_samples_a_trip_is_never_early_and_at_most_one_and_a_half_cycles_late(
    curve, m, seconds, sample, angle, load, system
):
    frequency, rate = system
    keys = element(OQ="IA", PU=1, TD=seconds / equations.trip_time(curve, m), curve=curve)
    bench = Bench(f"frequency: {frequency}\n{keys}")
    t, start = np.arange(int(rate * (seconds + 0.3))) / rate, 0.2 + sample / rate
    values = waveform(t, {"IA": (1, angle)}, frequency) * np.where(t < start - 1e-9, load, m)[:, None]
    late = bench.feed(rows.samples(t, values, 1 / rate)).first("51PT") - start - seconds
    assert -1 / rate <= late <= 1.5 / frequency  # the fault began somewhere between two samples


WRITTEN = """
logic: |
  M := IA / 2
  RUNNING := M > 1
  STEP := 1 / (480 * 0.5 * (19.61 / (EXP(2 * LN(M)) - 1) + 0.491))
  BACK := (1 - M*M) / (480 * 0.5 * 21.6)
  ACC := MIN(1, MAX(0, ACC + STEP * RUNNING - BACK * (M < 1)))
  DONE := ACC >= 1 AND M >= 1
  EMPTY := ACC = 0
""" + element(OQ="IA", PU=2, TD=0.5, curve="IEEE-VI", reset="electromechanical")


def test_a_written_disk_agrees_with_the_element_through_zero_input_and_a_multiple_of_one():
    bench = TracedBench(WRITTEN)
    for seconds, amperes in ((0.5, 0), (0.3, 9), (0.5, 2), (1, 0), (0.2, 1), (3, 7), (0.5, 2), (12, 0)):
        bench.hold(seconds, {"IA": (amperes, 0)})
    assert bench.trace("ACC") == pytest.approx(bench.trace("51P.TRAVEL"), abs=1e-6)
    assert bench.times("DONE") == pytest.approx(bench.times("51PT"), abs=bench.interval * 1.001)
    assert bench.times("EMPTY")[-1] == pytest.approx(bench.first("51PR"), abs=bench.interval * 1.001)
    assert bench.times("DONE")


def test_a_backup_keeps_its_margin_where_a_conventional_relay_spreads():
    body = """
    elements:
      51D: {type: inverse-time, OQ: IA, PU: 2, TD: 0.5, curve: IEEE-VI}
      51B: {type: inverse-time, OQ: IA, PU: 2.4, backup: {curve: IEEE-VI, PU: 2, TD: 0.5, CTI: 0.3 s}}
      51C: {type: inverse-time, OQ: IA, PU: 2.4, TD: 1.015, curve: IEEE-VI}
    """
    benches = [Bench(body).hold(40, balanced(2 * m)) for m in np.geomspace(1.5, 20, 12)]
    adaptive = [bench.first("51BT") - bench.first("51DT") for bench in benches]
    conventional = [bench.first("51CT") - bench.first("51DT") for bench in benches]
    assert adaptive == pytest.approx([0.3] * 12, abs=1 / 480)
    assert conventional[-1] == pytest.approx(0.3, abs=0.01)
    assert conventional[0] > 20
