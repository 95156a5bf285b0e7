"""Each key of the inverse-time element, and each of its corner cases. IEC-VI takes 13.5 / (M - 1) s."""

import math

import pytest

from relayemu.engine.word import NEVER
from tests.support.bench import Bench, balanced, element

TABLE = "[[2, 8], [8, 2], [10, 1]]"
FUSE = f"curve: {{points: {TABLE}}}"


def bench_with(**keys):
    given = {"OQ": "IA", "PU": 1, "TD": 0.1, "curve": "IEC-VI"} | keys
    return Bench(element(**{key: value for key, value in given.items() if value is not None}))


def backing_up(device, **keys):
    return {"TD": None, "curve": None, "backup": f"{{{device}}}", **keys}


@pytest.mark.parametrize(
    ("keys", "amperes", "seconds"),
    [
        ({}, 4, 0.45),
        ({"OQ": "2*IA"}, 2, 0.45),
        ({"OQ": "-IA"}, 4, math.inf),
        ({"PU": 2}, 4, 1.35),
        ({"TC": "IN101"}, 4, math.inf),
        ({"TC": "true"}, 4, 0.45),
        ({"curve": None, "A": 6, "B": 1, "N": 2}, 2, 0.3),
        ({"curve": "{A: 6, B: 1, N: 2}"}, 2, 0.3),
        ({"curve": "definite", "TD": 0.7}, 1.01, 0.7),
        ({"min_time": "0.6 s"}, 4, 0.6),
        ({"min_time": "0.3 s"}, 4, 0.45),
        ({"adder": "6 cycles"}, 4, 0.55),
        ({"PU_min": 2}, 4, 1.35),
        ({"PU": 9, "PU_max": 2}, 4, 1.35),
        ({"PU": "RA01", "PU_min": 2}, 4, 1.35),
        ({"TD_min": 0.2}, 4, 0.9),
        ({"TD_max": 0.05}, 4, 0.225),
        ({"flat_above": 2}, 4, 1.35),
        ({"TD": 1}, 46, 0.3),
        ({"TD": 1, "curve": "C2"}, 46, 13.5 / 29),
        ({"TD": 1, "curve": "C2", "flat_above": "off"}, 46, 0.3),
        ({"TD": 0}, 1.001, 0),
        ({"curve": f"{{points: {TABLE}}}"}, 4, 0.4),
        ({"curve": f"{{points: {TABLE}, interpolate: linear}}"}, 4, 0.6),
        ({"curve": TABLE}, 1.99, math.inf),
        ({"curve": TABLE}, 2, 0.8),
        ({"curve": TABLE}, 99, 0.1),
        ({"curve": "{equation: 12 / SQRT(M - 1) + 1}"}, 5, 0.7),
        ({"curve": "{equation: 3}"}, 5, 0.3),
        (backing_up(f"{FUSE}, PU: 2, CTI: 0.25"), 8, 4.25),
        (backing_up(f"{FUSE}, PU: 2, CTI: 0.25"), 3, math.inf),
        (backing_up(f"{FUSE}, PU: 2, CTI: 0.25", PU=9), 8, math.inf),
        (backing_up("A: 6, B: 1, N: 2, PU: 1, TD: 0.1, CTI: 12 cycles, flat_above: 2"), 8, 0.5),
    ],
    ids=str,
)
def test_time_to_trip(keys, amperes, seconds):
    bench = bench_with(**keys).hold(6, {"IA": (amperes, 0)})
    assert bench.first("TRIP") == pytest.approx(seconds, abs=bench.interval)


@pytest.mark.parametrize(
    ("keys", "amperes", "seconds"),
    [
        ({}, 0.5, 0),
        ({"reset": "0.4 s"}, 0.5, 0.4),
        ({"reset": "electromechanical"}, 0.5, 4.73 / 0.75),
        ({"reset": "electromechanical", "TR": 3}, 0.5, 0.4),
        ({"reset": "electromechanical", "curve": "{A: 1, N: 1, TR: 3}"}, 0.5, 0.4),
        ({"reset": "electromechanical", "TR": 0}, 0.5, 0),
        ({"reset": "electromechanical", "TD": "0.1 * (IA > 1)"}, 0.5, 0),
        ({"reset": "electromechanical", "TC": "IA > 3"}, 2, 4.73),
        (backing_up("A: 1, N: 1, TR: 3, PU: 2, CTI: 0.2", PU=0.5, reset="electromechanical"), 1, 4),
    ],
    ids=str,
)
def test_time_to_reset(keys, amperes, seconds):
    bench = bench_with(**keys).hold(2, balanced(4)).hold(8, balanced(amperes))
    assert bench.first("51PT", 0) == 2
    assert bench.first("51PR") - 2 == pytest.approx(seconds, abs=bench.interval)


def test_a_fault_that_returns_within_the_hold_goes_on_from_where_it_was():
    bench = bench_with(reset=0.2).hold(0.3, balanced(4)).hold(0.15, {}).hold(0.1, balanced(4))
    bench.hold(0.15, {}).hold(1, balanced(4))
    assert bench.first("51PT") == pytest.approx(0.75, abs=bench.interval)


@pytest.mark.parametrize("curve", ["IEC-VI", "IAC-SI", "DEFINITE"])
def test_a_multiple_of_exactly_one_holds_the_travel(curve):
    bench = bench_with(curve=curve, TD=1).hold(0.05, {"IA": (4, 0)})
    travel = bench["51P.TRAVEL"]
    bench.hold(5, {"IA": (1, 0)})
    assert (bench["51P.TRAVEL"], bench["51P"], bench["51PR"]) == (travel, 1, 0)
    assert bench.hold(5, {"IA": (4, 0)}).hold(1, {"IA": (1, 0)})["51PT"] == 1


def test_the_analogs_show_the_timing():
    bench = bench_with(PU=2).hold(0.45, balanced(4))
    shown = [bench[f"51P.{name}"] for name in ("TRAVEL", "OQ", "PU", "TD", "M", "TTT")]
    assert shown == pytest.approx([1 / 3, 4, 2, 0.1, 2, 0.9])
    assert bench.hold(0.1, {})["51P.TTT"] == NEVER


@pytest.mark.parametrize(
    "keys", [{"PU": "RA01"}, {"TD": "RA01 - 1"}, {"OQ": "IA / RA01"}, {"TC": "SQRT(RA01 - 1)"}], ids=str
)
def test_an_impossible_value_blocks_the_element_until_it_is_mended(keys):
    bench = bench_with(**keys).hold(2, balanced(8))
    assert (bench["MATHERR"], bench["51P"], bench.times("TRIP")) == (1, 0, [])
    assert all(map(math.isfinite, bench.machine.snapshot().values))
    assert (bench.set(RA01=2).run(3)["MATHERR"], bench["TRIP"]) == (0, 1)


def test_a_curve_that_turns_negative_far_out_blocks_in_place_of_tripping():
    bench = bench_with(curve="{equation: 2 - M / 100}").hold(1, balanced(300))
    assert (bench["MATHERR"], bench.times("TRIP")) == (1, [])


def test_a_monitor_reports_without_tripping():
    bench = bench_with(monitor="true").hold(1, balanced(4)).hold(1, {})
    assert (len(bench.times("51PT")), bench["51P.TARGET"], bench.times("TRIP")) == (1, 1, [])


def test_a_disk_with_inertia_starts_late_and_coasts_on():
    heavy = bench_with(reset="electromechanical", inertia="30 ms", TR=1e6).hold(0.3, balanced(4))
    assert heavy["51P.TRAVEL"] == pytest.approx(0.27 / 0.45, abs=0.005)
    assert heavy.hold(0.5, {})["51P.TRAVEL"] == pytest.approx(0.3 / 0.45, abs=0.005)
