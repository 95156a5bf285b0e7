"""Batches, gaps, duplicates, bad quality and loss: none may change a result or cause a trip."""

import numpy as np
import pytest

from relayemu.engine import rows
from tests.support.bench import Bench, TracedBench, balanced, element, waveform

TIGHT = """
source: {sv: {udp: 6185}}
elements:
  27P: {type: instantaneous, OQ: VMIN, PU: 64, mode: under}
  27I: {type: inverse-time, OQ: 66 - V1, PU: 2, TD: 0, curve: U1}
  59P: {type: instantaneous, OQ: VMAX, PU: 68}
  50P: {type: instantaneous, OQ: IMAX, PU: 5.15}
  50Q: {type: instantaneous, OQ: 3I2, PU: 0.3}
  81U: {type: instantaneous, OQ: FREQ, PU: 59.8, mode: under}
  81O: {type: instantaneous, OQ: FREQ, PU: 60.2}
"""


def healthy(seconds=2.0, frequency=60.0):
    t = np.arange(round(seconds * 4800)) / 4800
    return rows.samples(t, waveform(t, balanced(5, 66, 25), frequency), 1 / 4800)


def mangled(batch, seed):
    """With gaps of all lengths, repeats, swaps, bad flags and values that are no numbers."""
    random = np.random.default_rng(seed)
    keep, order = np.ones(len(batch), bool), np.arange(len(batch))
    for place in random.integers(1, len(batch) - 900, 6):
        keep[place : place + random.choice([1, 2, 5, 9, 10, 40, 700])] = False
    for place in random.integers(1, len(batch) - 900, 4):
        length = random.choice([1, 3, 200])
        batch["valid"][place : place + length] &= (valid := int(random.integers(255)))
        batch["values"][place : place + length][:, :8] *= 1 + 9 * (~valid >> np.arange(8) & 1)
        keep[place + length : place + length + random.integers(10)] = False
    batch["values"][random.integers(len(batch) - 900), random.integers(8)] = random.choice([np.nan, np.inf])
    for place in random.integers(1, len(batch) - 1, 20):
        order[place], order[place + 1] = order[place + 1], order[place]
    order = np.repeat(order, random.choice([1, 2], len(order), p=[0.99, 0.01]))
    return batch[order[keep[order]]]


@pytest.mark.parametrize("seed", range(40))
def test_a_mangled_stream_picks_up_nothing(seed):
    bench = Bench(TIGHT).feed(mangled(healthy(), seed))
    assert {event.name for event in bench.events} == {"SRCOK", "FREQOK"}
    assert bench["SRCOK"] == 1
    assert bench.machine.intervals == pytest.approx(960, abs=1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["samples", "phasors"])
def test_any_batch_sizes_give_the_same_events_and_the_same_word_to_the_last_bit(kind, seed):
    body = element(OQ="IMAX", PU=3, TD="0.1 + RA01", curve="IEEE-VI", reset="electromechanical")
    batch = mangled(healthy(3, 59.3), seed)
    if kind == "phasors":
        batch = rows.phasors(batch["t"][::80], 4 + np.abs(batch["values"][::80, :8]), timeout=0.1)
    whole = TracedBench(body)
    middle = len(batch) // 2
    batch = rows.join(batch[:middle], rows.write(whole.program.port("RA01"), -0.08), batch[middle:])
    whole.feed(batch)
    cuts = np.cumsum(np.random.default_rng(seed).choice([1, 2, 7, 61], len(batch)))
    pieces = TracedBench(body)
    for piece in np.split(batch, cuts[cuts < len(batch)]):
        pieces.feed(piece)
    assert whole.times("TRIP")
    assert pieces.events == whole.events
    assert pieces.trace("51P.TRAVEL").tobytes() == whole.trace("51P.TRAVEL").tobytes()


def test_a_short_gap_is_bridged_and_counted_and_a_longer_one_drops_srcok():
    batch = healthy(0.5)
    short = TracedBench(TIGHT).feed(batch[:1000], batch[1009:])
    assert (short.machine.record.bridged, short.times("SRCOK", 0)) == (9, [])
    assert short.trace("IA")[12:] == pytest.approx(5, rel=1e-4)
    long = Bench(TIGHT).feed(batch[:1000], batch[1010:])
    assert long.times("SRCOK", 0) == pytest.approx([1000 / 4800], abs=long.interval)
    assert long.times("SRCOK") == pytest.approx([1.25 / 60, 1010 / 4800 + 1.25 / 60], abs=long.interval)


def test_after_a_gap_the_filter_is_still_tuned_to_the_system():
    batch = healthy(1, 55)
    bench = TracedBench("{}").feed(batch[:2400], batch[2600:])
    assert bench.trace("IA")[200:][bench.trace("SRCOK")[200:] == 1] == pytest.approx(5, rel=0.005)


def test_an_invalid_channel_matters_only_if_an_equation_reads_it():
    currents = Bench(element("50P", "instantaneous", OQ="IMAX", PU=2)).play(0.1, balanced(5, 66), valid=0x0F)
    assert (currents["SRCOK"], currents["VA"], currents["TRIP"]) == (1, 0, 1)
    power = Bench(element("32P", "instantaneous", OQ="P", PU=2)).play(0.1, balanced(5, 66), valid=0x0F)
    assert (power["SRCOK"], power["IA"], power["TRIP"]) == (0, pytest.approx(5), 0)


def test_after_the_ride_through_a_disk_runs_back_and_timers_go_on():
    body = element(OQ="IA", PU=1, TD=0.1, curve="IEC-VI", reset="electromechanical", TR=10)
    bench = Bench(body + "  SV01: {type: timer, input: IN101, PU: 0.2}").hold(0.225, balanced(4))
    bench.feed(rows.lost()).set(IN101=1).run(0.25)
    assert (bench["SRCOK"], bench["SV01T"], bench["51P.TRAVEL"]) == pytest.approx((0, 1, 0.5 - (0.25 - 0.1)))


def test_a_relay_without_a_source_is_good_until_it_is_fed():
    assert Bench("{}").run(0.1).times("SRCOK") == [0]
    body = element("27P", "instantaneous", OQ="VMIN", PU=50, mode="under")
    bench = Bench(body).play(0.2, balanced(0, 66))
    bench.machine.change_program(Bench(body).program)
    bench.feed(rows.lost()).run(0.2)
    assert (bench.times("SRCOK"), bench.times("27P")) == (pytest.approx([1.25 / 60]), [])


UNDERVOLTAGE = """
logic: |
  LOW := VA < 50
  DEAD := NOT 59P
elements:
  59P: {type: instantaneous, OQ: VA, PU: 50}
  SV01: {type: timer, input: DEAD, PU: 0.05}
trip: IN101 OR
"""


@pytest.mark.parametrize("cause", ["VA < 50", "LOW", "NOT 59PT", "59PR", "59P.M < 1", "F_TRIG 59P", "SV01T"])
def test_a_trip_equation_for_undervoltage_ignores_a_lost_source_but_not_a_dead_line(cause):
    bench = Bench(f"{UNDERVOLTAGE.rstrip()} {cause}").play(0.2, balanced(0, 66))
    bench.feed(rows.lost()).run(0.3).play(0.2, balanced(0, 66))
    assert bench.times("TRIP") == []
    assert bench.play(0.1, {}).times("TRIP")


@pytest.mark.parametrize("cause", ["IN102", "NOT SRCOK AND IN102", "IN102 AND NOT IN103"])
def test_a_trip_from_outside_needs_no_source(cause):
    bench = Bench(f"{UNDERVOLTAGE.rstrip()} LOW OR {cause}").play(0.2, balanced(0, 66)).feed(rows.lost())
    assert bench.set(IN102=1).run(0.01)["TRIP"] == 1


REMEMBERING = """
logic: |
  HEALTHY := VA > 50
  SEALED := VA < 50 OR SEALED
  EITHER := IN101 OR VA < 50 OR IMAX > 20
  PSV01 := IN101 + (VA < 50) * ENABLED
elements:
  59P: {type: instantaneous, OQ: VA, PU: 50}
  LT01: {type: latch, set: VA < 50}
  LT02: {type: latch, set: R_TRIG (NOT 59P) OR IN101}
  SV01: {type: timer, input: NOT HEALTHY, PU: 0.05, DO: 0.1}
  SV02: {type: timer, input: SV01T OR IN101, DO: 0.1}
  SC01: {type: counter, input: F_TRIG 59P}
trip: """


@pytest.mark.parametrize(
    "cause", ["SEALED", "LT01", "LT02T", "SV01T", "SV02T", "SC01T", "R_TRIG LT01", "LT01 AND SRCOK"]
)
def test_nothing_remembers_a_loss_and_trips_when_the_source_returns(cause):
    bench = Bench(REMEMBERING + cause).play(0.2, balanced(0, 66))
    bench.feed(rows.lost()).run(0.3).play(0.2, balanced(0, 66))
    assert bench.times("TRIP") == []
    assert bench.play(0.1, {}).times("TRIP")


@pytest.mark.parametrize("cause", ["EITHER", "PSV01", "LT02", "SV02T", "ENABLED AND (IN101 OR VA < 50)"])
def test_a_trip_from_outside_passes_through_logic_that_also_reads_measurements(cause):
    bench = Bench(REMEMBERING + cause).play(0.2, balanced(0, 66)).feed(rows.lost()).run(0.2)
    assert bench.times("TRIP") == []
    assert bench.set(IN101=1).run(0.01)["TRIP"] == 1


def test_logic_that_does_not_lead_to_the_trip_takes_no_zeros_either():
    bench = Bench(REMEMBERING + "LT02").play(0.2, balanced(0, 66)).feed(rows.lost()).run(0.2)
    assert (bench["EITHER"], bench["SV01T"], bench["LT02"]) == (0, 0, 0)


def test_timed_phasors_stand_until_the_next_unless_that_is_too_late():
    line = rows.from_polar(balanced(5, 66))
    bench = Bench(TIGHT).feed(rows.phasors([7.0, 7.05, 7.1, 7.6, 7.65], [line] * 5, timeout=0.1))
    assert bench.times("SRCOK") == pytest.approx([0, 0.6])
    assert bench.times("SRCOK", 0) == pytest.approx([0.1 + bench.interval])
    assert bench.times("TRIP") == []


def test_a_stepped_clock_is_crossed_quickly_when_live():
    early, late = healthy(0.2), healthy(0.2)
    late["t"] += 1e6
    bench = Bench(TIGHT, live=True).feed(early, late)
    assert (bench["SRCOK"], bench.times("TRIP")) == (1, [])
    assert bench.now == pytest.approx(10.4, abs=0.01)
