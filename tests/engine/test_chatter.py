"""Noise makes no flood of events."""

import numpy as np
import pytest

from relayemu.engine import rows
from tests.support.bench import Bench, balanced, element, waveform


def noisy(body, polar, noise, seconds=2):
    t = np.arange(seconds * 4800) / 4800
    values = waveform(t, polar) + np.random.default_rng(1).normal(0, noise, (len(t), 8))
    return Bench(body).feed(rows.samples(t, values, 1 / 4800))


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("definite-time", {"OQ": "IA", "PU": 5, "delay": 0.5}),
        ("definite-time", {"OQ": "VA", "PU": 50, "delay": 0.5, "mode": "under"}),
        ("inverse-time", {"OQ": "IA", "PU": 5, "TD": 1, "curve": "IEC-SI"}),
    ],
)
def test_a_quantity_on_its_pickup_picks_up_once(kind, keys):
    bench = noisy(element("X", kind, **keys), balanced(5, 50), 0.1)
    assert [event.name for event in bench.events if event.name in ("X", "XR")] == ["X", "XR"]
    assert bench["XT"] == (kind == "definite-time")
    assert len(noisy(element("X", kind, hysteresis=0, **keys), balanced(5, 50), 0.1).times("X")) > 20


@pytest.mark.parametrize(
    ("quantity", "pickup", "mode", "dropout"),
    [
        ("IA", 5, "over", 4.85),
        ("VA", 50, "under", 51),
        ("FREQ", 59.3, "under", 59.3 * 1.0005),
        ("RA01", 9, "over", 9),
    ],
)
def test_the_reset_ratio_suits_the_quantity(quantity, pickup, mode, dropout):
    bench = Bench(
        element("X", "instantaneous", OQ="LEVEL", PU=pickup, mode=mode) + f"logic: LEVEL := {quantity}"
    )
    inside = 1e-6 if mode == "over" else -1e-6
    shown = []
    for level in (pickup + inside, dropout + inside, dropout - inside):
        held = rows.held(
            rows.from_polar(balanced(level, level)), frequency=level if quantity == "FREQ" else 60
        )
        shown.append(bench.set(RA01=level).feed(held).run(0.3)["X"])
    assert shown == [1, 1, 0]


def test_the_reset_ratio_leaves_the_travel_as_the_standard_writes_it():
    bench = (
        Bench(element(OQ="IA", PU=5, TD=1, curve="IEC-SI")).hold(1, balanced(10)).hold(0.1, balanced(4.95))
    )
    assert (bench["51P"], bench["51P.TRAVEL"], bench["51PR"]) == (1, 0, 0)
    assert (bench.hold(0.1, balanced(4.8))["51P"], bench["51PR"]) == (0, 1)


def test_a_math_error_that_comes_and_goes_is_shown_as_one_until_it_has_stopped():
    bench = noisy("logic: X := LN(66 - V1)", balanced(0, 66), 0.2)
    assert (len(bench.times("MATHERR")), bench["MATHERR"]) == (2, 1)
    assert bench.hold(1.01, balanced(0, 60))["MATHERR"] == 0


@pytest.mark.parametrize("before", [0, 2])
@pytest.mark.parametrize("after", [5.01, 5.1, 5.4])
def test_a_step_to_just_above_the_pickup_picks_up_once_at_any_angle(before, after):
    body = element(OQ="IA", PU=5, TD=1, curve="IEC-SI") + "  50P: {type: instantaneous, OQ: IA, PU: 5}"
    for angle in range(0, 180, 10):
        bench = Bench(body).play(0.1, {"IA": (before, angle)}).play(0.1, {"IA": (after, angle)})
        assert [len(bench.times(bit)) for bit in ("50P", "50PT", "51P")] == [1, 1, 1]
