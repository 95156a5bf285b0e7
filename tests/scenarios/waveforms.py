"""What the relay's source sends in a scenario: samples or phasors of IA, IB, IC, VA, VB and VC."""

import itertools
import math

import numpy as np

from tests.scenarios.network import NEGATIVE, TO_PHASES
from tests.scenarios.scenario import RATED_VOLTAGE


def measure(scenario):
    """The times, a line of six values for each, and a line of six flags that say which are valid."""
    feed, mishap = scenario.feed, scenario.mishap
    t = np.arange(math.ceil(scenario.end * feed.rate) + 1) / feed.rate
    values = (_samples if feed.form == "samples" else _phasors)(scenario, t) * feed.gains
    during = (t >= mishap.start) & (t < mishap.end)
    struck = np.outer(during, np.isin(range(6), mishap.channels))
    values[struck] = 0
    values += _noise(scenario, values)
    valid = ~struck if mishap.kind == "invalid" else np.ones_like(struck)
    sent = ~during if mishap.kind == "gap" else slice(None)
    return t[sent], values[sent], valid[sent]


def _steady_and_added(scenario):
    standing = np.concatenate([np.zeros(3), TO_PHASES[:, NEGATIVE] * scenario.feed.standing_v2])
    return scenario.healthy.phases + standing, scenario.faulted.phases - scenario.healthy.phases


def _noise(scenario, values):
    feed, dice = scenario.feed, np.random.default_rng(scenario.seed)
    if not feed.noise:
        return 0
    size = feed.noise * np.repeat([scenario.rated_current, RATED_VOLTAGE], 3)
    if feed.form == "samples":
        return size * dice.standard_normal(values.shape)
    return size / 5 * (dice.standard_normal(values.shape) + 1j * dice.standard_normal(values.shape))


def _phasors(scenario, t):
    steady, added = _steady_and_added(scenario)
    window = max(scenario.feed.window, 1e-9)
    share = np.clip((t - scenario.start) / window, 0, 1) - np.clip((t - scenario.cleared) / window, 0, 1)
    slip = scenario.frequency - scenario.nominal if scenario.feed.form == "pmu" else 0
    return (steady + np.outer(share, added)) * np.exp(2j * np.pi * slip * t)[:, None]


def _samples(scenario, t):
    steady, added = _steady_and_added(scenario)
    omega = 2 * np.pi * scenario.frequency
    turning = math.sqrt(2) * np.exp(1j * omega * t)
    values = np.outer(turning, steady).real.copy()
    if not scenario.fault:
        return values
    first, last = np.searchsorted(t, [scenario.start, scenario.cleared])
    extra = np.outer(turning[first:], added).real.copy()
    if scenario.offset:
        jump = math.sqrt(2) * (added[:3] * np.exp(1j * omega * scenario.start)).real
        extra[:, :3] -= np.outer(np.exp((scenario.start - t[first:]) / scenario.time_constant), jump)
    for phase in range(3):
        # Each pole interrupts at a zero of its current, within a cycle.
        tail = extra[last - first :, phase][: round(scenario.feed.rate / scenario.frequency)]
        extra[last - first + np.argmax(tail * tail[0] <= 0) :, [phase, 3 + phase]] = 0
    values[first:] += extra
    if scenario.feed.knee < math.inf:
        largest = max(*abs(scenario.faulted.phases[:3]), 2 * scenario.rated_current)
        limit = scenario.feed.knee * largest * math.sqrt(2) / omega * scenario.feed.rate
        for phase in range(3):
            values[first:, phase] = saturated(values[first:, phase], limit)
    return values


def saturated(current, limit):
    """A CT with a resistive burden, ideal until the sum of its samples reaches `limit` and then dead."""
    if abs(np.cumsum(current)).max() <= limit:
        return current
    flux = itertools.accumulate(current.tolist(), lambda at, by: max(-limit, min(limit, at + by)), initial=0)
    return np.diff(list(flux))
