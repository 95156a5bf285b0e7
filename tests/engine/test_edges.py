"""What came before a fault, or lies just beside a rule, must not change the right result."""

import numpy as np
import pytest

from relayemu.engine import rows
from relayemu.engine.machine import Machine
from relayemu.records.store.checkpoint import Checkpoint, restore_named
from tests.engine.test_direction import at, direction, directional, sequences
from tests.engine.test_distortion import fault, on_phase_b, through_ct
from tests.engine.test_frequency import BAND, trips, wave
from tests.engine.test_potential import GUARDED, LOAD, through
from tests.support.bench import Bench, balanced, element, played, waveform


@pytest.mark.parametrize("hertz", [57, 63.5])
@pytest.mark.parametrize("keys", [{}, {"Z2F": 2}])
def test_a_step_of_frequency_and_load_leaves_no_stale_memory(hertz, keys):
    bench = (
        directional(angle=80, **keys).play(2, balanced(0.4, 66, 170)).play(0.5, balanced(1.7, 66, 195), hertz)
    )
    assert direction(bench.play(0.03, balanced(9, 48, 80), hertz)) == "forward"


@pytest.mark.parametrize(("keys", "expected"), [({}, "forward"), ({"min_voltage": 1}, None)])
def test_quiet_voltages_show_a_weak_fault_on_a_strong_source(keys, expected):
    bench = directional(quantity="ground", **keys).play(0.5, LOAD)
    weak = sequences(at(2.3, -20), 65.9, i0=at(0.3, -10), v0=at(0.2, 250))
    assert direction(bench.play(0.1, weak)) == expected


@pytest.mark.parametrize(("reactor", "time_constant"), [(0.3, 1), (1.5, 3), (0, 10), (0, 25)])
def test_a_slow_ring_down_or_one_with_a_reactors_current_trips_nothing(reactor, time_constant):
    def values(t):
        left = np.exp((0.5 - t) / time_constant)
        ringing = wave(t, np.where(t < 0.5, 60, 58), balanced(reactor, 66, 90), left, left)
        return np.where((t < 0.5)[:, None], wave(t, 60), ringing)

    assert trips(played(values, 3, body=BAND)) == []


def test_an_island_that_takes_the_current_away_trips_at_a_steady_voltage():
    bench = played(lambda t: wave(t, np.where(t < 0.5, 60, 58.5), amperes=t < 0.5), body=BAND)
    assert 0.5 < bench.first("81U") < 0.9


def test_a_ground_element_sees_through_a_saturated_ct():
    def values(t):
        lines = wave(t, 60, balanced(0, 66))
        lines[:, 1] = lines[:, 3] = through_ct(t, fault(t, 150, 90, 0.02), 18)
        lines[:, 5] *= np.where(t < 0.1, 1, 0.3)
        return lines

    for quantity in ("IG", "3I0", "IN"):
        bench = played(values, 0.2, body=element("50G", "instantaneous", OQ=quantity, PU=50))
        assert (bench.times("50G"), bench["50G"]) == ([pytest.approx(0.115, abs=0.015)], 1)


def test_a_residual_current_without_a_residual_voltage_gets_no_help():
    body = element("50G", "instantaneous", OQ="IG", PU=50)
    assert on_phase_b(lambda t: through_ct(t, fault(t, 150, 90), 18), body=body).times("50G") == []


@pytest.mark.parametrize("seconds", [0.1, 0.3, 1])
def test_a_fuse_that_fades_blocks_an_undervoltage_element(seconds):
    def values(t):
        lines = wave(t, 60)
        lines[:, 4] *= np.interp(t, [0.5, 0.5 + seconds], [1, 0.1])
        return lines

    bench = played(values, 1.6, body=GUARDED)
    assert (bench["LOP"], bench.times("TRIP")) == (1, [])


@pytest.mark.parametrize("form", ["samples", "held"])
def test_a_fuse_whose_phase_is_fed_back_is_found(form):
    bench = through(form, [(0.5, LOAD), (0.2, LOAD | {"VA": (44, 0)})])
    assert (bench["LOP"], bench.times("TRIP")) == (1, [])


@pytest.mark.parametrize(("before", "volts"), [(balanced(0.5, 66), 0), (balanced(0, 66), 1)])
def test_closing_onto_a_small_bolted_fault_is_no_loss_of_potential(before, volts):
    assert through("samples", [(0.5, before), (1, {}), (0.3, balanced(2.5, volts, 75))]).times("LOP") == []


@pytest.mark.parametrize(("bit", "polar"), [("67P", LOAD), ("FREQOK", LOAD), ("LOP", LOAD | {"VA": (0, 0)})])
def test_a_pickup_waits_for_a_bit_that_is_about_to_answer(bit, polar):
    body = element("67P", "directional") + f"  50P: {{type: instantaneous, OQ: IMAX, PU: 0.5 + 9*{bit}}}"
    bench = Bench(body).play(0.3, polar).play(0.3, polar, valid=0).play(0.3, polar)
    assert (bench[bit], bench.times("TRIP")) == (1, [])


@pytest.mark.parametrize(("lag", "count", "expected"), [(80, 40, "forward"), (260, -40, "reverse")])
def test_a_version_1_state_keeps_its_answer_in_a_close_in_fault(lag, count, expected):
    close_in = balanced(20, 0, lag)
    bench = directional().play(0.5, LOAD)
    v1 = complex(bench.machine.record.channels[rows.CHANNELS.index("VA")])
    named = Checkpoint.of(bench.play(0.1, close_in).machine).named()
    [name] = [name for name in named["blocks"] if "67P" in name]
    named["blocks"][name] = {"remembered": [v1.real, v1.imag], "memory_left": 200, "steady_for": count}
    resumed = directional()
    restore_named(resumed.machine, named)
    resumed.sample_count = bench.sample_count
    assert (direction(resumed.play(0.2, close_in)), resumed.events) == (expected, [])


def test_a_bolted_fault_behind_does_not_trip_on_the_loads_answer():
    body = element("67P", "directional", angle=80) + "  50P: {type: instantaneous, OQ: IMAX, PU: 6, TC: 67P}"
    t, program = np.arange(1200) / 4800, Bench(body).program
    load = waveform(t, balanced(3, 66))
    behind = waveform(t, {"VA": (76, 0), "IA": (3, 18), "IB": (8, -28), "IC": (9.3, -173)})
    for first in range(960, 1040):
        values = np.concatenate([load[:first], behind[first:]])
        values[first:, :3] += (load - behind)[first, :3] * np.exp((t[first] - t[first:]) / 0.04)[:, None]
        bits = {event.name for event in Machine(program).feed(rows.samples(t, values, 1 / 4800))}
        assert bits & {"67P", "67P.REV", "TRIP"} == {"67P", "67P.REV"}
