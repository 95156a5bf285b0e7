"""Plays scenarios to the engine. No other module here knows it."""

import functools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from relayemu.compiler import lab_from_text
from relayemu.engine import rows
from relayemu.engine.machine import Machine
from tests.scenarios import differential, settings, verdict, waveforms
from tests.scenarios.demands import Undecidable
from tests.scenarios.scenario import draw, evolving

_CHANNELS = [rows.CHANNELS.index(name) for name in ("IA", "IB", "IC", "VA", "VB", "VC")]


@dataclass
class Tally:
    bits: int = 0  # each scenario's bits that the verdict speaks of
    undecidable: Counter = field(default_factory=Counter)  # of those, by reason
    failures: list = field(default_factory=list)  # pairs of seed and text


@functools.cache
def _program(text):
    return lab_from_text(text).programs["R"]


def _rows(scenario, t, measured, valid):
    values = np.zeros((len(t), len(rows.CHANNELS)), measured.dtype)
    values[:, _CHANNELS] = measured
    mask = rows.ALL_VALID - ~valid @ (1 << np.array(_CHANNELS))
    feed = scenario.feed
    if feed.form == "samples":
        return rows.samples(t - t[0], values, 1 / feed.rate, mask)
    stated = waveforms.frequencies(scenario, t) * feed.states_frequency
    return rows.phasors(t - t[0], values, settings.TIMEOUT, mask, stated)


def play(scenario):
    """For each bit, the pairs of times at which it rose and fell. What ended before time 0 is left out."""
    spans, (t, *signals) = defaultdict(list), waveforms.measure(scenario)
    for event in Machine(_program(settings.settings_text(scenario))).feed(_rows(scenario, t, *signals)):
        time = event.t + t[0]
        if event.value:
            spans[event.name].append((time, math.inf))
        elif spans[event.name]:
            rose, _ = spans[event.name].pop()
            spans[event.name] += [(rose, time)] * int(time > 0)
    return spans


def run(seeds, play=play):
    tally = Tally()
    for seed in seeds:
        scenario = draw(seed)
        spans, demands = play(scenario), verdict.demands(scenario)
        tally.bits += len({demand.bit for demand in demands})
        reasons = {demand.bit: demand.why for demand in demands if isinstance(demand, Undecidable)}
        tally.undecidable.update(reasons.values())
        tally.failures += [(seed, text) for demand in demands if (text := demand.breach(spans[demand.bit]))]
        if evolved := evolving(scenario):
            spans, demands = play(evolved), verdict.evolving_demands(evolved)
            breaches = (demand.breach(spans[demand.bit]) for demand in demands)
            tally.failures += [(seed, f"{text}, if the fault evolves") for text in breaches if text]
        failure, why = differential.judge(seed)
        tally.bits += 1
        tally.undecidable.update([why] if why else [])
        tally.failures += [(seed, failure)] if failure else []
    return tally
