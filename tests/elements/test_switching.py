"""Inputs, timers, latches, counters, trip logic, outputs and the breaker."""

import pytest

from relayemu.engine import rows
from relayemu.errors import UserError
from tests.support.bench import Bench, balanced, element, mistakes, one_relay

STEP = 1 / 480
OVERCURRENT = element("50P", "instantaneous", OQ="IA", PU=5)


def pulse(bench, name, seconds=0.05):
    return bench.set(**{name: 1}).run(seconds).set(**{name: 0}).run(0.05)


def test_inputs_start_at_their_initial_values_without_an_event():
    bench = Bench("inputs: {IN101: {initial: 1}, RB02: on, RA03: -2.5}").run(0.1)
    assert (bench["IN101"], bench["RB02"], bench["RA03"], bench.times("IN101")) == (1, 1, -2.5, [])


def test_debounce_swallows_chatter_and_delays_both_edges():
    bench = Bench("inputs: {IN101: {debounce: 25 ms}}")
    for _ in range(5):
        bench.set(IN101=1).run(0.01).set(IN101=0).run(0.01)
    start = bench.now
    pulse(bench, "IN101", 0.1)
    assert bench.times("IN101") + bench.times("IN101", 0) == pytest.approx([start + 0.025, start + 0.125])


def test_a_pulse_between_two_intervals_still_shows_for_one():
    bench = Bench("{}").set(RB01=1).set(RB01=0).run(0.1)
    assert (bench.times("RB01"), bench.times("RB01", 0)) == ([0], [STEP])


@pytest.mark.parametrize(
    ("name", "value"), [("TRIP", 1), ("IN101", 2), ("RA01", float("nan")), ("SETCHG", 1)]
)
def test_a_wrong_write_is_refused(name, value):
    with pytest.raises(UserError, match=name):
        Bench("{}").program.checked_write(name, value)


def test_a_timer_ignores_a_short_input_and_rides_through_a_short_dropout():
    bench = pulse(Bench(element("SV01", "timer", input="IN101", PU=0.1, DO=0.075)), "IN101")
    pulse(pulse(bench, "IN101", 0.2), "IN101").run(0.1)
    assert bench.times("SV01T") + bench.times("SV01T", 0) == pytest.approx([0.2, 0.475])


def test_in_a_latch_reset_wins():
    bench = Bench(element("LT01", "latch", set="RB01", reset="RB02"))
    assert [bench.run(0.1)["LT01"], pulse(bench, "RB01")["LT01"]] == [0, 1]
    assert bench.set(RB01=1, RB02=1).run(0.1)["LT01"] == 0
    assert Bench(element("LT01", "latch", set="RB01", initial=1)).run(0.1)["LT01T"] == 1


def test_a_counter_counts_edges_up_and_down_to_its_preset():
    bench = Bench(element("SC01", "counter", input="RB01", down="RB02", reset="RB03", PU=2))
    presses = ("RB02", "RB01", "RB01", "RB01", "RB02", "RB03")
    seen = [(pulse(bench, name)["SC01.COUNT"], bench["SC01T"]) for name in presses]
    assert seen == [(0, 0), (1, 0), (2, 1), (3, 1), (2, 1), (0, 0)]


@pytest.mark.parametrize(
    ("keys", "fault", "lasts"), [("", 0.05, 0.15), ("", 0.3, 0.3), ("trip_duration: 0.25", 0.05, 0.25)]
)
def test_trip_lasts_its_least_time_or_as_long_as_its_cause(keys, fault, lasts):
    bench = Bench(OVERCURRENT + keys).hold(fault, balanced(6)).hold(1, {})
    assert (bench.times("TRIP", 0), bench["TRIP.COUNT"]) == (pytest.approx([lasts]), 1)


def test_trip_seals_in_until_it_is_unlatched():
    bench = Bench(OVERCURRENT + "unlatch: TRGTR").hold(0.05, balanced(6)).hold(0.95, {})
    assert bench.set(TRGTR=1).run(0.1).times("TRIP", 0) == pytest.approx([1])


@pytest.mark.parametrize(("keys", "reset"), [("", "TRGTR"), ("target_reset: RB01", "RB01")])
def test_a_target_stays_until_it_is_reset_with_the_fault_gone(keys, reset):
    bench = pulse(Bench(OVERCURRENT + keys).hold(0.1, balanced(6)), reset).hold(1, {})
    assert (bench["TRIP"], bench["50P.TARGET"], bench.times("50P.TARGET", 0)) == (0, 1, [])
    assert pulse(bench, reset)["50P.TARGET"] == 0


def test_an_element_that_trips_nothing_shows_no_target():
    bench = Bench(OVERCURRENT + "trip: 50PT AND IN101").hold(0.1, balanced(6))
    assert (bench["50PT"], bench["TRIP"], bench["50P.TARGET"]) == (1, 0, 0)


def test_older_spellings_of_and_and_or_store_a_bit():
    bench = Bench(
        "logic: PSV01 := IN101 + IN102\ntrip: IN101*IN102 + IN103\noutputs: {OUT101: IN101 + IN102}"
    )
    bench.set(IN101=1, IN102=1).run(0.1)
    assert (bench["PSV01"], bench["TRIP"], bench["OUT101"]) == (1, 1, 1)


def test_a_failsafe_output_is_inverted_and_every_output_drops_at_halt():
    bench = Bench("outputs: {OUT101: {equation: IN101, failsafe: true}, OUT102: 1}\nER: IN101").run(0.1)
    assert (bench["OUT101"], bench.times("OUT101"), bench["ER"]) == (1, [], 0)
    assert (bench.set(IN101=1).run(0.1)["OUT101"], bench["ER"]) == (0, 1)
    bench.set(IN101=0).run(0.1).feed(rows.halt())
    assert (bench["OUT101"], bench["OUT102"], bench["ENABLED"]) == (0, 0, 0)


def test_an_alarm_contact_shows_a_math_error_in_the_same_interval():
    body = "logic: X := 1 / (1 - IN101) + OUT102\noutputs: {OUT101: MATHERR, OUT102: X > 5}"
    bench = Bench(body).run(0.1).set(IN101=1).run(0.1)
    assert bench.times("OUT101") == bench.times("MATHERR") == pytest.approx([0.1])


@pytest.mark.parametrize(
    ("keys", "opens", "closes"), [("{}", 3 / 60, 5 / 60), ("{open_time: 0.1, close_time: 0.2}", 0.1, 0.2)]
)
def test_the_breaker_takes_its_times_and_counts_its_openings(keys, opens, closes):
    bench = Bench(f"{OVERCURRENT}breaker: {keys}").hold(0.2, balanced(6)).hold(0.8, {})
    bench.set(**{"CMD.CLOSE": 1}).run(1).set(**{"CMD.OPEN": 1}).run(1)
    assert bench.times("52A", 0) == pytest.approx([opens, 2 + opens])
    assert bench.times("52A") == pytest.approx([1 + closes])
    assert (bench["52A.COUNT"], bench["TRIP.COUNT"]) == (2, 1)


def test_a_standing_close_does_not_pump_the_breaker_onto_a_fault():
    bench = Bench("breaker: {initial: open}\nclose: RB01\ntrip: 52A").run(0.1).set(RB01=1).run(2)
    assert (len(bench.times("52A")), bench["52A"]) == (1, 0)


def test_a_stuck_breaker_stays_closed():
    bench = Bench("breaker: {stuck: RB01}\ntrip: IN101").set(RB01=1, IN101=1).run(1)
    assert bench.set(RB01=0).run(1).times("52A", 0) == pytest.approx([1.05])


def test_signals_run_after_those_they_read_whatever_their_order_in_the_file():
    body = """
    outputs: {OUT101: OUT102, OUT102: TRIP}
    trip: LT01
    logic: |
      PSV01 := 50P AND 52A
    elements:
      LT01: {type: latch, set: SV01T, reset: NOT 52A}
      SV01: {type: timer, input: PSV01}
      50P: {type: instantaneous, OQ: IA, PU: 5, TC: 52A AND NOT OUT101}
    breaker:
    """
    bench = Bench(body).hold(0.1, {}).hold(0.1, balanced(6))
    assert bench.first("OUT101") == bench.first("50P") == pytest.approx(0.1)


def test_the_events_of_one_interval_put_each_cause_before_its_effect():
    body = element("50P", "instantaneous", OQ="IA", PU=5, TC="ARMED")
    bench = Bench(body + "logic: ARMED := RB01\noutputs: {OUT101: TRIP}").set(RB01=1).hold(0.01, balanced(6))
    names = [event.name for event in bench.events]
    assert names == ["RB01", "SRCOK", "ARMED", "50P", "50PT", "50PR", "TRIP", "50P.TARGET", "OUT101"]


def test_a_breaker_may_be_listed_among_the_elements():
    body = element("50P", "instantaneous", OQ="IA", PU=5) + "  52: {type: breaker, open_time: 50 ms}\n"
    bench = Bench(body).hold(0.1, {}).hold(0.1, balanced(6))
    assert bench.times("52A", 0) == bench.times("52", 0) == bench.times("52R") == pytest.approx([0.15])
    ((line, cause),) = mistakes(one_relay(body + "breaker: {}"))
    assert (line, "one breaker" in cause) == (8, True)


@pytest.mark.parametrize("command", ["CMD.OPEN", "IN101"])
def test_an_open_during_the_closing_stroke_is_carried_out_after_it(command):
    bench = Bench("breaker: {initial: open}\ntrip: R_TRIG IN101\ntrip_duration: 0.5 cycles")
    bench.set(**{"CMD.CLOSE": 1}).run(2 / 60).set(**{command: 1}).run(1)
    assert bench.times("52A") + bench.times("52A", 0) == pytest.approx([5 / 60, 8 / 60], abs=0.003)


@pytest.mark.parametrize(("commands", "closed"), [("OPEN CLOSE", 1), ("OPEN CLOSE OPEN", 0)])
def test_a_close_during_the_opening_stroke_waits_for_it_unless_an_open_follows(commands, closed):
    bench = Bench("breaker: {}\ntrip_duration: 0.25 cycles")
    for command in commands.split():
        bench.set(**{f"CMD.{command}": 1}).run(1 / 120)
    assert (bench.run(1)["52A"], bench["52A.COUNT"]) == (closed, 1)
