"""What the relay's source sends in a scenario: samples or phasors of IA, IB, IC, VA, VB and VC."""

import itertools
import math

import numpy as np

from tests.scenarios.network import NEGATIVE, POSITIVE, TO_PHASES
from tests.scenarios.scenario import RATED_VOLTAGE


def measure(scenario):
    """The times, a line of six values for each, and a line of six flags that say which are valid."""
    feed, mishap = scenario.feed, scenario.mishap
    first = math.floor(scenario.history.start * feed.rate) if scenario.history else 0
    t = np.arange(first, math.ceil(scenario.end * feed.rate) + 1) / feed.rate
    values = (_samples if feed.form == "samples" else _phasors)(scenario, t) * feed.gains
    during = (t >= mishap.start) & (t < mishap.end)
    struck = np.outer(during, np.isin(range(6), mishap.channels))
    values[struck] = 0
    values += _noise(scenario, values)
    valid = ~struck if mishap.kind == "invalid" else np.ones_like(struck)
    sent = ~during if mishap.kind == "gap" else slice(None)
    return t[sent], values[sent], valid[sent]


def _steady(scenario, t):
    """The phasors without the fault, a line for each time."""
    standing = np.concatenate([np.zeros(3), TO_PHASES[:, NEGATIVE] * scenario.feed.standing_v2])
    steady = np.tile(scenario.healthy.phases + standing, (len(t), 1))
    if history := scenario.history:
        before = t < history.end
        steady[before, :3] = TO_PHASES[:, POSITIVE] * history.load
        if scenario.feed.form != "still":
            cycles = (history.frequency - scenario.frequency) * (t[before] - history.end)
            steady[before] *= np.exp(2j * np.pi * cycles)[:, None]
    return steady


def _stages(scenario):
    """Each stage of the fault, and what it adds to the phasors."""
    first = scenario.first_stage
    before = first.faulted if first else scenario.healthy
    return [*(_stages(first) if first else []), (scenario, scenario.faulted.phases - before.phases)]


def frequencies(scenario, t):
    history = scenario.history
    return np.where(t < history.end, history.frequency, scenario.frequency) if history else scenario.frequency


def _noise(scenario, values):
    feed, dice = scenario.feed, np.random.default_rng(scenario.seed)
    if not feed.noise:
        return 0
    size = feed.noise * np.repeat([scenario.rated_current, RATED_VOLTAGE], 3)
    if feed.form == "samples":
        return size * dice.standard_normal(values.shape)
    return size / 5 * (dice.standard_normal(values.shape) + 1j * dice.standard_normal(values.shape))


def _phasors(scenario, t):
    values, window = _steady(scenario, t), max(scenario.feed.window, 1e-9)
    for stage, added in _stages(scenario):
        share = np.clip((t - stage.start) / window, 0, 1) - np.clip((t - stage.cleared) / window, 0, 1)
        values += np.outer(share, added)
    slip = scenario.frequency - scenario.nominal if scenario.feed.form == "pmu" else 0
    return values * np.exp(2j * np.pi * slip * t)[:, None]


def _samples(scenario, t):
    omega = 2 * np.pi * scenario.frequency
    turning = math.sqrt(2) * np.exp(1j * omega * t)
    values = (turning[:, None] * _steady(scenario, t)).real.copy()
    if not scenario.fault:
        return values
    first, last = np.searchsorted(t, [(scenario.first_stage or scenario).start, scenario.cleared])
    extra = np.zeros_like(values[first:])
    for stage, added in _stages(scenario):
        begun = np.searchsorted(t, stage.start)
        extra[begun - first :] += np.outer(turning[begun:], added).real
        if scenario.offset:
            jump = math.sqrt(2) * (added[:3] * np.exp(1j * omega * stage.start)).real
            extra[begun - first :, :3] -= np.outer(
                np.exp((stage.start - t[begun:]) / stage.time_constant), jump
            )
    for phase in range(3):
        # Each pole interrupts at a zero of its current, within a cycle.
        tail = extra[last - first :, phase][: round(scenario.feed.rate / scenario.frequency)]
        extra[last - first + np.argmax(tail * tail[0] <= 0) :, [phase, 3 + phase]] = 0
    values[first:] += extra
    if scenario.feed.knee < math.inf:
        largest = max(*abs(scenario.faulted.phases[:3]), 2 * scenario.rated_current)
        limit = scenario.feed.knee * largest * math.sqrt(2) / omega * scenario.feed.rate
        for phase in range(3):
            values[first:, phase] = saturated(values[first:, phase], limit, scenario.feed.remanence[phase])
    return values


def saturated(current, limit, remanence=0):
    """A CT with a resistive burden, ideal until the sum of its samples reaches `limit` and then dead."""
    start = remanence * limit
    if abs(start + np.cumsum(current)).max() <= limit:
        return current
    flux = itertools.accumulate(
        current.tolist(), lambda at, by: max(-limit, min(limit, at + by)), initial=start
    )
    return np.diff(list(flux))
