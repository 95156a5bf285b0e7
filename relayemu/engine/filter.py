"""Samples to phasors.

The line through the samples is averaged into 32 bins a cycle of the tracked frequency. That is the
anti-aliasing filter and the resampler in one, for any sample rate. The cosine filter runs over the bins.
"""

import math

import numpy as np

from relayemu.compiled import inlined, kernel
from relayemu.engine.state import BIN_RING, BINS_PER_CYCLE, LANES, WINDOW
from relayemu.layout import Floats, Record

LARGEST_VALUE = 1e15  # beyond any measurement, and its square still leaves room to compute

_HALF_BIN = math.pi / BINS_PER_CYCLE
_BIN_GAIN = math.sin(_HALF_BIN) / _HALF_BIN
_ANGLES = (2 * np.arange(BINS_PER_CYCLE) + 1) * _HALF_BIN
_COSINE = np.cos(_ANGLES) * math.sqrt(2) / BINS_PER_CYCLE / _BIN_GAIN
_TURN_BACK = np.exp(-2j * _HALF_BIN * np.arange(BINS_PER_CYCLE))
_QUARTER = BINS_PER_CYCLE // 4


@kernel
def restart(relay: Record, t: float) -> None:
    relay.filtering = True
    relay.bin_count = 0
    relay.bin_width = 1.0 / (BINS_PER_CYCLE * relay.tracked)
    relay.bin_end = t + relay.bin_width
    for channel in range(8):
        relay.good_from[channel] = 0
    for lane in range(LANES):
        relay.area[lane] = 0.0
    relay.suspect = 0


@kernel
def load_sample(relay: Record, values: Floats, valid: int, period: float) -> None:
    """Make `values` the end of the next segment; the last one becomes its start."""
    step = math.pi * relay.tracked * period
    if step != relay.gain_step:
        # Straight lines between samples cut the corners of a sine wave by this factor.
        relay.gain_step = step
        relay.gain = (step / math.sin(step)) ** 2
    for lane in range(LANES):
        relay.previous[lane] = relay.current[lane]
    for channel in range(8):
        value = values[channel]
        if not (valid >> channel & 1 and abs(value) < LARGEST_VALUE):
            value = 0.0
            relay.suspect |= 1 << channel
            # The bad sample also taints the segments on each side of it.
            relay.good_from[channel] = relay.bin_count + WINDOW + 2 + int(2 * period / relay.bin_width)
        relay.current[channel] = value * relay.gain
        if channel < 3:
            relay.current[8 + channel] = value * value


@inlined
def integrate(relay: Record, width: float, middle: float) -> None:
    """Add a stretch of the segment to the open bin; `middle` is its centre, from 0 to 1 along it."""
    for lane in range(LANES):
        start = relay.previous[lane]
        relay.area[lane] += width * (start + middle * (relay.current[lane] - start))


@inlined
def close_bin(relay: Record) -> None:
    place = relay.bin_count & (BIN_RING - 1)
    per_second = 1.0 / relay.bin_width
    for lane in range(LANES):
        relay.bins[place, lane] = relay.area[lane] * per_second
        relay.area[lane] = 0.0
    relay.bin_count += 1


@inlined
def _cosine(relay: Record, newest: int, channel: int) -> float:
    """Over a cycle of bins. Each weight comes four times, twice with each sign."""
    bins, total, half, mask = relay.bins, 0.0, BINS_PER_CYCLE // 2, BIN_RING - 1
    for age in range(_QUARTER):
        late, early = newest - age, newest + age + 1 - BINS_PER_CYCLE
        outer = bins[late & mask, channel] + bins[early & mask, channel]
        inner = bins[(late - half) & mask, channel] + bins[(early + half) & mask, channel]
        total += _COSINE[age] * (outer - inner)
    return total


@kernel
def update_phasors(relay: Record) -> None:
    """Filter the window into `channels`, turned back so that a steady phasor stands still."""
    relay.source_up = relay.bin_count >= WINDOW
    if not relay.source_up:
        return
    newest = relay.bin_count - 1
    turn = _TURN_BACK[newest & (BINS_PER_CYCLE - 1)]
    for channel in range(8):
        if relay.suspect >> channel & 1:
            if relay.bin_count < relay.good_from[channel]:
                relay.channels[channel] = 0.0
                continue
            relay.suspect &= ~(1 << channel)
        now, before = _cosine(relay, newest, channel), _cosine(relay, newest - _QUARTER, channel)
        relay.channels[channel] = complex(now, before) * turn
    relay.valid = 0xFF & ~relay.suspect


@kernel
def true_rms(relay: Record, phase: int) -> float:
    total = 0.0
    for age in range(BINS_PER_CYCLE):
        total += relay.bins[(relay.bin_count - 1 - age) & (BIN_RING - 1), 8 + phase]
    return math.sqrt(max(total, 0.0) / BINS_PER_CYCLE)
