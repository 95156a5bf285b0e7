"""The distance element on a line that is solved in time, and on a test set's phasors."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from relayemu.engine import rows
from tests.scenarios.network import FAULT_KINDS
from tests.support.bench import Bench, balanced, mistakes, one_relay
from tests.support.line import Line, polar

ZONES = """
      Z1: {reach: 6.24}
      Q1: {reach: 6.24, shape: quadrilateral, resistance: 8}
      Z2: {reach: 9.36, delay: 0.3 s}
      Z3: {reach: 4, direction: reverse, monitor: true}"""
FORWARD = ("21.Z1", "21.Q1", "21.Z2")
CYCLE = 1 / 60
STARTS = 0.2 + np.arange(5) * CYCLE / 10.4
LOAD = balanced(1, 66.4, 10)


def relay(*keys, zones=ZONES, more=""):
    own = "".join(f"    {key}\n" for key in ("type: distance", "Z1: 7.8 @ 84", "Z0: 24.8 @ 81.5", *keys))
    return f"{more}\nelements:\n  21:\n{own}    zones: {zones}\n"


def on(line, body=None, seconds=0.36, **options):
    return Bench(body or relay()).feed(line.rows(seconds, **options))


def risen(bench, bits=(*FORWARD, "21.Z3", "21.SOTF")):
    return {bit.removeprefix("21.") for bit in bits if bench.times(bit)}


def seeing(ohms, amperes=4.0):
    return balanced(amperes, amperes * abs(ohms), math.degrees(cmath.phase(ohms)))


def phases(bench):
    return "".join(each for each in "ABCG" if bench.times(f"21.{each}"))


@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_zone_1_trips_within_one_and_a_half_cycles_at_70_percent_and_names_the_phases(kind):
    for start, source in zip(STARTS, (1, 4, 16, 60, 200), strict=True):
        bench = on(Line(kind, 0.56, start=start, source=polar(source, 87), load_angle=15))
        assert 0 < bench.first("21.Z1T") - start <= 1.5 * CYCLE and bench.first("TRIP") <= bench.first(
            "21.Z1T"
        )
        assert set(phases(bench)) == set(kind)


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"source": polar(1, 88)}, {}),
        ({"source": polar(80, 80), "cvt": (8, 0.02)}, {"per_cycle": 16}),
        ({"poles": "A", "frequency": 58.7, "load_angle": -20}, {"per_cycle": 12}),
        ({}, {"per_cycle": 4, "filtered": True}),
    ],
)
def test_zone_1_does_not_reach_5_percent_further_even_as_the_poles_open(kind, changes, options):
    for start in STARTS[::2]:
        line = Line(kind, 0.84, start=start, opens=start + 4 * CYCLE, **changes)
        assert risen(on(line, **options)) == {"Z2"}
    assert risen(on(replace(line, place=0.76, opens=math.inf), **options)) == {"Z1", "Q1", "Z2"}


@pytest.mark.parametrize("poles", ["ABC", "B"])
def test_opening_under_heavy_load_picks_nothing_up(poles):
    for opens in STARTS:
        assert not risen(on(Line("", opens=opens, poles=poles, load_angle=35, cvt=(10, 0.03))))


def test_zone_2_takes_its_delay_and_a_monitoring_zone_does_not_trip():
    bench = on(Line("BG", 0.95), seconds=0.6)
    assert bench.first("TRIP") == bench.first("21.Z2T") == pytest.approx(bench.first("21.Z2") + 0.3)
    behind = on(Line("BG", -0.1))
    assert behind.times("21.Z3T") and not behind.times("TRIP") and not behind.times("21")


@pytest.mark.parametrize("kind", ["AG", "BC", "ABG", "ABC"])
@pytest.mark.parametrize(("place", "zones"), [(0, {"Z1", "Q1", "Z2"}), (-1e-9, {"Z3"})])
def test_the_memory_gives_a_fault_at_the_relay_its_direction_for_as_long_as_it_lasts(kind, place, zones):
    bench = on(Line(kind, place, frequency=59.5, load_angle=20), seconds=1.0)
    assert risen(bench) == zones and all(bench[f"21.{zone}T"] for zone in zones)


def test_without_a_memory_no_voltage_has_no_direction():
    bench = Bench(relay("memory: 0")).hold(0.2, LOAD).hold(0.2, balanced(20, 0, 84))
    assert not risen(bench)


@pytest.mark.parametrize("degrees", [20, 50, 84, 110])
def test_a_mho_is_a_circle_through_the_origin(degrees):
    edge = polar(6.24 * math.cos(math.radians(degrees - 84)), degrees)
    seen = [Bench(relay()).hold(0.2, LOAD).hold(0.1, seeing(edge * share))["21.Z1"] for share in (0.99, 1.01)]
    assert seen == [1, 0]


@pytest.mark.parametrize("load_angle", [-20, 20])
def test_a_quadrilateral_covers_resistance_and_load_does_not_move_its_top(load_angle):
    line = Line("CG", 0.7, 5.0, load_angle=load_angle)
    assert risen(on(line), FORWARD[:2]) == {"Q1"}
    assert not risen(on(replace(line, place=0.84)), FORWARD[:2])
    assert not risen(on(replace(line, resistance=25)), FORWARD[:2])


@pytest.mark.parametrize("load", [0, 1])
def test_a_test_sets_fault_of_two_phases_and_ground_is_measured_between_the_phases(load):
    fault = {name: value for name, value in seeing(polar(6.55, 84)).items() if name[1] != "A"}
    bench = Bench(relay()).play(0.2, balanced(load, 66.4, 10)).play(0.1, balanced(load, 66.4, 10) | fault)
    assert risen(bench) == {"Z2"} and phases(bench) == "BCG" and bench["21.LOC"] == pytest.approx(84, abs=0.2)


def test_a_zone_keeps_to_its_loops_and_its_torque_control():
    zones = "{P: {reach: 6, loops: phase}, N: {reach: 6, loops: ground}, OFF: {reach: 6, TC: IN101}}"
    for kind, zone in (("AG", "N"), ("AB", "P"), ("BCG", "P")):
        assert risen(on(Line(kind, 0.1), relay(zones=zones)), ("21.P", "21.N", "21.OFF")) == {zone}


def test_load_encroachment_blocks_load_and_no_fault():
    def picks_up(state, *keys):
        return Bench(relay(*keys, zones="{Z1: 30}")).hold(0.2, LOAD).hold(0.1, state)["21.Z1"]

    heavy = seeing(polar(12, 25), 5)
    assert picks_up(heavy) and not picks_up(heavy, "load: 10")
    assert picks_up(seeing(polar(12, 40), 5), "load: 10") and picks_up(seeing(polar(9, 25), 5), "load: 10")


@pytest.mark.parametrize("blown", ["A", "BC", "ABC"])
def test_a_blown_fuse_blocks_every_zone(blown):
    fuses = {f"V{phase}": (0, 0) for phase in blown}
    bench = Bench(relay()).play(0.3, balanced(4, 66.4, 30)).play(0.3, balanced(4, 66.4, 30) | fuses)
    assert bench.play(0.2, balanced(9, 50, 80) | fuses)["LOP"] and not risen(bench)


@pytest.mark.parametrize(("kind", "place"), [("ABC", 0), ("ABC", 0.95), ("BG", 0.95), ("CA", 0.9)])
def test_closing_onto_a_fault_trips_at_once(kind, place):
    line = Line(kind, place, start=0, closes=0.2)
    bench = on(line)
    assert 0.2 < bench.first("21.SOTF") == bench.first("TRIP") < 0.2 + 1.5 * CYCLE
    assert bench["21.LOC"] == pytest.approx(100 * place, abs=1)
    assert not on(line, relay("switch_onto_fault: no")).times("TRIP")


def test_a_record_that_starts_within_a_balanced_fault_is_measured_without_a_memory():
    batch = Line("ABC", 0.9, 1.0, start=0, remote=polar(1e4, 84)).rows(0.3)[600:]
    batch["values"][:, 0] *= 1.01
    bench = Bench(relay()).feed(batch)
    assert risen(bench) == {"Z2"} and bench["21.LOC"] == pytest.approx(90, abs=1)


def test_a_healthy_line_closes_and_soon_has_its_delays_again():
    bench = on(Line("AG", 0.95, start=0.45, closes=0.2), seconds=0.6)
    assert risen(bench) == {"Z2"} and bench.first("21") > 0.45


def test_with_vts_on_the_bus_the_breaker_tells_of_a_dead_line():
    line = Line("BC", 0.95, start=0, closes=0.2, line_vts=False)
    assert not on(line).times("TRIP") and on(line, relay("open: NOT IN101")).times("21.SOTF")


def test_a_weak_fault_trips_a_1_a_relay():
    body = relay(zones="{Z1: 31.2}").replace("7.8 @", "39 @").replace("24.8 @", "124 @")
    line = Line("AG", 0.5, z1=polar(39, 84), z0=polar(124, 81.5), source=polar(200, 84), remote=polar(30, 84))
    bench = on(line, body)
    assert bench["IA"] < 0.25 and bench.first("TRIP") < 0.2 + 1.5 * CYCLE


@pytest.mark.parametrize("kind", ["BG", "CA", "ABC"])
def test_acb_rotation_and_delta_voltages(kind):
    batch = Line(kind, 0.5, load_angle=10).rows(0.3)
    swapped, delta = batch.copy(), batch.copy()
    swapped["values"][:, :8] = batch["values"][:, [0, 2, 1, 3, 4, 6, 5, 7]]
    delta["values"][:, 4:6] = batch["values"][:, 4:6] - batch["values"][:, 5:7]
    bench = Bench(relay(more="rotation: ACB")).feed(swapped)
    assert risen(bench) == {"Z1", "Q1", "Z2"} and bench["21.LOC"] == pytest.approx(50, abs=0.5)
    assert bool(Bench(relay(more="voltages: delta")).feed(delta)["21.Z1"]) == (kind != "BG")


def test_a_reach_follows_its_equation_and_one_that_is_not_positive_blocks():
    bench = Bench(relay(zones="{Z1: RA01}")).hold(0.2, LOAD).hold(0.1, seeing(polar(5, 84)))
    assert bench["MATHERR"] and not bench.set(RA01=4.9).run(0.05).times("21")
    assert bench.set(RA01=5.1).run(0.05)["21.Z1T"]


def test_a_group_changes_one_key_of_one_zone():
    groups = "group_dead_time: 0\ngroups: {2: {select: IN101, elements: {21: {zones: {z1: {reach: 8}}}}}}"
    bench = Bench(relay(more=groups)).set(IN101=1).hold(0.2, LOAD).hold(0.1, seeing(polar(7, 84)))
    assert risen(bench) == {"Z1", "Z2"}


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
@pytest.mark.parametrize(("resistance", "load_angle", "within"), [(0, 0, 1), (2, 20, 2), (2, -20, 2)])
def test_a_fault_of_three_cycles_is_located_and_the_place_is_held(kind, resistance, load_angle, within):
    for start, place in zip(STARTS[::2], (0.05, 0.5, 0.9), strict=True):
        line = Line(kind, place, resistance, start, start + 2.5 * CYCLE, load_angle=load_angle)
        bench = on(replace(line, source=polar(4, 86)), relay("length: 80", zones="{Z2: 16}"), per_cycle=16)
        assert bench["21.LOC"] == pytest.approx(80 * place, abs=0.8 * within) and not bench["21.LOCATED"]
    assert bench.feed(rows.lost()).run(1).machine.snapshot().is_known("21.LOC")


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_known_sources_correct_the_location_where_their_angles_differ(kind):
    line = Line(kind, 0.8, 4, source=polar(3, 88), remote=polar(5, 72), load_angle=10)
    plain, told = (
        on(line, relay(*keys, zones="{Z: {reach: 12, shape: quad, resistance: 30}}"))["21.LOC"]
        for keys in ((), ("near_source: 3 @ 88", "far_source: 5 @ 72"))
    )
    assert abs(plain - 80) > 4 and told == pytest.approx(80, abs=0.3)


@pytest.mark.parametrize(
    "before", [balanced(3, 66.4, 85), balanced(2, 55, 10), LOAD | {"IA": (0, 0), "VA": (5, 0)}]
)
def test_the_memory_is_ready_a_second_into_an_unusual_state(before):
    bench = Bench(relay()).play(0.3, LOAD, 59.7).play(1, before, 59.7)
    assert not risen(bench) and bench.play(0.04, balanced(20, 0, 84), 59.7)["21.Z1T"]


@pytest.mark.parametrize("hertz", [58, 61.5])
def test_the_location_allows_for_the_reactance_off_nominal_frequency(hertz):
    z1, z0 = (complex(z.real, z.imag * hertz / 60) for z in (Line.z1, Line.z0))
    bench = on(Line("AG", 0.9, start=0.3, opens=0.35, z1=z1, z0=z0, frequency=hertz), seconds=0.45)
    assert bench["21.LOC"] == pytest.approx(90, abs=1)


def test_a_fault_outside_the_zones_is_located_when_another_element_trips():
    line = Line("BG", 0.4, 40, opens=0.3, load_angle=10)
    bench = on(line, relay() + "  50G: {type: definite-time, OQ: IG, PU: 0.5, delay: 2 cycles}", 0.5)
    assert not risen(bench) and phases(bench) == "BG" and bench["21.LOC"] == pytest.approx(40, abs=2)
    assert on(line)["21.LOC"] == 0


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (relay().replace("7.8 @ 84", "7.8"), "such as 7.8 @ 84"),
        (relay().replace("7.8 @ 84", "7,8 @ 84"), "decimal point"),
        (relay().replace("7.8 @ 84", "84 @ 1.4"), "5 to 90 degrees"),
        (relay().replace("Z0: 24.8 @ 81.5", ""), "ground loops need it"),
        (relay(zones="{}"), "needs a zone"),
        (relay(zones="{Z1: {delay: 1}}"), "reach: this setting is required"),
        (relay(zones="{Z1: -2}"), "above 0"),
        (relay(zones="{Z1: {reach: 2, resistance: 4}}"), "add `shape: quadrilateral`"),
        (relay(zones="{Z1: {reach: 2, shape: quad}}"), "resistance: this setting is required"),
        (relay(zones="{LOC: 2}"), "collides"),
        (relay(zones="{1: 2}"), "cannot name a zone"),
        (relay(more="groups: {2: {select: IN101, elements: {21: {zones: {Z9: 1}}}}}"), "the same zones"),
    ],
)
def test_mistakes_are_named(body, cause):
    assert [cause in text for _, text in mistakes(one_relay(body))] == [True]
