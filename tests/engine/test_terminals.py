"""A further set of channels needs only settings, and its loss blocks only what reads it."""

import numpy as np
import pytest

import relayemu
from relayemu.engine import rows
from relayemu.engine import word as w
from relayemu.records.store.checkpoint import Checkpoint, restore_named
from tests.support.bench import Bench, TracedBench, balanced, mistakes, one_relay, waveform

TWO = """
terminals: {W2: {ctr: 1200}}
elements:
  50H: {type: instantaneous, OQ: IMAX, PU: 10}
  50L: {type: instantaneous, OQ: W2.IMAX, PU: 10}
  27L: {type: instantaneous, OQ: w2.V1M, PU: 50, mode: under}
"""


def streams(main, other, seconds=0.5, frequency=60, valid=(0xFF, 0xFF), start=0):
    t = start + np.arange(round(seconds * 4800)) / 4800
    own, further = (
        rows.samples(t, waveform(t, polar, frequency), 1 / 4800, mask)
        for polar, mask in zip((main, other), valid, strict=True)
    )
    both = np.zeros(2 * len(t), rows.ROW)
    both[::2], both[1::2] = rows.of_terminal(1, further), own
    return both


@pytest.mark.parametrize("frequency", [60, 47, 66])
def test_one_wave_reads_the_same_on_both_terminals_through_a_cold_start_and_a_gap(frequency):
    polar = balanced(5, 66, 25) | {"IB": (2, 170)}
    batch = streams(polar, polar, frequency=frequency)
    bench = TracedBench(TWO).feed(batch[:2000], batch[2010:3000], batch[3400:])
    assert (bench["W2.IB"], bench["W2.FREQ"]) == pytest.approx((2, frequency), abs=0.01)
    for signal in w.FIXED_SIGNALS[: w.TERMINAL_SLOTS]:
        assert bench.trace(f"W2.{signal.name}") == pytest.approx(bench.trace(signal.name)), signal.name


@pytest.mark.parametrize(("valid", "operating"), [((0xFF, 0), "50H"), ((0, 0xFF), "50L")])
def test_a_lost_terminal_blocks_only_the_elements_that_read_it(valid, operating):
    bench = Bench(TWO).feed(streams(balanced(15, 66), balanced(15, 66), valid=valid))
    assert [name for name in ("50H", "50L", "27L") if bench.times(name)] == [operating]
    assert (bench["SRCOK"], bench["W2.SRCOK"], bench["TRIP"]) == (valid[0] > 0, valid[1] > 0, 1)


def test_a_terminal_that_sends_nothing_is_not_taken_for_its_last_sample():
    bench = Bench(TWO).feed(streams(balanced(1, 66), balanced(1, 66)))
    bench.sample_count = 2400
    bench.play(0.3, balanced(1, 66))
    assert (bench["W2.SRCOK"], bench.times("TRIP")) == (0, [])


def test_a_stored_state_has_the_terminals():
    first, second = (streams(balanced(1, 66), balanced(4, 66), 0.2, start=start) for start in (0, 0.2))
    whole, resumed = Bench(TWO).feed(first), Bench(TWO)
    restore_named(resumed.machine, Checkpoint.of(whole.machine).named())
    assert resumed.feed(second[:40])["W2.IA"] == whole.feed(second[:40])["W2.IA"] == pytest.approx(4)


def test_a_test_applies_phasors_to_each_terminal():
    with relayemu.start(one_relay(TWO)) as lab:
        lab["R"].apply(I=12, V=66, terminal="w2")
        lab["R"].apply(I=1)
        lab["R"].wait_for("50LT")
        assert [lab["R"][name] for name in ("IA", "W2.IA", "50H")] == pytest.approx([1, 12, 0])
        with pytest.raises(relayemu.UserError, match="it has MAIN, W2"):
            lab["R"].apply(I=1, terminal="W3")


@pytest.mark.parametrize("name", ["main", "IA", "2W", "W.2"])
def test_a_name_that_cannot_be_a_terminals(name):
    ((_, cause),) = mistakes(one_relay(f"terminals: {{{name}: {{}}}}"))
    assert "a terminal's name" in cause
