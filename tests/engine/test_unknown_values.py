"""A value that is unknown never acts, and blocks only what rests on it."""

import random

import numpy as np
import pytest

from relayemu.compiler import lab_from_text
from relayemu.compiler.offline import OfflineLab
from relayemu.engine import rows
from relayemu.engine.machine import Machine
from tests.support.bench import Bench, balanced, element, waveform

LOAD = balanced(4, 66, 20)
NO_VC, NO_IB = 0xFF & ~0x40, 0xFF & ~0x02
MIXED = """
logic: "RATIO := IMAX / V1"
elements:
  50P: {type: instantaneous, OQ: IMAX, PU: 20}
  50A: {type: instantaneous, OQ: IA, PU: 20}
  51V: {type: inverse-time, OQ: RATIO, PU: 0.1, TD: 0, curve: U1}
  59P: {type: instantaneous, OQ: VMAX, PU: 80}
  59A: {type: instantaneous, OQ: VA, PU: 80}
"""


def gap(bench, seconds):
    bench.sample_count += round(seconds * 4800)
    return bench


def risen(bench):
    return {event.name for event in bench.events if event.value}


@pytest.mark.parametrize(
    ("valid", "operating"), [(NO_VC, {"50P", "50A", "59A"}), (NO_IB, {"50A", "59P", "59A"})]
)
def test_a_bad_channel_blocks_only_what_rests_on_it(valid, operating):
    bench = Bench(MIXED).play(0.2, LOAD).play(0.2, balanced(30, 90), valid=valid)
    names = {each.name for each in bench.program.elements}
    assert risen(bench) & names == operating
    assert set(filter(bench.machine.snapshot().is_known, names)) == operating
    assert (bench["SRCOK"], bench["TRIP"]) == (0, 1)


def test_every_signal_knows_its_channels():
    program = Bench(MIXED + "outputs: {OUT101: 59AT OR 50A AND IN101}").program
    masks = {name: program.signal(name).channels for name in ("RATIO", "51VT", "59A", "OUT101", "TRIP")}
    assert masks == {"RATIO": 0x77, "51VT": 0x77, "59A": 0x10, "OUT101": 0x11, "TRIP": 0}


def test_an_angle_is_unknown_without_its_reference_unless_there_never_was_one():
    body = "trip: ABS(IA.ANG) < 5"
    assert Bench(body).play(0.1, LOAD).play(0.3, LOAD, valid=0xEF).times("TRIP") == []
    assert Bench(body).play(0.1, LOAD, valid=0x0F)["IB.ANG"] == pytest.approx(-120)


@pytest.mark.parametrize(
    ("keys", "lost", "holds"),
    [
        ("", 0.0025, True),
        ("", 0.099, True),
        ("", 0.12, False),
        ("source: {timeout: 0.3}", 0.25, True),
        ("ride_through: 0.5 s", 0.45, True),
        ("ride_through: 0", 0.0025, False),
    ],
)
def test_a_short_loss_costs_only_the_time_for_which_the_relay_was_blind(keys, lost, holds):
    body = element(OQ="IMAX", PU=3, TD=0.5, curve="IEEE-VI") + (
        "  50D: {type: definite-time, OQ: IMAX, PU: 10, delay: 0.6 s}\n"
        f"  SV01: {{type: timer, input: IMAX > 10, PU: 0.5 s}}\n{keys}"
    )
    bench = gap(Bench(body).play(0.3, balanced(15)), lost).play(1, balanced(15))
    back = bench.times("SRCOK")[1]
    begun = bench.first("SRCOK") + back - bench.first("SRCOK", 0) if holds else back
    for bit, seconds in (("51PT", 0.5 * (19.61 / 24 + 0.491)), ("50DT", 0.6), ("SV01T", 0.5)):
        assert bench.times(bit) == pytest.approx([begun + seconds], abs=1.5 * bench.interval)


def test_a_trip_and_its_output_ride_through_a_short_loss_and_drop_in_a_long_one():
    body = element("50P", "instantaneous", OQ="IA", PU=5) + "outputs: {OUT101: 50PT}"
    bench = gap(Bench(body).play(0.3, balanced(15)), 0.05).play(0.1, balanced(15))
    assert bench.times("TRIP", 0) == bench.times("OUT101", 0) == []
    bench.feed(rows.lost()).run(0.2)
    assert (bench["TRIP"], bench["OUT101"], bench.machine.snapshot().is_known("OUT101")) == (0, 0, False)


WITNESSES = """
logic: |
  LIVE := V1 > 50
  BEFORE := AFTER
  AFTER := IMAX > 1
  SEALED := VMIN < 20 OR SEALED
elements:
  59L: {type: definite-time, OQ: V1, PU: 50, delay: 3 cycles, monitor: true}
  51L: {type: inverse-time, OQ: IA, PU: 1, TD: 0.01, curve: IEC-VI, monitor: true}
  UP: {type: timer, input: LIVE AND 59L, PU: 0.1}
  SAG: {type: timer, input: V1 < 50, DO: 0.2}
  SEEN: {type: latch, set: LIVE, reset: V1 < 10}
  FALLS: {type: counter, input: F_TRIG LIVE}
"""
# On steady load each of the first is true once it has had time to answer, and the second are never true.
TRUE = ["LIVE", "BEFORE", "59LT", "51LT", "UPT", "SEEN", "(IA > 1)", "(3V0 < 5)", "(P > 100)", "(FREQ > 59)"]
FALSE = ["SEALED", "SAGT", "FALLST", "59LR", "(V1 < 10)", "(IMAX < 1)", "(R_TRIG LIVE)", "(1 / IB > 2)"]


def equation(chance, truth, depth=3):
    """One whose value on steady load is `truth`."""
    form = chance.choice(["leaf", "NOT", "AND", "OR", "*", "+"]) if depth else "leaf"
    if form == "leaf":
        return chance.choice(TRUE if truth else FALSE)
    if form == "NOT":
        return f"(NOT {equation(chance, not truth, depth - 1)})"
    other = truth if truth == (form in ("AND", "*")) else chance.random() < 0.5
    sides = chance.sample([equation(chance, truth, depth - 1), equation(chance, other, depth - 1)], 2)
    return f"({sides[0]} {form} {sides[1]})"


@pytest.mark.parametrize("seed", range(60))
def test_no_equation_that_is_false_on_load_acts_at_the_start_in_a_loss_or_after_it(seed):
    chance = random.Random(seed)
    never, always = equation(chance, False), equation(chance, True)
    bench = Bench(
        f"{WITNESSES}"
        f"  50C: {{type: instantaneous, OQ: IA, PU: 2, TC: {never}}}\n"
        f"  LT01: {{type: latch, set: {never}}}\n"
        f"  LT02: {{type: latch, set: 0, reset: {never}, initial: 1}}\n"
        f"trip: {never} OR 50CT\nclose: {never}\nER: {never}\nbreaker: {{initial: open}}\n"
        f"groups: {{2: {{select: {never}}}}}\n"
        f"outputs: {{OUT101: {never}, OUT102: {{equation: {never}, failsafe: true}}, OUT103: {always}}}"
    ).play(0.3, LOAD)
    for _ in range(4):
        if chance.random() < 0.5:
            gap(bench, chance.choice([0.004, 0.05, 0.3]))
        else:
            bench.play(chance.choice([0.004, 0.3]), LOAD, valid=chance.randrange(255))
        bench.play(chance.choice([0.03, 0.3]), LOAD)
    bench.play(0.4, LOAD)
    acts = {"TRIP", "CLOSE", "ER", "50C", "LT01", "LT02", "SG2", "ENABLED", "OUT101", "OUT102", "MATHERR"}
    assert acts & {event.name for event in bench.events} == set()
    assert bench["OUT103"] == 1


def test_what_is_truly_so_acts_as_soon_as_it_is_known():
    body = "close: V1 < 10\ngroups: {2: {select: V1 < 10}}\noutputs: {OUT101: V1 < 50}"
    bench = Bench(body).play(0.1, {})
    assert bench.times("CLOSE") == bench.times("OUT101") == bench.times("SG2") == bench.times("SRCOK")
    assert bench.times("ENABLED", 0) == []
    assert len(gap(bench.play(0.2, {}), 0.3).play(0.2, {}).times("CLOSE")) == 1  # it is no new request


def test_an_equation_that_asks_for_a_lost_source_stays_as_written():
    body = "outputs: {OUT101: NOT SRCOK AND V1 < 50, OUT102: V1 < 50 OR NOT SRCOK}"
    bench = Bench(body).play(0.1, LOAD).feed(rows.lost()).run(0.3)
    assert (bench["OUT101"], bench["OUT102"]) == (1, 1)


def test_an_integrator_keeps_its_sum_through_a_loss_and_goes_on():
    body = "logic: |\n  STEP := IA / 480\n  SUM := SUM + STEP\n  SUM := MIN(SUM, 99)"
    bench = Bench(body).hold(1, LOAD).feed(rows.lost()).run(1)
    assert (bench["SUM"], bench["STEP"], bench.machine.snapshot().is_known("SUM")) == (
        pytest.approx(4),
        0,
        False,
    )
    assert bench.hold(1, LOAD)["SUM"] == pytest.approx(8)


def test_a_long_timer_that_has_yet_to_answer_does_not_block_a_pickup_that_depends_on_it():
    body = element("50P", "instantaneous", OQ="IA", PU="10 - 4*WARMT")
    body += "  WARM: {type: timer, input: IA > 1, PU: 30 min}"
    assert Bench(body).play(0.1, LOAD).play(0.1, balanced(12))["TRIP"] == 1


@pytest.mark.parametrize("kind", ["instantaneous", "inverse-time"])
@pytest.mark.parametrize("bit", ["59PT", "LIVET", "SEEN"])
def test_a_pickup_waits_for_a_short_delay_that_it_depends_on(kind, bit):
    curve = {"TD": 0, "curve": "U1"} if kind == "inverse-time" else {}
    body = element("50V", kind, OQ="IA", PU=f"0.5 + 9*{bit}", **curve) + (
        "  59P: {type: definite-time, OQ: V1, PU: 50, delay: 0.1, monitor: true}\n"
        "  LIVE: {type: timer, input: V1 > 50, PU: 0.1}\n  SEEN: {type: latch, set: 59PT}"
    )
    bench = gap(Bench(body).play(0.3, LOAD), 0.3).play(0.3, LOAD)
    assert bench.times("TRIP") == []
    assert bench.play(0.05, balanced(12, 66))["TRIP"] == 1


def test_others_can_rely_on_a_trip_of_0_while_the_relay_has_its_currents():
    bench = Bench(MIXED).play(0.2, LOAD, valid=NO_VC)
    assert bench.machine.snapshot().is_known("TRIP")
    assert not bench.feed(rows.lost()).run(0.01).machine.snapshot().is_known("TRIP")


def test_a_lockout_that_underfrequency_sets_lets_a_dead_line_be_closed():
    body = element("81U", "instantaneous", OQ="FREQ", PU=59, mode="under")
    body += "  LOCK: {type: latch, set: 81UT}\nclose: IN101 AND NOT LOCK AND NOT TRIP"
    assert Bench(body).play(0.3, {}).set(IN101=1).play(0.05, {})["CLOSE"] == 1


def test_a_change_of_group_is_no_dropout_to_act_on():
    body = element("59P", "instantaneous", OQ="V1", PU=50) + "trip: NOT 59PT\ngroups: {2: {select: IN101}}"
    bench = Bench(body).hold(0.1, LOAD).set(IN101=1).run(2)
    assert (bench["SG2"], bench.times("TRIP")) == (1, [])


def test_an_unknown_bit_reaches_another_relay_as_unknown():
    lab = OfflineLab(
        lab_from_text(
            "relays:\n"
            "  A: {elements: {59P: {type: instantaneous, OQ: V1, PU: 50, monitor: true}}}\n"
            "  B: {trip: NOT A.59P}\n"
        )
    )
    t = np.arange(4800) / 4800
    live = rows.samples(t, waveform(t, LOAD) * (t < 0.8)[:, None], 1 / 4800)
    events = lab.feed({"A": rows.join(live[:1000], live[3000:]), "B": live})
    assert [event.t for event in events if event.name == "TRIP"] == pytest.approx([0.81], abs=0.01)


@pytest.mark.parametrize("name", ["DFDT", "SMPSYNCH"])
def test_a_users_signal_keeps_a_name_that_the_relay_has_too(name):
    bench = Bench(f"logic: '{name} := IA + 1'\ntrip: {name} > 4").hold(0.1, LOAD)
    assert (bench[name], bench[f"RELAY.{name}"], bench["TRIP"]) == (5, 0, 1)


def test_a_link_that_new_settings_add_is_unknown_until_its_bit_arrives():
    before, after = (
        lab_from_text(f"relays: {{A: {{}}, B: {{trip: {trip}}}}}") for trip in (0, "NOT A.IN101")
    )
    machine = Machine(before.programs["B"])
    machine.change_program(after.programs["B"])
    assert "TRIP" not in {event.name for event in machine.feed(rows.advance(0.1))}
    arrives = rows.join(rows.write(machine.program.port("A.IN101"), 0), rows.advance(0.2))
    assert "TRIP" in {event.name for event in machine.feed(arrives)}


def test_a_lost_stream_is_no_lost_clock():
    t = np.arange(4800) / 4800
    stream = rows.samples(t, waveform(t, LOAD), 1 / 4800, synchronized=t < 0.9)
    bench = Bench("outputs: {OUT101: NOT SMPSYNCH}").feed(stream[:500], stream[600:1500], stream[3000:])
    assert bench.times("OUT101") == pytest.approx([0.9], abs=1.5 * bench.interval)
