"""What a seed stands for: a network, what happens on it, and how the relay gets to see it."""

import cmath
import math
import random
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tests.scenarios.network import FAULT_KINDS, Fault, Network

RATED_VOLTAGE = 66.4
LINE_ANGLE = 80
_LINE_OHMS = (1.5, 4, 10)  # for a 5 A relay


@dataclass(frozen=True)
class Feed:
    form: str  # samples; pmu, whose phasors turn off nominal; or still, whose phasors do not
    rate: float
    states_frequency: bool
    window: float  # seconds over which a phasor is averaged
    noise: float  # a share of the rated value
    gains: np.ndarray  # each transformer's ratio error
    standing_v2: complex
    knee: float  # the CTs saturate at this multiple of the fault's symmetrical current
    remanence: tuple[float, ...] = (0, 0, 0)  # the share of that flux in each CT as the fault starts


@dataclass(frozen=True)
class Mishap:
    kind: str  # none, fuse, invalid or gap
    start: float = math.inf
    end: float = math.inf
    channels: tuple[int, ...] = ()  # of IA, IB, IC, VA, VB and VC


@dataclass(frozen=True)
class History:
    """Another frequency and load, which step to the scenario's own before its time 0."""

    frequency: float
    load: complex
    start: float
    end: float


@dataclass(frozen=True)
class Scenario:
    seed: int
    nominal: int
    frequency: float
    rated_current: int
    network: Network
    fault: Fault | None
    start: float  # of the fault
    cleared: float
    end: float
    offset: bool  # the current is continuous at the fault's start, unlike a plain test set's
    thresholds: bool  # the directional elements are set with half of the line's impedance
    feed: Feed
    mishap: Mishap
    history: History | None = None
    first_stage: "Scenario | None" = None  # the fault from which this one evolves

    @cached_property
    def healthy(self):
        return self.network.healthy()

    @cached_property
    def faulted(self):
        return self.network.faulted(self.fault) if self.fault else self.healthy

    @property
    def time_constant(self):
        return self.network.x_over_r(self.fault) / (2 * math.pi * self.frequency)


def draw(seed):
    dice = random.Random(seed)
    nominal, rated_current = dice.choice([50, 60]), dice.choice([1, 5])
    frequency = dice.choices(
        [nominal, nominal + dice.uniform(-2, 2), nominal + dice.uniform(-4.5, 4.5)], [3, 5, 2]
    )[0]
    network = _network(dice, rated_current)
    fault = _fault(dice, rated_current) if dice.random() < 0.9 else None
    while fault and _resonates(network, fault):
        fault = _fault(dice, rated_current)
    feed = _feed(dice, nominal)
    settled = 0.3 + 3 / feed.rate + dice.uniform(0, 0.02)
    kind = dice.choices(["none", "fuse", "invalid", "gap", "gap in fault"], [12, 2, 2, 2, 2])[0]
    start = settled if kind in ("none", "gap in fault") else 2 * settled + 0.25
    cleared = start + dice.choices([dice.uniform(0.12, 0.3), 0.9], [9, 1])[0] + 2 / feed.rate
    mishap = _mishap(dice, kind, settled, fault)
    end = max(cleared + 0.2 + 2 / feed.rate, mishap.end + 0.9 if kind == "fuse" and not fault else 0)
    offset = dice.random() < 0.8
    thresholds = bool(network.capacitor_behind) or (not network.capacitor_ahead and dice.random() < 0.2)
    system = (nominal, frequency, rated_current, network)
    remanence = tuple(dice.choice([0, dice.uniform(-0.6, 0.6)]) for _ in range(3))
    feed = replace(feed, remanence=remanence)
    history = _history(dice, nominal, frequency, network.load) if dice.random() < 0.25 else None
    return Scenario(seed, *system, fault, start, cleared, end, offset, thresholds, feed, mishap, history)


def evolving(scenario):
    """The same fault, begun as a ground fault on one of its phases; None if it cannot evolve."""
    fault, dice = scenario.fault, random.Random(-scenario.seed)
    if not fault or len(fault.kind) < 3 or scenario.mishap.kind != "none":
        return None
    first = replace(scenario, fault=replace(fault, kind=dice.choice(fault.kind[:2]) + "G"))
    return replace(scenario, start=scenario.start + dice.uniform(0.005, 0.05), first_stage=first)


def _history(dice, nominal, frequency, load):
    earlier = min(max(frequency + dice.uniform(-4, 4), nominal - 4.5), nominal + 4.5)
    step = -dice.uniform(0.35, 0.4)
    return History(earlier, load * dice.uniform(-1, 1), step - 0.5, step)


def _spread(dice, low, high):
    return math.exp(dice.uniform(math.log(low), math.log(high)))


def _impedance(dice, ohms, degrees, zero_ratio):
    positive = cmath.rect(ohms, math.radians(degrees))
    return np.array([positive * cmath.rect(zero_ratio, dice.uniform(-0.12, 0)), positive, positive])


def _network(dice, rated_current):
    per_unit = 5 / rated_current
    line = _impedance(dice, dice.choice(_LINE_OHMS) * per_unit, LINE_ANGLE, 3)
    source, remote = (
        _impedance(dice, _spread(dice, 0.5, 12) * per_unit, dice.uniform(72, 87), _spread(dice, 0.6, 3))
        for _ in range(2)
    )
    side = dice.choices(["none", "behind", "ahead"], [8, 1, 1])[0]
    capacitor = dice.uniform(0.25, 0.45) * line[1].imag
    # The load is one that sources within 30 degrees and about 10 % of each other can drive.
    most = min(rated_current, 0.5 * RATED_VOLTAGE / abs(source[1] + line[1] + remote[1]))
    size = dice.choices([0, dice.uniform(0.25, 1) * most], [1, 9])[0]
    load = cmath.rect(size, dice.uniform(-0.45, 0.15)) * dice.choice([1, -1])
    voltage = RATED_VOLTAGE * dice.uniform(0.95, 1.05)
    return Network(
        source, line, remote, capacitor * (side == "behind"), capacitor * (side == "ahead"), voltage, load
    )


def _fault(dice, rated_current):
    kind = dice.choices(FAULT_KINDS, [3, 3, 3, 1, 1, 1, 1, 1, 1, 5])[0]
    ahead = dice.random() < 0.5
    place = dice.choices([0, dice.uniform(0, 1 if ahead else 0.7)], [1, 3])[0]
    most = 30 if len(kind) == 2 and kind.endswith("G") else 2
    resistance = dice.choices([0, _spread(dice, 0.02, most) * 5 / rated_current], [1, 2])[0]
    return Fault(kind, ahead, place, resistance)


def _resonates(network, fault):
    """The capacitor cancels most of a source's path to the fault. Its spark gap would then bypass it."""
    path = network.source + fault.place * network.line if fault.ahead else network.remote + network.line
    return min(path.imag) < 1.5 * (network.capacitor_ahead + network.capacitor_behind)


def _feed(dice, nominal):
    form = dice.choices(["samples", "pmu", "still"], [7, 2, 1])[0]
    rates = (
        [16 * nominal, 32 * nominal, 80 * nominal] if form == "samples" else [10, 25, nominal, 2 * nominal]
    )
    return Feed(
        form=form,
        rate=dice.choice(rates),
        states_frequency=form == "samples" or dice.random() < 0.75,
        window=dice.choice([0, 1, 2]) / nominal if form == "pmu" else 0,
        noise=dice.choice([0, 0.001, 0.005]),
        gains=1 + np.array([dice.uniform(-0.003, 0.003) for _ in range(6)]),
        standing_v2=cmath.rect(dice.choice([0, dice.uniform(0, 0.5)]), dice.uniform(0, 2 * math.pi)),
        knee=_spread(dice, 1.5, 10) if form == "samples" and dice.random() < 0.35 else math.inf,
    )


def _mishap(dice, kind, settled, fault):
    if kind == "fuse":
        blown = tuple(dice.sample([3, 4, 5], dice.randint(1, 3)))
        return Mishap(kind, settled, math.inf if fault else settled + 0.4, blown)
    if kind == "invalid":
        return Mishap(kind, settled, dice.choice([settled + 0.2, math.inf]), (dice.randrange(6),))
    if kind == "gap":
        return Mishap(kind, settled, settled + _spread(dice, 0.002, 0.25))
    if kind == "gap in fault":
        start = settled + dice.uniform(0.04, 0.08)
        return Mishap("gap", start, start + _spread(dice, 0.002, 0.03))
    return Mishap(kind)
