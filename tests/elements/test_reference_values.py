"""Times worked out from the equations for the classic applications, on ideal phasors and on samples."""

import math

import numpy as np
import pytest

from tests.support.bench import Bench, balanced, element

PARALLEL = "inputs: {IN101: 1}\n" + element(
    OQ="IMAX", PU=3, curve="IEEE-VI", TD="0.4*(IN101 AND NOT IN102) + 0.2*(IN101 AND IN102)"
)
SHEDDING = "frequency: 50\n" + element(
    OQ="63.51-V1FIM", PU="0.15*63.51", TD=0.18, A=0.3, B=11.111, N=0.017, TC="V1 > 0.2*63.51 AND NOT LOP"
)
IEC = {"A": 0.14, "B": 0, "N": 0.02}
RESTRAINED = element(OQ="LIAFM", PU="0.5+V1FIM/63.51", TD="0.5+V1FIM/63.51-3V2FIM/(3*63.51)", **IEC)
COLD = "inputs: {RB01: 1}\n" + element(OQ="IMAX * (1 - 0.5*(RB01 AND IMAX < 8))", PU=6, TD=0.2, **IEC)
FOLLOWER = element(OQ="IMAX", PU="IDEMMAX+0.5", TD=0.5, curve="U3")
BACKUP = element(OQ="IMAX", PU=240, backup="{curve: IEEE-MI, PU: 190, TD: 0.2, CTI: 0.3 s}")


def sequences(positive, negative):
    turns = np.exp(-2j * np.pi * np.arange(3) / 3)
    volts = positive * turns + negative * turns.conj()
    return {f"V{phase}": (abs(v), np.degrees(np.angle(v))) for phase, v in zip("ABC", volts, strict=True)}


CASES = {
    "overvoltage, U3": (element(OQ="VAFIM", PU=50, TD=0.5, curve="U3"), balanced(0, 100), 0.6948),
    "overvoltage, U4-400": (element(OQ="VAFIM", PU=50, TD=0.5, curve="U4-400"), balanced(0, 100), 0.9522),
    "overvoltage, IEC": (element(OQ="VAFIM", PU=50, TD=1, **IEC), balanced(0, 100), 10.029),
    "load shedding": (SHEDDING, balanced(0, 40), 5.4894),
    "load shedding, dead line": (SHEDDING, balanced(0, 0), math.inf),
    "voltage restraint": (RESTRAINED, balanced(5) | sequences(40, 10), 4.5085),
    "a fixed demand": ("demand: {initial: 2, time: 8000 h}\n" + FOLLOWER, balanced(10), 0.1775),
    "cold load, 4 A": (COLD, balanced(4), math.inf),
    "cold load, 7.8 A": (COLD, balanced(7.8), math.inf),
    "cold load, 8.5 A": (COLD, balanced(8.5), 4.0055),
    "one transformer": (PARALLEL, balanced(15), 0.5232),
    "two transformers": (PARALLEL.replace("IN101: 1", "IN101: 1, IN102: 1"), balanced(15), 0.2616),
    "no transformer": (PARALLEL.replace("IN101: 1", "IN101: 0"), balanced(15), 0.0),
    "U1": (element(OQ="IA", PU=1, TD=5, curve="U1"), balanced(2), 3.8381),
    "the primary": (element(OQ="IA", PU=190, TD=0.2, curve="IEEE-MI"), balanced(900), 0.3488),
    "its backup": (BACKUP, balanced(900), 0.6488),
} | {
    f"{curve} at {m}": (element(OQ="IA", PU=1, TD=1, curve=curve), balanced(m), seconds)
    for curve, times in {
        "IEEE-MI": (6.4390, 3.8032, 1.6883, 1.2068, 0.9481),
        "IEEE-VI": (16.1790, 7.0277, 1.3081, 0.6891, 0.5401),
        "IEEE-EI": (22.6817, 9.5217, 1.2967, 0.4065, 0.1924),
    }.items()
    for m, seconds in zip((1.5, 2, 5, 10, 20), times, strict=True)
}
ROUNDING = 5e-5
each_case = pytest.mark.parametrize(("body", "polar", "seconds"), CASES.values(), ids=CASES)


@each_case
def test_on_ideal_phasors_the_trip_is_within_one_interval(body, polar, seconds):
    bench = Bench(body).hold(60, polar)
    assert bench.first("TRIP") == pytest.approx(seconds, abs=bench.interval + ROUNDING)


@each_case
def test_on_samples_the_trip_is_late_by_the_filter_alone(body, polar, seconds):
    bench = Bench(body).play(min(seconds, 23) + 0.1, polar)
    assert seconds - ROUNDING <= bench.first("TRIP") <= seconds + 1.5 / bench.program.frequency


def test_the_second_transformer_comes_in_during_the_fault():
    bench = Bench(PARALLEL).hold(0.2, balanced(15)).set(IN102=1).run(1)
    assert bench.first("TRIP") == pytest.approx(0.3616, abs=bench.interval)


def test_a_rising_demand_adds_a_little_time():
    bench = Bench("demand: {initial: 2, time: 1 min}\n" + FOLLOWER).hold(1, balanced(10))
    assert 0.1775 < bench.first("TRIP") < 0.185


def test_u1_resets_fully_in_its_reset_time():
    bench = Bench(element(OQ="IA", PU=1, TD=5, curve="U1", reset="electromechanical"))
    bench.hold(4, balanced(2)).hold(6, {})
    assert bench.first("51PR") - 4 == pytest.approx(5.4, abs=bench.interval)


def test_the_timer_rises_after_6_cycles_and_falls_after_60():
    bench = Bench(element("SV05", "timer", input="IN101", PU="6 cycles", DO="60 cycles"))
    bench.run(1).set(IN101=1).run(1).set(IN101=0).run(2)
    assert (bench.first("SV05T"), bench.first("SV05T", 0)) == pytest.approx((1.1, 3.0))
