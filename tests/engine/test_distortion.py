"""Harmonic shares, and the peak detector for saturated CTs."""

import numpy as np
import pytest

from tests.support.bench import Bench, balanced, element, played, waveform

ROOT_2 = np.sqrt(2)


def on_phase_b(current_at, seconds=0.4, rate=4800, body="{}", hertz=60):
    def values(t):
        lines = waveform(t, balanced(0, 66), hertz)
        lines[:, 1] = current_at(t)
        return lines

    return played(values, seconds, rate, body)


def fault(t, amperes, angle, time_constant=0.04):
    since = np.maximum(t - 0.1, 0)
    offset = np.cos(np.radians(angle)) * np.exp(-since / time_constant)
    return amperes * ROOT_2 * (np.cos(120 * np.pi * since + np.radians(angle)) - offset)


def through_ct(t, current, knee):
    """Ideal until its flux reaches what `knee` symmetrical amperes need; then it gives nothing."""
    limit, flux, given = knee * ROOT_2 / (120 * np.pi * t[1]), 0.0, []
    for value in current:
        given.append(np.clip(flux + value, -limit, limit) - flux)
        flux += given[-1]
    return np.array(given)


def inrush(t, conduction):
    """The caps of a sine wave, each `conduction` degrees wide, that shrink as the flux decays."""
    level = 1 - (1 - np.cos(np.radians(conduction / 2))) * np.exp(-np.maximum(t - 0.1, 0) / 0.5)
    return 30 * np.maximum(-np.cos(120 * np.pi * (t - 0.1)) - level, 0) * (t > 0.1)


@pytest.mark.parametrize(("hertz", "rate"), [(60, 4800), (44, 4800), (67, 14400), (58, 1920)])
def test_each_share_is_of_its_own_harmonic_alone(hertz, rate):
    def current(t):
        parts = {1: 1, 2: 0.45, 3: 0.15, 4: 0.1, 5: 0.3, 7: 0.1}
        return 3 + sum(7 * size * np.cos(2 * np.pi * hertz * n * t + n * n) for n, size in parts.items())

    bench = on_phase_b(current, rate=rate, hertz=hertz)
    assert bench.trace("IB.H2")[120:] == pytest.approx(0.45, abs=0.005)
    assert bench.trace("IB.H5")[120:] == pytest.approx(0.3, abs=0.005)
    assert bench["IA.H2"] == bench["IC.H5"] == 0


def test_there_is_no_share_of_a_tiny_current_or_of_a_phasor():
    assert on_phase_b(lambda t: 0.03 * (np.cos(120 * np.pi * t) + np.cos(240 * np.pi * t)))["IB.H2"] == 0
    blocked = element("50P", "instantaneous", OQ="IA", PU=5, TC="IA.H2 < 0.15 AND IA.H5 < 0.3")
    assert Bench(blocked).hold(0.1, balanced(10)).times("50PT") == [0]


@pytest.mark.parametrize("time_constant", [0.015, 0.04, 0.2])
def test_the_block_lets_an_offset_fault_through_once_it_has_filled_the_filter(time_constant):
    for angle in range(0, 180, 30):
        bench = on_phase_b(lambda t, angle=angle: fault(t, 20, angle, time_constant))
        assert bench.trace("IB.H2")[48 + 10 :].max() < 0.05


@pytest.mark.parametrize("conduction", [90, 120, 180, 220])
def test_the_block_is_up_before_inrush_is_measured(conduction):
    bench = on_phase_b(lambda t: inrush(t, conduction))
    assert bench.trace("IB.H2")[bench.trace("IB") > 0.3 * bench.trace("IB").max()].min() > 0.15


@pytest.mark.parametrize("quantity", ["IB", "IMAX"])
@pytest.mark.parametrize("angle", range(0, 180, 30))
def test_an_instantaneous_element_sees_through_a_saturated_ct(quantity, angle):
    body = element("50P", "definite-time", OQ=quantity, PU=50, delay="6 cycles")
    bench = on_phase_b(lambda t: through_ct(t, fault(t, 150, angle, 0.02), 18), body=body)
    assert bench.trace("IB")[60:].max() < 50
    assert 0.1 < bench.first("50P") < 0.1 + 1.8 / 60
    assert bench["50PT"] == 1


def test_an_equation_as_the_operating_quantity_has_the_fundamental_alone():
    body = element("50P", "instantaneous", OQ="1 * IB", PU=50)
    assert on_phase_b(lambda t: through_ct(t, fault(t, 150, 90), 18), body=body).times("50P") == []


def unsaturated_currents():
    random = np.random.default_rng(5)
    yield from (lambda t, width=width: inrush(t, width) for width in (60, 90, 120, 180, 240, 300))
    yield from (lambda t, angle=angle: fault(t, 20, angle) for angle in range(0, 180, 20))
    for _ in range(60):
        sizes = np.array(
            [random.uniform(0, 0.6), 1, *random.uniform(0, 1, 6) * [0.45, 0.5, 0.1, 0.3, 0, 0.2]]
        )
        angles, noise = random.uniform(0, 7, 8), random.normal(0, 0.03, 1920)
        yield (
            lambda t, a=angles, s=sizes, n=noise: (
                5 * (np.cos(120 * np.pi * np.outer(t, range(8)) + a) @ s + n)
            )
        )


def test_the_peak_detector_leaves_offset_inrush_harmonics_and_noise_alone():
    for current in unsaturated_currents():
        bench = on_phase_b(current, body=element("50P", "instantaneous", OQ="IB", PU=5))
        assert bench.trace("50P.OQ").max() == bench.trace("IB").max()
