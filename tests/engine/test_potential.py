"""Loss of potential: every fuse sets it, and no fault does."""

import numpy as np
import pytest

from relayemu.engine import rows
from relayemu.engine.machine import Machine
from tests.support.bench import Bench, balanced, waveform

LOAD = balanced(2, 66, 20)
FUSES = [["VB"], ["VA", "VC"], ["VA", "VB", "VC"]]
GUARDED = "elements: {27P: {type: instantaneous, OQ: VMIN, PU: 55, mode: under, TC: NOT LOP}}"
FORMS = ["samples", "held", 10, 60, 240]


def blown(polar, fuses):
    return polar | dict.fromkeys(fuses, (0, 0))


def through(form, states, hertz=60.0, body=GUARDED):
    """`form` is samples, phasors without a time, or the frames a second of a PMU that states no frequency."""
    bench, start = Bench(body), 0.0
    for seconds, polar in states:
        if form == "samples":
            bench.play(seconds, polar, hertz)
        elif form == "held":
            bench.hold(seconds, polar)
        else:
            t = np.arange(round(start * form), round((start + seconds) * form)) / form
            bench.feed(
                rows.phasors(t, np.exp(2j * np.pi * (hertz - 60) * t)[:, None] * rows.from_polar(polar))
            )
        start += seconds
    return bench


@pytest.mark.parametrize("how", ["hold", "play"])
@pytest.mark.parametrize("fuses", [["VA"], ["VA", "VB", "VC"]])
def test_a_blown_fuse_sets_lop_until_30_cycles_of_good_voltage(how, fuses):
    bench, load = Bench("{}"), balanced(2, 66, 20)
    for polar in (load, load | dict.fromkeys(fuses, (0, 0)), load):
        getattr(bench, how)(1, polar)
    assert bench.times("LOP") == pytest.approx([1.008], abs=0.009)
    assert bench.times("LOP", 0) == pytest.approx([2.51], abs=0.011)


@pytest.mark.parametrize("how", ["hold", "play"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (balanced(2, 66, 20), balanced(12, 30, 70)),
        (balanced(2, 66, 20), balanced(2, 66, 20) | {"IA": (9, -80), "VA": (20, 0)}),
        (balanced(2, 66, 20), balanced(0, 0)),
        (balanced(2, 66, 20), balanced(2, 60, 20)),
        (balanced(0, 66), balanced(0, 40)),
    ],
    ids=["three-phase fault", "ground fault", "line opened", "small sag", "no load"],
)
def test_what_is_no_loss_of_potential(how, before, after):
    for start in (0.2, 0.204, 0.209):
        bench = getattr(Bench("{}"), how)(start, before)
        assert getattr(bench, how)(0.3, after).times("LOP") == []


@pytest.mark.parametrize(("body", "cleared"), [("{}", 0), ("nominal_voltage: 55", 1)])
def test_lop_clears_against_the_nominal_voltage(body, cleared):
    bench = Bench(body).hold(1, balanced(2, 66)).hold(1, balanced(2, 0)).hold(1, balanced(2, 52))
    assert len(bench.times("LOP", 0)) == cleared


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("fuses", FUSES)
@pytest.mark.parametrize(("amperes", "volts", "hertz"), [(0.15, 57.7, 59.3), (4.5, 120, 63), (2, 66, 55)])
def test_a_fuse_blocks_even_an_undervoltage_element_without_delay(form, fuses, amperes, volts, hertz):
    load = balanced(amperes, volts, 20)
    for start in 0.5 + np.arange(5) * 0.0017 * (form == "samples"):
        bench = through(form, [(start, load), (0.3, blown(load, fuses))], hertz)
        assert bench.times("LOP") == pytest.approx([start + 0.5 / hertz], abs=0.6 / hertz)
        assert bench.times("TRIP") == []


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("fuses", FUSES)
def test_a_fuse_that_blew_at_no_load_is_found_when_the_load_comes(form, fuses):
    idle = balanced(0, 66)
    bench = through(form, [(0.5, idle), (0.5, blown(idle, fuses)), (0.5, blown(LOAD, fuses))], 59.5)
    assert bench.times("LOP") == pytest.approx([1.03], abs=0.02)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("fuses", FUSES)
def test_a_fuse_that_blew_before_the_start_is_found_before_anything_trips(form, fuses):
    bench = through(form, [(0.5, blown(LOAD, fuses))], body=f"nominal_voltage: 66\n{GUARDED}")
    assert bench.first("LOP") < 3 / 60
    assert bench.times("TRIP") == []


def test_a_relay_that_never_had_a_voltage_has_lost_none():
    assert Bench("{}").play(0.5, balanced(2)).times("LOP") == []


@pytest.mark.parametrize("form", ["samples", "held"])
@pytest.mark.parametrize("after", [{"VA": (0, 0)}, {"VA": (57, -30), "VB": (57, -30)}], ids=["A", "B"])
def test_a_fuse_of_delta_connected_transformers(form, after):
    load = balanced(2) | {"VA": (114, 30), "VB": (114, -90)}
    bench = through(form, [(0.5, load), (0.5, load | after), (1, load)], body="voltages: delta")
    assert (len(bench.times("LOP")), bench["LOP"]) == (1, 0)


@pytest.mark.parametrize("form", ["samples", "held", 30])
def test_a_fuse_that_blew_during_a_fault_is_found_after_it(form):
    for fuses in FUSES:
        bench = through(form, [(0.5, LOAD), (0.2, balanced(20, 30, 80)), (0.3, blown(LOAD, fuses))])
        assert bench.times("LOP") == pytest.approx([0.74], abs=0.03)


@pytest.mark.parametrize("source_ohms", [2, 19, 150])
@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
@pytest.mark.parametrize("load", [0.456, 1.5])
def test_no_fault_sets_it_at_any_inception_angle(source_ohms, kind, load):
    before = rows.from_polar(balanced(load, 66, 172))
    va, vb, vc = before[4:7]
    change = np.zeros(8, complex)
    change[4:7] = {"AG": [-va, 0, 0], "BC": [0, (vc - vb) / 2, (vb - vc) / 2], "ABC": [-va, -vb, -vc]}[kind]
    change[:3] = -change[4:7] / (source_ohms * np.exp(1j * np.radians(84)))
    t, program = np.arange(1200) / 4800, Bench("{}").program
    for first in range(720, 760):
        added = np.sqrt(2) * np.real(np.exp(120j * np.pi * t)[:, None] * change)
        added[:, :3] -= added[first, :3] * np.exp((t[first] - t) / 0.025)[:, None]
        values = waveform(t, balanced(load, 66, 172)) + added * (t >= t[first])[:, None]
        assert "LOP" not in [event.name for event in Machine(program).feed(rows.samples(t, values, 1 / 4800))]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "after",
    [
        balanced(2, 45, 20),
        balanced(2, 0, 85),
        balanced(0, 0),
        LOAD | {"VA": (0, 0), "VB": (114.3, -150), "VC": (114.3, 150)},
    ],
    ids=["sag", "fault with the load's current", "dead line", "ground fault on an unearthed system"],
)
def test_a_real_undervoltage_reaches_its_element(form, after):
    bench = through(form, [(0.5, LOAD), (0.5, after)], 59.7)
    assert bench.times("LOP") == []
    assert 0.5 <= bench.first("TRIP") < 0.5 + 2.7 / 60


@pytest.mark.parametrize("form", FORMS)
def test_the_end_of_a_swell_is_no_loss(form):
    assert through(form, [(0.5, LOAD), (0.5, balanced(2, 83, 20)), (0.5, LOAD)]).times("LOP") == []


@pytest.mark.parametrize(("before", "after"), [(LOAD, balanced(2, 45)), (balanced(2, 83), LOAD)])
def test_it_clears_on_a_lower_voltage_too(before, after):
    bench = through("held", [(1, before), (1, blown(before, ["VA"])), (3, after)])
    assert bench.times("LOP", 0) == pytest.approx([4], abs=0.01)
    assert bench["TRIP"] == (after["VA"][0] < 55)
