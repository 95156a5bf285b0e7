import cmath
import math

import numpy as np
import pytest

from relayemu.records.faulted_phases import faulted_phases

TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))
KINDS = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")


def at(size, degrees):
    return cmath.rect(size, math.radians(degrees))


@pytest.mark.parametrize("acb", [False, True])
@pytest.mark.parametrize("history", [False, True])
@pytest.mark.parametrize(("kind", "load", "added"), [
    ("AG", 5, [at(1, -20), 0, 0]),
    ("BC", 4, [0, at(3, -170), -at(3, -170)]),
    ("BCG", 1, [0, at(20, 165), at(7, 45)]),
    ("ABC", 2, at(20, -80) * TURNS * [1, 0.96, 1.02]),
])  # fmt: skip
def test_load_does_not_hide_the_phases(kind, load, added, history, acb):
    order = [0, 2, 1] if acb else [0, 1, 2]
    before = (at(load, -20) * TURNS)[order]
    during = before + np.array(added)[order]
    assert faulted_phases(during, before if history else during, 66 * TURNS, acb, False) == kind


def network_fault(kind, ohms, share, ground_share):
    """The currents that a fault adds at a relay with those shares of them, and the voltages there."""
    z1, z0 = at(4, 80), at(10, 75)
    to_phases = np.column_stack([np.ones(3), TURNS, TURNS.conj()])

    def matrix(zero, other):
        return to_phases @ np.diag([zero, other, other]) @ np.linalg.inv(to_phases)

    on = np.array([phase in kind for phase in "ABC"]) / ohms
    admittance = np.diag(on) - np.outer(on, on) / (on.sum() + (1 / ohms if "G" in kind else 0))
    fault = admittance @ np.linalg.solve(np.eye(3) + matrix(z0, z1) @ admittance, 66 * TURNS)
    return matrix(ground_share, share) @ fault, 66 * TURNS - matrix(z0, z1) @ fault / 2


@pytest.mark.parametrize("history", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_faults_between_two_sources(kind, history):
    random = np.random.default_rng(1)
    for _ in range(50):
        added, volts = network_fault(kind, random.uniform(0.01, 2), *random.uniform(0.4, 1, 2))
        before = at(random.uniform(0, 3), random.uniform(-180, 180)) * TURNS
        during = before + added
        assert faulted_phases(during, before if history else during, volts, False, False) == kind
