"""Seeded faults in and around a differential zone. Currents are in per unit, into the zone."""

import math
from dataclasses import dataclass

import numpy as np

from tests.scenarios.network import FAULT_KINDS, TO_PHASES, Fault, _fault_currents
from tests.scenarios.waveforms import saturated

PICKUP, START = 0.3, 0.25
GROUPS = ("Dyn1", "Dyn5", "Dyn11", "YNd1", "YNd11", "YNyn0", "Yyn6")


@dataclass(frozen=True)
class Case:
    seed: int
    group: str  # empty for a bus or a line
    event: str  # inside, outside or inrush
    nominal: int
    frequency: float
    rate: int
    phasors: bool
    load: np.ndarray  # three phases for each terminal
    added: np.ndarray
    start: float
    cleared: float
    tau: float
    knees: np.ndarray  # of each terminal's CTs, over its largest current
    mishap: str  # none, or what befalls one terminal through all of the event
    struck: int

    @property
    def ratios(self):
        return [400, 2000, 1000, 200][: len(self.load)]


def _turned(sequences, hours, zero):
    """The high side's share of currents that flow on the low side, which lags by `hours`."""
    turn = np.exp(1j * np.pi / 6 * hours)
    return sequences * [zero * turn.real, turn, turn.conjugate()]


def draw(seed):
    dice = np.random.default_rng([seed, 87])
    group = str(dice.choice(GROUPS)) if dice.random() < 0.5 else ""
    hours, count = int(group.lstrip("DYNdyn") or 0), 2 if group else int(dice.integers(2, 5))
    event = str(dice.choice(["inside", "outside", "outside", "inrush" if group else "inside"]))
    impedance = 1j * np.exp(-1j * dice.uniform(0.03, 0.5)) / dice.uniform(1.5, 10 if group else 25)
    fault = Fault(str(dice.choice(FAULT_KINDS)), True, 0, dice.choice([0, 0, dice.uniform(0, 1.5)]))
    total = _fault_currents(fault, 1, impedance * np.array([dice.uniform(0.7, 3), 1, 1]))
    shares = (
        dice.dirichlet(np.ones(count))
        if event == "inside"
        else np.append(dice.dirichlet(np.ones(count - 1)), -1)
    )
    if event == "inside" and dice.random() < 0.3:
        shares = np.eye(count)[0]
    flow = np.array([0, dice.uniform(0, 1.2) * np.exp(2j * np.pi * dice.random()), 0]) * (event != "inrush")
    load, added = np.outer(np.append(dice.dirichlet(np.ones(count - 1)), -1), flow), np.outer(shares, total)
    if group:
        tap = dice.uniform(0.92, 1.08)
        load[0], added[0] = (tap * _turned(each[0], hours, group == "YNyn0") for each in (load, added))
        if "d" in group:
            added[1, 0] = 0
    nominal, phasors = int(dice.choice([50, 60])), event != "inrush" and dice.random() < 0.15
    start = START + dice.random() / nominal
    return Case(
        seed,
        group,
        event,
        nominal,
        nominal + dice.choice([0, dice.uniform(-2, 2)]),
        nominal * int(dice.choice([1, 2] if phasors else [20, 32, 80, 80])),
        phasors,
        load @ TO_PHASES.T,
        added @ TO_PHASES.T * (event != "inrush"),
        start,
        start + dice.uniform(0.14 if event == "inside" else 0.04, 0.25),
        dice.uniform(0.005, 0.12),
        np.where((dice.random(count) < 0.3) & (not phasors), dice.uniform(0.8, 8, count), math.inf),
        str(dice.choice(["none"] * 8 + ["invalid", "adrift"])),
        int(dice.integers(count)),
    )


def _inrush(case, t, dice):
    """Three cores that saturate past their knee; a delta passes their differences."""
    since = np.maximum(t - case.start, 0)[:, None]
    angles, left = dice.uniform(0, 2 * np.pi) - 2 * np.pi / 3 * np.arange(3), dice.uniform(-0.7, 0.7)
    remanence = left * dice.permutation([1, -0.5, -0.5] if dice.random() < 0.5 else [1, 0, -1])
    flux = np.sin(2 * np.pi * case.frequency * since + angles)
    flux += (remanence - np.sin(angles)) * np.exp(-since / dice.uniform(0.1, 1))
    cores = dice.uniform(2, 8) * np.sign(flux) * np.maximum(np.abs(flux) - dice.uniform(1.1, 1.3), 0)
    return (cores - np.roll(cores, 1, 1)) / math.sqrt(3) if case.group[0] == "D" else cores


def measure(case):
    """The times, each terminal's currents and voltages, and the most cycles on end that a CT gave nothing."""
    dice = np.random.default_rng([case.seed, 88])
    t = np.arange(math.ceil((case.cleared + 0.15) * case.rate)) / case.rate
    during, omega = (t >= case.start) & (t < case.cleared), 2 * np.pi * case.frequency
    turning = np.exp(1j * (omega - case.phasors * 2 * np.pi * case.nominal) * t)[:, None]
    terminals, dead = [], 0
    for load, added, knee in zip(case.load, case.added, case.knees, strict=True):
        values = turning * np.concatenate([load, 66 * TO_PHASES[:, 1]])
        if case.phasors:
            values[:, :3] += turning * added * during[:, None]
        else:
            values, extra = math.sqrt(2) * values.real, math.sqrt(2) * (turning * added).real
            jump = math.sqrt(2) * (added * np.exp(1j * omega * case.start)).real
            extra -= np.outer(np.exp(np.minimum(case.start - t, 0) / case.tau), jump)
            extra += _inrush(case, t, dice) if case.event == "inrush" and not terminals else 0
            crossed = (t > case.cleared)[:, None] & (extra * np.roll(extra, 1, 0) <= 0)
            ended = (np.cumsum(crossed, axis=0) > 0) | (t > case.cleared + 1 / case.nominal)[:, None]
            values[:, :3] += extra * (t >= case.start)[:, None] * ~ended
            limit = knee * max(*abs(load + added), 5) * math.sqrt(2) / omega * case.rate
            for phase in range(3 if knee < math.inf else 0):
                own = values[t >= case.start, phase]
                values[t >= case.start, phase] = passed = saturated(own, limit, dice.uniform(-0.6, 0.6))
                alive = np.flatnonzero((np.abs(passed) > 1e-9) | (own == 0))
                dead = max(dead, np.diff(alive, prepend=0, append=len(own)).max())
        values[:, :3] *= dice.uniform(0.98, 1.02, 3)
        values[:, :3] += 0.005 * dice.standard_normal((len(t), 3))
        terminals.append(values)
    return t, terminals, dead * case.frequency / case.rate


def multiple(case):
    """Of the characteristic, in the phase that is furthest past it, by the network's own phasors."""
    currents = case.load + case.added
    if case.group:
        hours, sequences = int(case.group.lstrip("DYNdyn")), currents @ np.linalg.inv(TO_PHASES).T
        sequences[1] = _turned(sequences[1], hours, 0)
        currents = (sequences * [0, 1, 1]) @ TO_PHASES.T
    restraint = np.abs(currents).sum(axis=0) / 2
    sloped = 0.25 * restraint + 0.25 * np.maximum(restraint - 10 * PICKUP, 0)
    return float(np.max(np.abs(currents.sum(axis=0)) / np.maximum(PICKUP, sloped)))
