"""Instantaneous, definite-time and directional elements."""

import math

import numpy as np
import pytest

from relayemu.engine import rows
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


def direction(bench):
    return {(1, 0): "forward", (0, 1): "reverse", (0, 0): None}[bench["67P"], bench["67P.REV"]]


def ground_fault(angle):
    return balanced(0, 66) | {"IA": (8, angle), "VA": (25, 0)}


def two_phase_fault(angle):
    return {"VA": (66, 0), "VB": (40, -146), "VC": (40, 146), "IB": (8, angle - 90), "IC": (8, angle + 90)}


@pytest.mark.parametrize("how", ["hold", "play"])
@pytest.mark.parametrize(
    ("keys", "polar", "expected"),
    [
        ({}, balanced(8, 30, 70), "forward"),
        ({}, balanced(8, 30, 250), "reverse"),
        ({}, balanced(8, 30, -25), "forward"),
        ({"angle": 85}, balanced(8, 30, -25), "reverse"),
        ({"min_current": 9}, balanced(8, 30, 70), None),
        ({"min_voltage": 70}, balanced(8, 30, 70), None),
        ({"TC": "IN101"}, balanced(8, 30, 70), None),
        ({}, two_phase_fault(-70), "forward"),
        ({}, two_phase_fault(110), "reverse"),
        ({"quantity": "ground"}, ground_fault(-70), "forward"),
        ({"quantity": "ground"}, ground_fault(110), "reverse"),
        ({"quantity": "ground"}, two_phase_fault(-70), None),
        ({"quantity": "negative"}, two_phase_fault(-70), "forward"),
        ({"quantity": "negative"}, ground_fault(110), "reverse"),
        ({"quantity": "negative"}, balanced(8, 30, 70), None),
    ],
)
def test_direction(how, keys, polar, expected):
    assert direction(getattr(Bench(element("67P", "directional", **keys)), how)(0.1, polar)) == expected


@pytest.mark.parametrize(("keys", "lasts"), [({}, 0.5), ({"memory": "0.2 s"}, 0.2)])
@pytest.mark.parametrize(("lag", "expected"), [(80, "forward"), (260, "reverse")])
@pytest.mark.parametrize("frequency", [60, 58.5])
def test_memory_polarizes_a_close_in_fault_for_its_time(keys, lasts, lag, expected, frequency):
    bench = Bench(element("67P", "directional", **keys)).play(0.5, balanced(1, 66, 10), frequency)
    assert direction(bench.play(lasts, balanced(20, 0, lag), frequency)) == expected
    assert direction(bench.play(0.05, balanced(20, 0, lag), frequency)) is None


def fault_on_a_line(random, kind, behind):
    """Load, and what a fault adds to it, at one end of a line that is fed from both."""
    source, line, remote = random.uniform([0.5, 0.1, 0.5], [4, 3, 4]) * np.exp(
        1j * random.uniform(1.15, 1.5, 3)
    )
    load = random.uniform(0.3, 3) * np.exp(1j * random.uniform(-0.6, 0.25)) * random.choice([1, 1, -1])
    near, far = (source, line + remote) if behind else (source + line, remote)
    shares = {"ABC": (0, 1, 0), "AG": (1 / 5, 1 / 5, 1 / 5), "BC": (0, 1 / 2, -1 / 2)}[kind]
    total = np.array(shares) * (66 if behind else 66 - load * line) * (near + far) / (near * far)
    ours = total * far / (near + far)
    to_phases = np.exp(-2j * np.pi / 3 * np.outer(range(3), range(3)))

    def channels(currents, voltages):
        return np.concatenate([to_phases @ currents, [0], to_phases @ voltages, [0]])

    added = channels(ours - total if behind else ours, -ours * source * (3, 1, 1))
    return channels((0, load, 0), (0, 66, 0)), added


CONTROLLED = """
elements:
  67P: {type: directional}
  67G: {type: directional, quantity: ground}
  67Q: {type: directional, quantity: negative}
  50P: {type: instantaneous, OQ: IMAX, PU: 4, TC: 67P}
  50G: {type: instantaneous, OQ: IG, PU: 1, TC: 67G}
  50Q: {type: instantaneous, OQ: 3I2, PU: 1, TC: 67Q}
"""


@pytest.mark.parametrize("behind", [True, False])
@pytest.mark.parametrize(("kind", "bit"), [("ABC", "67P"), ("AG", "67G"), ("BC", "67Q")])
def test_only_faults_in_front_trip_through_inception_offset_growth_and_clearing(kind, bit, behind):
    random, t = np.random.default_rng(3), np.arange(2000) / 4800
    turning = math.sqrt(2) * np.exp(120j * np.pi * t)[:, None]
    for _ in range(60):
        load, added = fault_on_a_line(random, kind, behind)
        start, grows, end = np.array([0.12, 0.22, 0.32]) + random.uniform(0, 1 / 60, 3)
        size = (t >= start) * (t < end) * np.where(t < grows, 0.7, 1)
        values = (turning * (load + size[:, None] * added)).real
        offset = np.exp((start - t) / 0.025) * (size > 0) * random.choice([0, 0.7])
        values[:, :3] -= offset[:, None] * (turning[np.argmax(size > 0)] * added[:3]).real
        bench = Bench(CONTROLLED).feed(rows.samples(t, values, 1 / 4800))
        assert bench.times("LOP") == []
        if behind:
            assert bench.times("TRIP") == []
        else:
            assert bench.first(bit) < start + 2 / 60
            assert not [each for each in bench.times(bit, 0) if start + 2 / 60 < each < end]


def test_loss_of_potential_blocks_the_direction():
    bench = Bench(element("67P", "directional")).hold(0.1, balanced(2, 66))
    assert (direction(bench), direction(bench.hold(0.1, balanced(2, 10)))) == ("forward", None)
