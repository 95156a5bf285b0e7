"""Samples to magnitudes, angles, power and demand."""

import math

import numpy as np
import pytest

from relayemu.engine import rows
from tests.support.bench import Bench, balanced, element, played, waveform

UNBALANCED = {"IA": (6, -30), "IB": (2, 170), "IC": (3, 75), "IN": (0.5, 10)}
UNBALANCED |= {"VA": (60, 0), "VB": (70, -110), "VC": (50, 125), "VN": (4, 90)}
A = np.exp(2j * np.pi / 3)


@pytest.mark.parametrize("how", ["hold", "play"])
def test_every_measurement_of_an_unbalanced_system(how):
    turned = {name: (size, angle + 77) for name, (size, angle) in UNBALANCED.items()}
    bench = getattr(Bench("{}"), how)(0.2, turned)
    ia, ib, ic, _, va, vb, vc, _ = line = rows.from_polar(UNBALANCED)
    phasors = dict(zip(rows.CHANNELS, line, strict=True)) | {"VAB": va - vb, "VBC": vb - vc, "VCA": vc - va}
    for kind, (a, b, c) in {"I": (ia, ib, ic), "V": (va, vb, vc)}.items():
        phasors |= {f"{kind}1": (a + A * b + A * A * c) / 3, f"3{kind}2": a + A * A * b + A * c}
        phasors |= {f"3{kind}0": a + b + c}
    power = va * ia.conjugate() + vb * ib.conjugate() + vc * ic.conjugate()
    expected = {name: abs(value) for name, value in phasors.items()}
    expected |= {f"{name}.ANG": np.angle(value, deg=True) for name, value in phasors.items()}
    expected |= {"IG": abs(ia + ib + ic), "IMAX": 6, "VMAX": 70, "VMIN": 50, "IBRMS": 2}
    expected |= {"P": power.real, "Q": power.imag}
    assert {name: bench[name] for name in expected} == pytest.approx(expected, rel=1e-4, abs=1e-3)


def test_without_voltage_angles_are_against_ia():
    bench = Bench("{}").hold(0.1, {"IA": (1, 50), "IB": (1, -40)})
    assert (bench["IA.ANG"], bench["IB.ANG"]) == pytest.approx((0, -90))


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("VAFIM", "VA"), ("V1M", "V1"), ("3V2FIM", "3V2"), ("LIAFM", "IA"), ("LIGFIM", "IG"), ("3i2l", "3I2")],
)
def test_vendor_spellings(spelling, name):
    bench = Bench(f"logic: X := {spelling}").hold(0.01, UNBALANCED)
    assert bench["X"] == bench[name] > 0


@pytest.mark.parametrize("frequency", [55, 60, 64.2])
@pytest.mark.parametrize("order", range(2, 18))
def test_a_harmonic_as_large_as_the_fundamental_is_rejected(frequency, order):
    harmonic = {name: (size, order * angle + 30) for name, (size, angle) in balanced(5, 6).items()}
    bench = played(
        lambda t: waveform(t, balanced(5, 66), frequency) + waveform(t, harmonic, order * frequency)
    )
    assert bench.trace("IA")[120:] == pytest.approx(5, rel=0.005)
    assert bench["IARMS"] == pytest.approx(5 * math.sqrt(2), rel=0.01)


@pytest.mark.parametrize("volts", [0, 66])
@pytest.mark.parametrize("time_constant", [0.01, 0.025, 0.05, 0.1, 0.3])
def test_a_fully_offset_fault_overreaches_by_under_5_percent(time_constant, volts):
    for start in 0.2 + np.arange(0, 10, 3) / 4800:

        def fault(t, start=start):
            values, since = waveform(t, balanced(0, volts)), np.maximum(t - start, 0)
            values[:, 0] = 10 * math.sqrt(2) * (np.exp(-since / time_constant) - np.cos(120 * np.pi * since))
            return values

        assert 10 <= played(fault, 0.7).trace("IA").max() < 10.5


@pytest.mark.parametrize("angle", range(0, 180, 15))
def test_an_instantaneous_element_picks_up_within_a_cycle_at_twice_its_setting(angle):
    for start in 0.1 + np.arange(0, 10, 3) / 4800:
        bench = Bench(element("50P", "instantaneous", OQ="IA", PU=5))
        bench.play(start, {}).play(0.1, {"IA": (10, angle)})
        assert 0 <= bench.first("50PT") - start <= 1 / 60


def test_acb_rotation_swaps_the_sequences():
    backward = {name: (size, -angle) for name, (size, angle) in balanced(2, 60).items()}
    abc, acb = (Bench(f"rotation: {order}").play(0.3, backward, 58) for order in ("ABC", "ACB"))
    assert [abc[name] for name in ("I1", "3I2", "FREQ")] == pytest.approx([0, 6, 58], abs=1e-3)
    assert [acb[name] for name in ("I1", "3I2", "V1", "3V2")] == pytest.approx([2, 0, 60, 0], abs=1e-3)


def test_delta_voltages_give_phase_values_and_need_no_third_channel():
    bench = Bench("voltages: delta\nlogic: X := V1")
    bench.play(0.1, balanced(2) | {"VA": (120, 30), "VB": (120, -90)}, valid=0x3F)
    phase = 120 / math.sqrt(3)
    shown = [bench[name] for name in ("VAB", "VCA", "V1", "VC", "3V0", "P")]
    assert shown == pytest.approx([120, 120, phase, phase, 0, 6 * phase], abs=1e-3)


@pytest.mark.parametrize(("keys", "seconds", "start"), [("{}", 900, 0), ("{time: 5 s, initial: 2}", 5, 2)])
def test_demand_covers_90_percent_of_a_step_in_its_time(keys, seconds, start):
    bench = Bench(f"demand: {keys}").hold(seconds, {"IB": (10, 0)})
    assert bench["IBDEM"] == bench["IDEMMAX"] == pytest.approx(start + 0.9 * (10 - start))
    assert bench["IADEM"] == pytest.approx(0.1 * start)


def test_demand_is_held_while_the_source_is_lost():
    bench = Bench("demand: {time: 1 s}").hold(1, balanced(10)).feed(rows.lost()).run(5)
    assert (bench["IA"], bench["IADEM"]) == pytest.approx((0, 9))
