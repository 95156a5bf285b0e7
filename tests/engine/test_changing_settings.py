"""A live change keeps all travel; a change of settings group loses it."""

import numpy as np
import pytest

from relayemu.errors import UserError
from tests.support.bench import Bench, balanced, element

DIAL = element(OQ="IMAX", PU=3, TD=0.4, curve="IEEE-VI")


def change(bench, body):
    bench.program = Bench(body).program
    bench.machine.change_program(bench.program)
    return bench


def test_a_new_dial_keeps_the_travel_even_if_every_slot_moves():
    moved = DIAL.replace("0.4", "0.2").replace("elements:", "elements:\n  LT01: {type: latch, set: 0}")
    bench = change(Bench(DIAL).play(0.1, {}).play(0.21, balanced(15)), moved).play(1, balanced(15))
    expected = Bench(DIAL.replace("0.4", "0.4 - 0.2*RB01")).play(0.1, {}).play(0.21, balanced(15))
    assert bench.first("TRIP") == expected.set(RB01=1).play(1, balanced(15)).first("TRIP") < 0.5
    assert [event.seq for event in bench.events] == list(range(1, len(bench.events) + 1))


EVERYTHING = """
inputs: {IN101: {debounce: 20 ms}}
demand: {time: 2 s}
logic: |
  SUM := SUM + IA
  SUM := SUM * 0.99
  EDGES := EDGES + R_TRIG 51P + F_TRIG IN101
elements:
  51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.2, curve: U3, reset: electromechanical, inertia: 0.03}
  51H: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.3, curve: {equation: 4/M}, reset: 0.2}
  50P: {type: instantaneous, OQ: IMAX, PU: 5, delay: 0.05, TC: 67P}
  67P: {type: directional}
  SV01: {type: timer, input: IN101, PU: 0.1, DO: 0.2}
  LT01: {type: latch, set: 51HT, reset: /RB01}
  SC01: {type: counter, input: 51P, PU: 3}
groups: {2: {select: RB02, elements: {51P: {TD: 0.1}}}}
group_dead_time: 0.1
breaker: {}
close: NOT 52A AND NOT TRIP
outputs: {OUT101: {equation: TRIP, failsafe: true}}
"""


def test_changing_to_the_same_settings_at_any_moment_changes_nothing():
    random, same = np.random.default_rng(5), Bench(EVERYTHING).program
    left_alone, changed = Bench(EVERYTHING), Bench(EVERYTHING)
    for _ in range(150):
        polar, seconds = (
            balanced(random.choice([1, 9]), random.choice([0, 66]), 60),
            random.uniform(0.01, 0.2),
        )
        writes = {name: random.random() < 0.2 for name in ("IN101", "RB01", "RB02", "TRGTR")}
        left_alone.set(**writes).play(seconds, polar)
        changed.set(**writes).machine.change_program(same)
        changed.play(seconds, polar)
        assert changed.machine.snapshot().as_dict() == left_alone.machine.snapshot().as_dict()
    assert changed.events == left_alone.events
    assert {"51PT", "51HT", "50PT", "SV01T", "SC01T", "SG2", "52A"} <= {
        event.name for event in changed.events
    }


def test_an_output_that_loses_its_equation_drops_with_an_event():
    bench = change(Bench("outputs: {OUT101: 1}").run(0.1), "{}").run(0.1)
    assert bench.times("OUT101", 0) == pytest.approx([0.1])


def test_a_breaker_that_is_added_starts_closed():
    assert change(Bench("{}").run(0.1), "breaker: {}").run(0.1)["52A"] == 1


def test_an_element_of_another_type_starts_afresh():
    bench = Bench(element("X1", "latch", set=1)).run(0.1)
    assert change(bench, element("X1", OQ="IA", PU=1, TD=1, curve="U1", reset=9)).run(0.01)["X1.TRAVEL"] == 0


def test_the_frequency_cannot_change():
    with pytest.raises(UserError, match="restart"):
        change(Bench("{}"), "frequency: 50")


@pytest.mark.parametrize(("keys", "dead"), [("", 1), ("group_dead_time: 0.25", 0.25)])
def test_a_change_of_group_loses_the_travel_and_the_dead_time(keys, dead):
    body = DIAL + "groups: {2: {select: IN102, elements: {51P: {TD: 0.2}}}}\n" + keys
    bench = Bench(body).hold(0.2, balanced(15)).set(IN102=1).run(2)
    assert bench.times("ENABLED", 0) + bench.times("ENABLED") == pytest.approx([0.2, 0.2 + dead])
    assert bench.first("TRIP") == pytest.approx(0.2 + dead + 0.2616, abs=bench.interval)
    assert (bench["GROUP"], bench["SG2"], bench.set(IN102=0).run(0.1)["GROUP"]) == (2, 1, 1)


def test_the_active_group_stays_while_it_or_none_is_selected():
    bench = Bench("groups: {1: {select: RB01}, 3: {select: RB03}, 6: {select: RB06}}")
    steps = ({}, {"RB06": 1}, {"RB03": 1, "RB01": 1}, {"RB01": 0, "RB06": 0}, {"RB03": 0})
    assert [bench.set(**step).run(0.1)["GROUP"] for step in steps] == [1, 6, 6, 3, 3]


def test_starting_in_a_group_costs_no_dead_time_and_its_curve_replaces_the_old_one():
    body = DIAL + "inputs: {IN102: 1}\ngroups: {4: {select: IN102, elements: {51p: {a: 2, N: 1}}}}"
    bench = Bench(body).hold(1, balanced(15))
    assert bench.first("TRIP") == pytest.approx(0.2, abs=bench.interval)
