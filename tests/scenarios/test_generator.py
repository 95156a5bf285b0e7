"""The generator is right about the network, and its verdict can fail."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from tests.scenarios import runner
from tests.scenarios.network import FAULT_KINDS, Fault, Network
from tests.scenarios.waveforms import saturated

OHMS = np.array([3, 1, 1]) * np.exp(1.4j)
LOADED = Network(2 * OHMS, 10 * OHMS, 3 * OHMS, 0, 0, 66, 2 - 1j)


@pytest.mark.parametrize("ahead", [True, False])
@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_a_bolted_fault_at_the_relay_joins_the_phases_that_it_names(kind, ahead):
    voltages = dict(zip("ABCG", [*LOADED.faulted(Fault(kind, ahead, 0, 0)).phases[3:], 0], strict=True))
    joined = {name for name, value in voltages.items() if abs(value - voltages[kind[0]]) < 1e-9}
    assert joined - {"G"} == set(kind) - {"G"}
    assert ("G" in joined) == ("G" in kind or kind == "ABC")


@pytest.mark.parametrize(
    ("kind", "amperes"), [("ABC", 11), ("BC", 11 * math.sqrt(3) / 2), ("AG", 11 * 3 / 5)]
)
def test_a_radial_line_carries_the_textbook_current(kind, amperes):
    radial = replace(LOADED, remote=1e9 * OHMS, load=0)
    assert max(abs(radial.faulted(Fault(kind, True, 0.4, 0)).phases[:3])) == pytest.approx(amperes)


def test_the_relay_sees_the_impedance_on_the_side_away_from_the_fault():
    network = replace(LOADED, capacitor_behind=4)
    for ahead, ohms in ((True, 4j - 2 * OHMS[2]), (False, 13 * OHMS[2])):
        seen = network.faulted(Fault("BG", ahead, 0.5, 5))
        assert seen.voltages[2] / seen.currents[2] == pytest.approx(ohms)


def test_a_saturated_ct_gives_nothing_until_the_current_turns():
    assert saturated(np.array([2.0, 2, 2, -1]), 3).tolist() == [2, 1, 0, -1]


@pytest.mark.parametrize(("spans", "kind"), [([], "missed"), ([(0, math.inf)], "false")])
def test_a_dead_relay_and_a_stuck_one_fail_for_every_element(spans, kind):
    failures = runner.run(range(60), lambda _: defaultdict(lambda: spans)).failures
    blamed = {text.split()[1] for _, text in failures if text.startswith(kind)}
    assert blamed >= {
        "32P",
        "32G",
        "32Q.REV",
        "67P",
        "67G",
        "67Q",
        "50P",
        "51PT",
        "27PT",
        "81UT",
        "81OT",
        "LOP",
    }
