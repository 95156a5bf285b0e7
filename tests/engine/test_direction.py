"""The directional element. tests/scenarios tries it on faults of every kind."""

import cmath
import math

import numpy as np
import pytest

from relayemu.engine import rows
from tests.support.bench import Bench, balanced, element, mistakes, one_relay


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


LOAD = balanced(2, 66, 20)
BOTH_WAYS = pytest.mark.parametrize(("lag", "expected"), [(80, "forward"), (260, "reverse")])


def directional(**keys):
    return Bench(element("67P", "directional", **keys))


def is_known(bench):
    return all(map(bench.machine.snapshot().is_known, ("67P", "67P.REV")))


def sequences(i1=0, v1=66, i2=0, v2=0, i0=0, v0=0):
    """Magnitude and degrees by channel, from complex sequence components."""
    polar = {}
    for index, phase in enumerate("ABC"):
        turn = cmath.rect(1, -index * 2 * math.pi / 3)
        for letter, value in (("I", i0 + i1 * turn + i2 / turn), ("V", v0 + v1 * turn + v2 / turn)):
            polar[letter + phase] = (abs(value), math.degrees(cmath.phase(value)))
    return polar


def at(size, degrees):
    return cmath.rect(size, math.radians(degrees))


@BOTH_WAYS
@pytest.mark.parametrize("stray", [0, 1.2, 5])
@pytest.mark.parametrize("frequency", [60, 58.5])
def test_a_close_in_fault_keeps_its_answer_until_it_ends(lag, expected, stray, frequency):
    voltages = sequences(v1=at(stray, 170))
    fault = balanced(20, 0, lag) | {name: voltages[name] for name in ("VA", "VB", "VC")}
    bench = directional().play(0.5, LOAD, frequency).play(1 / 60, fault, frequency)
    answered, count = direction(bench), len(bench.events)
    bench.play(2, fault, frequency)
    assert answered == expected
    assert not [event for event in bench.events[count:] if event.name.startswith("67P")]
    assert direction(bench.play(2 / 60, {}, frequency)) is None


@BOTH_WAYS
def test_without_seal_in_the_answer_ends_with_the_memory(lag, expected):
    bench = directional(memory="0.2 s", seal_in="no").play(0.5, LOAD)
    assert direction(bench.play(0.2, balanced(20, 0, lag))) == expected
    assert direction(bench.play(0.05, balanced(20, 0, lag))) is None


@pytest.mark.parametrize(("dead_for", "expected"), [(0.3, "forward"), (0.7, None)])
def test_closing_onto_a_bolted_fault_has_a_direction_while_the_memory_lasts(dead_for, expected):
    bench = directional().play(0.5, LOAD).play(dead_for, {})
    assert direction(bench.play(0.05, balanced(20, 0, 80))) == expected


@pytest.mark.parametrize("how", ["hold", "play"])
def test_a_current_that_reverses_without_voltage_reverses_the_answer(how):
    go = getattr(bench := directional(), how)
    go(0.5, LOAD)
    assert [direction(go(0.1, balanced(20, 0, lag))) for lag in (80, 260)] == ["forward", "reverse"]
    assert bench.times("LOP") == []


def frames(bench, start, seconds, polar, rate, slip, stated, angle=0.0):
    t = start + np.arange(round(seconds * rate)) / rate
    turning = np.exp(1j * angle + 2j * np.pi * slip * (t - start))[:, None]
    return bench.feed(rows.phasors(t, turning * rows.from_polar(polar), frequency=stated))


@BOTH_WAYS
@pytest.mark.parametrize("rate", [10, 50, 120])
@pytest.mark.parametrize(("slip", "stated"), [(-2, 58), (-2, 0), (0, 58)], ids=["pmu", "unstated", "still"])
def test_memory_turns_as_the_phasors_do(lag, expected, rate, slip, stated):
    bench = frames(directional(), 0, 1, LOAD, rate, slip, stated)
    frames(bench, 1, 0.2, {}, rate, slip, stated)  # long enough to turn by 144 degrees
    frames(bench, 1.2, 0.2, balanced(20, 0, lag), rate, slip, stated, angle=2 * np.pi * slip * 1.2)
    assert direction(bench) == expected
    assert abs(bench["67P.OQ"]) == pytest.approx(math.cos(math.radians(20)), abs=0.01)


@BOTH_WAYS
def test_a_change_of_frequency_in_a_close_in_fault_does_not_turn_the_answer(lag, expected):
    bench = frames(frames(directional(), 0, 1, LOAD, 60, 0, 60), 1, 2, balanced(20, 0, lag), 60, -1.5, 58.5)
    assert direction(bench) == expected
    assert not [t for t in bench.times("67P.REV" if expected == "forward" else "67P") if t > 1]


@pytest.mark.parametrize("how", ["hold", "play"])
@pytest.mark.parametrize(("quantity", "n"), [("negative", 2), ("phase", 2), ("ground", 0)])
@pytest.mark.parametrize(
    ("ohms", "expected"), [(-3, "forward"), (0, "forward"), (4.95, "forward"), (5.5, None), (6.05, "reverse")]
)
def test_thresholds_are_in_secondary_ohms(how, quantity, n, ohms, expected):
    bench = directional(quantity=quantity, angle=85, **{f"Z{n}F": 5, f"Z{n}R": 6})
    fault = sequences(i1=at(2, -85), **{f"i{n}": at(2, -85), f"v{n}": 2 * ohms})
    assert direction(getattr(bench, how)(0.1, fault)) == expected


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"Z2F": 2, "Z2R": 1}, "Z2R: must not be below Z2F, which is 2"),
        ({"quantity": "ground", "Z2F": 2}, "Z2F: a ground element takes Z0F and Z0R"),
    ],
)
def test_mistakes_in_thresholds(keys, cause):
    [(_, found)] = mistakes(one_relay(element("67P", "directional", **keys)))
    assert found.endswith(cause)


def test_a_fault_that_raises_the_voltage_comes_through_a_capacitor_and_is_forward():
    current, behind = at(5, -80), 0.2 - 3j
    fault = sequences(current, 66 - current * behind, -current, current * behind)
    bench = directional(quantity="negative", angle=85).play(0.2, balanced(0, 66)).play(1, fault)
    assert (direction(bench), bench.times("67P.REV")) == ("forward", [])
    assert bench.first("67P") < 0.2 + 1 / 60


@pytest.mark.parametrize("quantity", ["ground", "negative"])
def test_a_weak_ground_fault_under_load_has_a_direction_from_the_start(quantity):
    fault = sequences(at(5.3, -20), 65, at(0.3, -10), at(1.2, 240), at(0.3, -10), at(2, 240))
    assert direction(directional(quantity=quantity).play(0.05, fault)) == "forward"


@pytest.mark.parametrize("frequency", [52, 56, 64, 68])
def test_a_filter_off_its_frequency_gives_no_negative_sequence_direction(frequency):
    bench = directional(quantity="negative").play(1, LOAD, frequency).play(0.5, LOAD, 60)
    assert bench.times("67P") + bench.times("67P.REV") == []


@pytest.mark.parametrize("volts", [66, 20])
def test_a_slow_sweep_of_the_angle_finds_both_boundaries(volts):
    bench = directional(angle=60).play(0.2, LOAD).play(0.1, balanced(8, volts, 60))
    found = {lag: direction(bench.play(1 / 30, balanced(8, volts, lag))) for lag in range(60, 420, 3)}
    assert [lag for lag, answer in found.items() if answer == "reverse"] == list(range(153, 330, 3))


def test_a_step_of_load_does_not_restart_a_controlled_delay():
    keys = element("67P", "directional") + "  50P: {type: definite-time, OQ: I1, PU: 1, delay: 0.5, TC: 67P}"
    bench = Bench(keys).play(0.2, LOAD).play(0.2, balanced(4, 65, 20)).play(0.3, LOAD)
    assert bench.first("TRIP") == pytest.approx(bench.first("50P") + 0.5, abs=1 / 60)


def test_not_forward_does_not_trip_at_the_start_or_after_a_loss():
    bench = Bench(element("67P", "directional") + "  50P: {type: instantaneous, OQ: I1, PU: 1, TC: NOT 67P}")
    bench.play(0.3, LOAD).play(0.3, LOAD, valid=0).play(0.3, LOAD)
    assert (len(bench.times("67P")), bench.times("TRIP")) == (2, [])


def test_a_short_gap_holds_the_answer_and_the_memory():
    fault = balanced(20, 0, 260)
    bench = directional().play(0.3, LOAD).play(0.1, fault)
    bench.sample_count += 37
    assert (direction(bench.play(0.01, fault)), is_known(bench)) == ("reverse", False)
    assert (direction(bench.play(0.1, fault)), is_known(bench)) == ("reverse", True)
    assert len(bench.times("67P.REV")) == 1


def test_the_direction_is_unknown_during_loss_of_potential():
    bench = directional().hold(0.1, balanced(2, 66))
    assert (direction(bench), is_known(bench)) == ("forward", True)
    assert (direction(bench.hold(0.1, balanced(2, 10))), is_known(bench)) == (None, False)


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
def test_only_faults_in_front_trip_as_they_grow(kind, bit, behind):
    random, t = np.random.default_rng(3), np.arange(2000) / 4800
    turning = math.sqrt(2) * np.exp(120j * np.pi * t)[:, None]
    for _ in range(20):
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
