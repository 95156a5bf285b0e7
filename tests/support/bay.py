"""Waveforms for relays with several terminals."""

import numpy as np

from relayemu.engine import rows
from relayemu.sources.terminal_rows import interleaved
from tests.scenarios import waveforms

RATE = 4800
TURN = np.exp(-2j * np.pi / 3 * np.arange(3))


def together(t, *terminals, valid=rows.ALL_VALID):
    """Rows from each terminal's instantaneous values, the main one's first."""
    padded = (np.pad(values, ((0, 0), (0, 8 - values.shape[1]))) for values in terminals)
    return interleaved(*(rows.samples(t, values, t[1] - t[0], valid) for values in padded))


def waves(t, phasors, start=0.0, end=np.inf, tau=0.0, frequency=60):
    """Currents that flow from `start` to their first zero after `end`; with `tau` they start from zero."""
    phasors = np.sqrt(2) * np.asarray(phasors)
    values = (np.exp(2j * np.pi * frequency * t)[:, None] * phasors).real
    if tau:
        first = (np.exp(2j * np.pi * frequency * start) * phasors).real
        values -= np.exp(-np.maximum(t - start, 0) / tau)[:, None] * first
    crossed = np.cumsum((t > end)[:, None] & (values * np.roll(values, 1, 0) <= 0), axis=0) > 0
    return values * (t >= start)[:, None] * ~crossed


def saturated(values, knee, remanence=0.0, frequency=60):
    """Through CTs that give nothing once their flux is at its limit, which `knee` amperes RMS just reach."""
    limit = knee * np.sqrt(2) / (2 * np.pi * frequency) * RATE
    return np.column_stack([waveforms.saturated(current, limit, remanence) for current in values.T])
