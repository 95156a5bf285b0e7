"""FREQ, FREQOK and DFDT, and the filter's tuning."""

import numpy as np
import pytest

from relayemu.engine import rows
from relayemu.engine.machine import Machine
from tests.support.bench import Bench, TracedBench, balanced, played, waveform

LOAD = balanced(2, 66, 20)
BAND = """
elements:
  81U: {type: instantaneous, OQ: FREQ, PU: 59.8, mode: under}
  81O: {type: instantaneous, OQ: FREQ, PU: 60.2}
"""


def wave(t, hertz, polar=LOAD, volts=1.0, amperes=1.0, degrees=0.0):
    """Samples. The frequency, the factors on the sizes and the shift may each change with time."""
    cycles = np.cumsum(hertz * np.ones_like(t)) * (t[1] - t[0]) + degrees / 360
    return waveform(cycles, polar, 1) * factors(t, volts, amperes)


def factors(t, volts, amperes):
    return np.column_stack([amperes * np.ones_like(t)] * 4 + [volts * np.ones_like(t)] * 4)


def fed(form, seconds, hertz, volts=lambda t: 1.0, amperes=lambda t: 1.0, body=BAND):
    """`form` is samples, or a PMU's frames a second."""
    if form == "samples":
        return played(lambda t: wave(t, hertz(t), LOAD, volts(t), amperes(t)), seconds, body=body)
    t = np.arange(round(seconds * form)) / form
    values = rows.from_polar(LOAD) * factors(t, volts(t), amperes(t))
    return TracedBench(body).feed(rows.phasors(t, values, frequency=hertz(t)))


def trips(bench):
    return bench.times("81U") + bench.times("81O")


@pytest.mark.parametrize("polar", [balanced(5, 66), balanced(5), {"IA": (5, 20)}], ids=["VI", "I", "IA"])
@pytest.mark.parametrize(("nominal", "rate"), [(60, 4800), (50, 4000), (60, 14400), (50, 800)])
@pytest.mark.parametrize("offset", [-5, -1.7, 0.03, 2.9, 5])
def test_off_nominal_magnitudes_and_frequency(polar, nominal, rate, offset):
    bench = played(lambda t: waveform(t, polar, nominal + offset), 0.6, rate, f"frequency: {nominal}")
    settled = 8 * 7
    assert bench.trace("IA")[settled:] == pytest.approx(5, rel=0.005)
    assert bench.trace("FREQ")[settled:] == pytest.approx(nominal + offset, abs=0.01)


def test_a_phasor_source_brings_its_own_frequency():
    bench = Bench("{}").feed(rows.held(rows.from_polar(balanced(1, 66)), frequency=59.4)).run(0.01)
    assert (bench["FREQ"], bench["FREQOK"]) == (59.4, 1)


@pytest.mark.parametrize("polar", [LOAD, balanced(1), {"VA": (57, 0)}], ids=["VI", "I", "VA"])
@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize("hertz", [33, 40, 44.4, 52, 57, 63, 70, 78])
def test_a_cold_start_finds_the_frequency_or_the_end_of_the_range(polar, nominal, hertz):
    bench = played(lambda t: wave(t, hertz, polar), 0.5, body=f"frequency: {nominal}")
    shown, known = bench.trace("FREQ"), bench.trace("FREQOK") == 1
    assert known[round(9 * 8 * nominal / hertz) :].all()
    assert shown[known] == pytest.approx(np.clip(hertz, 40, 70), abs=0.02)


@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize("hertz", [40, 46, 55, 59, 65, 70])
@pytest.mark.parametrize("invalid_for", [0, 0.2])
def test_nothing_is_read_through_a_filter_that_is_not_yet_tuned(nominal, hertz, invalid_for):
    body = f"frequency: {nominal}\nlogic: |\n  WRONG := 3I2 > 0.1 OR VMIN < 64 OR IMAX > 2.06\n"
    bench = Bench(body + "trip: WRONG").play(invalid_for, LOAD, hertz, valid=0).play(0.4, LOAD, hertz)
    assert bench.times("TRIP") == []
    assert bench.first("SRCOK") < invalid_for + 1.55 / min(hertz, nominal)


def test_a_wave_that_follows_a_dead_line_is_tuned_to_at_once():
    bench = played(lambda t: wave(t, 45, volts=t > 0.3, amperes=t > 0.3), 0.6)
    assert bench.trace("3I2")[round((0.3 + 4 / 45) * 480) :].max() < 0.05


@pytest.mark.parametrize("start", [0, 0.1])
@pytest.mark.parametrize("time_constant", [0.005, 0.012, 0.03, 0.1])
@pytest.mark.parametrize("offset", [1, 5])
def test_a_current_with_an_offset_does_not_detune_the_filter(start, time_constant, offset):
    t, program = np.arange(1200) / 4800, Bench("{}").program
    for angle in range(0, 360, 20):
        values = waveform(t, {"IA": (10, angle)})
        values[:, 0] += offset * 14 * np.exp(-np.maximum(t - start, 0) / time_constant)
        machine = Machine(program)
        for batch in np.split(rows.samples(t, values * (t >= start)[:, None], 1 / 4800), 15):
            machine.feed(batch)
            assert machine.record.tracked == pytest.approx(60, abs=0.3)


@pytest.mark.parametrize("slope", [-20, -8, -1, 0.2, 5])
@pytest.mark.parametrize("polar", [LOAD, {"VA": (66, 0)}], ids=["VI", "VA"])
def test_a_ramp_is_trailed_by_under_5_cycles_and_gives_its_slope(slope, polar):
    bench = played(lambda t: wave(t, 60 + slope * np.maximum(t - 0.3, 0), polar), 1.2)
    t = np.arange(len(shown := bench.trace("FREQ"))) / 480
    lag = (t - 0.3 - (shown - 60) / slope) * (60 + slope * (t - 0.3))
    assert lag[t > 0.55].min() > 0 and lag[t > 0.55].max() < 5
    assert bench.trace("FREQOK")[t > 0.1].all()
    assert bench.trace("DFDT")[t > 0.7] == pytest.approx(slope, rel=0.03)


@pytest.mark.parametrize("form", [10, 60, 240])
def test_a_phasor_sources_ramp_gives_its_slope_and_its_step_does_not(form):
    assert fed(form, 1, lambda t: 60 - 1.5 * t)["DFDT"] == pytest.approx(-1.5)
    assert not fed(form, 1, lambda t: 60 - (t > 0.5)).trace("DFDT").any()


def test_the_slope_of_phasors_without_a_time_ends_with_their_changes():
    bench = Bench("{}")
    for step in range(10):
        bench.feed(rows.held(rows.from_polar(LOAD), frequency=60 - 0.1 * step)).run(0.1)
    assert bench["DFDT"] == pytest.approx(-1)
    assert bench.run(0.5)["DFDT"] == 0


@pytest.mark.parametrize("form", ["samples", 30])
def test_beyond_the_range_the_frequency_stays_at_its_end(form):
    bench = fed(form, 3, lambda t: np.maximum(60 - 12 * t, 31))
    assert (bench["FREQ"], bench.times("81U", 0)) == (40, [])


@pytest.mark.parametrize("jump", [-60, -15, 2, 5, 40, 180])
@pytest.mark.parametrize(
    ("count", "cycles_apart"), [(1, 0), (2, 1), (2, 3), (3, 1), (3, 2), (4, 1.5), (4, 3)]
)
def test_jumps_of_phase_are_no_change_of_frequency(jump, count, cycles_apart):
    for start in (0.5, 0.5031, 0.5055):
        times = start + np.arange(count) * cycles_apart / 60
        bench = played(lambda t, at=times: wave(t, 60, degrees=jump * np.searchsorted(at, t)))
        known = bench.trace("FREQOK") == 1
        assert bench.trace("FREQ")[known] == pytest.approx(60, abs=0.01)
        assert abs(bench.trace("DFDT")).max() < 0.1
        assert known[-1] and (count > 2 or known[48:].all())


def test_noise_and_harmonics_leave_the_frequency_known_and_close():
    noise = np.random.default_rng(1).normal(0, 0.02, (14400, 8)) * abs(rows.from_polar(LOAD))
    bench = played(lambda t: wave(t, 57) + 0.05 * wave(t, 5 * 57) + 0.04 * wave(t, 3 * 57) + noise, 3)
    assert bench.trace("FREQ")[120:] == pytest.approx(57, abs=0.02)
    assert abs(bench.trace("DFDT")[240:]).max() < 0.3


@pytest.mark.parametrize("form", ["samples", 10, 60])
@pytest.mark.parametrize(("left", "amperes"), [(0, 0), (0.06, 0), (0.3, 1), (0.45, 0)])
def test_a_low_voltage_has_no_frequency(form, left, amperes):
    bench = fed(
        form,
        1.5,
        lambda t: 60 - 5 * (t >= 1),
        lambda t: np.where(t < 1, 1, left),
        lambda t: (t < 1) | amperes,
    )
    assert trips(bench) == []
    assert bench.times("FREQOK", 0) == pytest.approx([1 + 1 / 60], abs=1.001 / 60)


@pytest.mark.parametrize(("volts", "known"), [(57.7, 1), (120, 0)])
def test_the_undervoltage_block_follows_the_usual_voltage(volts, known):
    assert Bench("{}").play(0.5, balanced(1, volts)).play(0.3, balanced(1, 45))["FREQOK"] == known


@pytest.mark.parametrize("form", ["samples", 30, 120])
@pytest.mark.parametrize("loaded", [True, False])
@pytest.mark.parametrize(("hertz", "time_constant"), [(42, 0.3), (50, 1), (55, 4), (58.5, 2), (63, 0.5)])
def test_a_line_that_rings_down_from_full_voltage_trips_nothing(form, loaded, hertz, time_constant):
    bench = fed(
        form,
        4,
        lambda t: np.where(t < 0.5, 60, hertz),
        lambda t: np.exp(-np.maximum(t - 0.5, 0) / time_constant),
        lambda t: (t < 0.5) * loaded,
    )
    assert trips(bench) == []
    assert bench.machine.record.tracked == pytest.approx(60, abs=0.05)


def test_one_open_phase_that_rings_down_trips_nothing():
    def values(t):
        healthy, open_phase = wave(t, 60), wave(t, np.where(t < 0.5, 60, 52), amperes=t < 0.5)
        healthy[:, [0, 4]] = open_phase[:, [0, 4]] * np.exp(-np.maximum(t - 0.5, 0))[:, None]
        return healthy

    assert trips(played(values, 4, body=BAND)) == []


def test_motors_that_run_down_from_full_voltage_trip_nothing():
    def speed(t):
        return np.exp(-np.maximum(t - 0.5, 0) / 3)

    assert trips(fed("samples", 3, lambda t: 60 * speed(t), lambda t: speed(t) ** 2, lambda t: t < 0.5)) == []


@pytest.mark.parametrize("form", ["samples", 60])
@pytest.mark.parametrize("amperes", [0, 1])
def test_a_real_fall_of_frequency_trips_with_or_without_current(form, amperes):
    step = fed(form, 1, lambda t: 60 - 2 * (t >= 0.5), amperes=lambda t: amperes)
    assert 0.5 <= step.first("81U") < 0.5 + 6 / 60
    collapse = fed(
        form, 1, lambda t: 60 - 2 * np.maximum(t - 0.5, 0), lambda t: 1 - 0.3 * t, lambda t: amperes
    )
    assert 0.6 <= collapse.first("81U") < 0.6 + 5 / 60


@pytest.mark.parametrize("loss", ["invalid", "gap", "restart"])
def test_the_filter_stays_tuned_through_a_long_loss(loss):
    bench = TracedBench("{}").play(0.5, LOAD, 56)
    if loss == "invalid":
        bench.play(3, LOAD, 56, valid=0)
    elif loss == "gap":
        bench.sample_count += 14400
    else:
        bench.feed(rows.lost()).run(3)
    assert bench.play(0.3, LOAD, 56).trace("3I2")[240:].max() < 0.005


@pytest.mark.parametrize("loss", ["invalid", "gap"])
def test_a_delay_rides_through_short_gaps(loss):
    bench = Bench("elements: {81U: {type: definite-time, OQ: FREQ, PU: 59, mode: under, delay: 1 s}}")
    for _ in range(8):
        bench.play(0.2, LOAD, 58)
        if loss == "gap":
            bench.sample_count += 48
        else:
            bench.play(0.01, LOAD, 58, valid=0)
    blind = 6 * (0.01 + 1.5 / 58)
    assert 1 < bench.first("81UT") < 1 + 6 / 58 + blind
