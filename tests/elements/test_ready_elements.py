"""The recloser, breaker failure, synch check and thermal overload."""

import math

import numpy as np
import pytest

from relayemu.engine import rows
from tests.support.bay import RATE, TURN, together, waves
from tests.support.bench import Bench, balanced, element

FEEDER = """
breaker: {open_time: 50 ms, close_time: 100 ms}
elements:
  50F: {type: definite-time, OQ: IMAX, PU: 5, delay: 0.025, TC: 79.FAST}
  50S: {type: definite-time, OQ: IMAX, PU: 5, delay: 0.4}
  79: {type: recloser, shots: [0.5 s, 2 s], reclaim: 0.3 s, permit: NOT IN101, lockout: IN102, patience: 1 s}
"""


def feeder(seconds, faulted, bench=None):
    """The fault's current flows while the breaker is closed."""
    bench = bench or Bench(FEEDER)
    for _ in range(round(seconds * 120)):
        bench.hold(1 / 120, balanced(bench["52A"] * (20 if faulted(bench) else 1)))
    return bench


def test_a_permanent_fault_trips_fast_and_then_slowly_to_lockout():
    bench = feeder(6, lambda bench: bench.now > 0.1)
    opened, closed = bench.times("52A", 0), bench.times("52A")
    assert np.subtract(bench.times("CLOSE"), opened[:2]) == pytest.approx([0.5, 2], abs=0.003)
    assert np.subtract(bench.times("TRIP"), [0.1, *closed]) == pytest.approx([0.025, 0.4, 0.4], abs=0.012)
    assert (bench["79.SHOT"], bench["79.LOCKOUT"], bench["52A"]) == (2, 1, 0)
    feeder(0.5, lambda _: False, bench.set(**{"CMD.CLOSE": 1}))
    assert (bench["79.SHOT"], bench["79.LOCKOUT"], bench["79.FAST"]) == (0, 0, 1)


def test_a_passing_fault_is_reclosed_once_and_forgotten():
    bench = feeder(1, lambda bench: bench.now > 0.1 and not bench["52A.COUNT"])
    assert (bench["79.SHOT"], bench["52A"], bench["79"]) == (1, 1, 1)
    feeder(0.2, lambda _: False, bench)
    assert bench.times("79R")[-1] - bench.first("52A") == pytest.approx(0.3, abs=0.003)
    assert (bench["79.SHOT"], bench.times("79.LOCKOUT")) == (0, [])


def test_an_open_by_hand_is_not_reclosed_and_a_close_by_hand_onto_a_fault_is_final():
    bench = feeder(1, lambda _: False, Bench(FEEDER).set(**{"CMD.OPEN": 1}))
    assert (bench.times("CLOSE"), bench["79.LOCKOUT"]) == ([], 0)
    feeder(2, lambda _: True, bench.set(**{"CMD.CLOSE": 1}))
    assert (len(bench.times("CLOSE")), bench["79.LOCKOUT"], bench["52A"]) == (1, 1, 0)


@pytest.mark.parametrize("signal", ["IN101", "IN102", "CMD.OPEN"])
def test_no_permit_a_lockout_input_or_an_open_in_the_dead_time_locks_out(signal):
    bench = feeder(0.3, lambda bench: bench.now > 0.1)
    feeder(2, lambda _: False, bench.set(**{signal: 1}))
    assert (bench.times("CLOSE"), bench["79.LOCKOUT"]) == ([], 1)


FAILURE = """
elements:
  50P: {type: instantaneous, OQ: IMAX, PU: 8}
  50BF: {type: breaker-failure, PU: 0.5, delay: 9 cycles}
"""
T = np.arange(2400) / RATE


def test_a_breaker_that_keeps_its_current_has_failed():
    bench = Bench(FAILURE).feed(together(T, waves(T, 40 * TURN, 0.1, tau=0.05)))
    assert bench.times("50BFT") == pytest.approx([bench.first("TRIP") + 9 / 60])


@pytest.mark.parametrize(("fault", "failures"), [([40, 0, 0], 1), ([0, 0, 40], 0)])
def test_current_in_a_sound_phase_is_a_failure_beside_an_invalid_one(fault, failures):
    bench = Bench(element("50BF", "breaker-failure", PU=0.5, delay=0.1, initiate="IN101")).set(IN101=1)
    bench.feed(together(T, waves(T, fault), valid=0xFB))
    assert len(bench.times("50BFT")) == failures


@pytest.mark.parametrize("tail", [0, 3])
@pytest.mark.parametrize("angle", range(0, 180, 30))
def test_the_current_detector_drops_out_within_a_cycle(angle, tail):
    current = waves(T, [60 * np.exp(1j * np.radians(angle)), 0, 0], 0.1, 0.225, 0.05)
    end = T[np.flatnonzero(current[:, 0])[-1]]
    current[:, 0] += tail * (end < T) * np.exp(np.minimum(end - T, 0) / 0.03)
    bench = Bench(FAILURE).feed(together(T, current))
    assert end < bench.times("50BF.CURRENT", 0)[-1] < end + 1 / 60
    assert bench.times("50BFT") == []


def test_current_without_a_trip_is_no_failure_and_a_brief_start_is_sealed_in():
    bench = Bench(element("50BF", "breaker-failure", PU=0.5, delay=0.1, initiate="IN101")).hold(
        1, balanced(2)
    )
    bench.set(IN101=1).run(0.01).set(IN101=0).run(0.2)
    assert (bench.times("50BFT"), bench["TRIP"]) == (pytest.approx([1.1]), 0)


def two_voltages(volts, degrees, slip, seconds=0.5, keys=""):
    t = np.arange(round(seconds * RATE)) / RATE
    own, other = (
        waves(t, 66 * TURN),
        waves(t, [volts * np.exp(1j * np.radians(degrees))], frequency=60 + slip),
    )
    main, further = np.hstack([0 * own, np.zeros((len(t), 1)), own, other]), np.pad(other, ((0, 0), (4, 0)))
    check = f"type: synch-check, angle: 20, slip: 0.1, voltage: 5, {keys}"
    body = f"terminals: {{W2: {{}}}}\nelements: {{25: {{{check}}}}}"
    return Bench(body).feed(together(t, main, further))


@pytest.mark.parametrize("keys", ["", "with: W2.VA"])
@pytest.mark.parametrize(
    ("volts", "degrees", "slip", "permitted"),
    [
        (66, 19, 0, 1),
        (66, -21, 0, 0),
        (61.5, 0, 0, 1),
        (71.5, 0, 0, 0),
        (66, -10, 0.09, 1),
        (66, 10, -0.11, 0),
        (0, 0, 0, 0),
    ],
)
def test_synch_check(volts, degrees, slip, permitted, keys):
    bench = two_voltages(volts, degrees, slip, keys=keys)
    assert (len(bench.times("25")), bench["25"]) == (permitted, permitted)
    assert bench["25.SLIP"] == pytest.approx(slip, abs=0.003)


def test_a_step_between_two_states_outside_the_limits_gives_no_permit():
    t = np.arange(RATE) / RATE
    other = np.where((t < 0.5)[:, None], waves(t, [66 * np.exp(1j * np.radians(21))]), waves(t, [60]))
    values = np.hstack([np.zeros((RATE, 4)), waves(t, 66 * TURN), other])
    assert Bench(element("25", "synch-check")).feed(together(t, values)).times("25") == []


def test_a_slipping_system_is_permitted_only_within_the_angle():
    bench = two_voltages(66, -30, 0.08, 2)
    assert bench.times("25") + bench.times("25", 0) == pytest.approx(
        [10 / 28.8 + 1.25 / 60, 50 / 28.8], abs=0.02
    )


@pytest.mark.parametrize(("before", "amperes"), [(0, 10), (0, 5.5), (4, 7.5)])
def test_thermal_times_are_those_of_the_standard(before, amperes):
    bench = Bench(element("49", "thermal", PU=5, time_constant="20 s", initial=(before / 5) ** 2))
    seconds = 20 * math.log((amperes**2 - before**2) / (amperes**2 - 5**2))
    assert bench.hold(1, balanced(amperes))["49.TTT"] == pytest.approx(seconds - 1, abs=0.003)
    assert bench.run(60).times("TRIP") == pytest.approx([seconds], abs=0.003)


def test_heat_outlasts_a_lost_source_and_goes_by_the_cooling_time():
    bench = Bench(element("49", "thermal", PU=5, time_constant="2 s", cooling="6 s")).hold(40, balanced(4))
    assert bench.feed(rows.lost()).run(5)["49.TRAVEL"] == pytest.approx(0.64)
    assert (bench.hold(6, {})["49.TRAVEL"], bench.times("TRIP")) == (pytest.approx(0.64 / math.e), [])
