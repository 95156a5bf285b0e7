"""Instantaneous and definite-time elements."""

import math

import pytest

from tests.support.bench import Bench, balanced, element


@pytest.mark.parametrize(
    ("keys", "amperes", "seconds"),
    [
        ({}, 5, 0),
        ({}, 4.999, math.inf),
        ({"delay": "2 cycles"}, 6, 2 / 60),
        ({"delay": "1 ms"}, 6, 1 / 480),
        ({"TC": "IN101"}, 6, math.inf),
        ({"mode": "under"}, 6, math.inf),
        ({"mode": "under", "delay": 0.25}, 4, 0.25),
        ({"monitor": "yes"}, 6, math.inf),
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["instantaneous", "definite-time"])
def test_time_to_trip(kind, keys, amperes, seconds):
    bench = Bench(element("50P", kind, OQ="IA", PU=5, **keys)).hold(1, {"IA": (amperes, 0)})
    assert bench.first("TRIP") == pytest.approx(seconds)


def test_the_delay_starts_again_after_a_dropout():
    bench = Bench(element("50P", "instantaneous", OQ="IA", PU=5, delay=0.2)).hold(0.15, balanced(6))
    assert (bench["50P.TRAVEL"], bench["50P.TTT"], bench["50P.M"]) == pytest.approx(
        (0.75, 0.05, 1.2), abs=0.01
    )
    assert bench.hold(0.05, {}).hold(1, balanced(6)).first("50PT") == pytest.approx(0.4)


@pytest.mark.parametrize(("mode", "levels"), [("over", (4.6, 5, 4.6, 4.4)), ("under", (5.4, 5, 5.4, 5.6))])
def test_hysteresis_moves_the_dropout_alone(mode, levels):
    bench = Bench(element("50P", "instantaneous", OQ="IA", PU=5, hysteresis=0.1, mode=mode))
    assert [bench.hold(0.1, {"IA": (level, 0)})["50P"] for level in levels] == [0, 1, 1, 0]


def test_an_element_may_be_named_by_its_device_number():
    bench = Bench(element("50", "instantaneous", OQ="IA", PU=50) + "trip: 50P AND 50T AND 50.M > 1.5")
    assert [bench.hold(0.1, balanced(amperes))["TRIP"] for amperes in (60, 80)] == [0, 1]
    assert bench.times("50") == [0]
