"""Samples to phasors.

The line through the samples is averaged into 32 bins a cycle of the tracked frequency. That is the
anti-aliasing filter and the resampler in one, for any sample rate. The cosine filter runs over the bins.
"""

import math

import numpy as np

from relayemu.engine.state import BIN_RING, BINS_PER_CYCLE, LANES, OUTPUT_RING, QUARTER, RELAY, WINDOW
from relayemu.system.native.compiled import array_at, inlined, kernel
from relayemu.system.native.layout import Floats, Record

LARGEST_VALUE = 1e15  # beyond any measurement, and its square still leaves room to compute

_HALF_BIN = math.pi / BINS_PER_CYCLE
_BIN_GAIN = math.sin(_HALF_BIN) / _HALF_BIN
_ANGLES = (2 * np.arange(BINS_PER_CYCLE) + 1) * _HALF_BIN
_COSINE = np.cos(_ANGLES) * math.sqrt(2) / BINS_PER_CYCLE / _BIN_GAIN
_TURN_BACK = np.exp(-2j * _HALF_BIN * np.arange(BINS_PER_CYCLE))


@inlined
def bin_at(relay: Record, age: int, lane: int) -> float:
    """The newest closed bin has age 0."""
    return float(relay.bins[(relay.bin_count - 1 - age) & (BIN_RING - 1), lane])


@kernel
def restart(relay: Record, t: float) -> None:
    relay.filtering = True
    _count_from(relay, 0)
    relay.bin_end = t + relay.bin_width
    for channel in range(8):
        relay.good_from[channel] = 0
    for lane in range(LANES):
        relay.area[lane] = 0.0
    relay.suspect = 0


@kernel
def _count_from(relay: Record, count: int) -> None:
    relay.bin_count = count
    relay.bin_width = 1.0 / (BINS_PER_CYCLE * relay.tracked)
    for half in range(len(relay.past_widths)):
        relay.past_widths[half] = relay.bin_width
    for line in range(OUTPUT_RING):
        relay.output_counts[line] = 0
    relay.last_turn_at = math.inf


@kernel
def rebin(relay: Record, frequency: float) -> None:
    """Redraw the windows as filters tuned to `frequency` would hold them. Wider bins no longer fill them."""
    for terminal in array_at(relay.terminals_at, relay.terminals_length, RELAY):
        terminal.tracked = relay.tracked
        _redraw(terminal, frequency)
    _redraw(relay, frequency)


@kernel
def _redraw(relay: Record, frequency: float) -> None:
    stretch = relay.tracked / frequency
    count = min(int(WINDOW / stretch), WINDOW)
    for lane in range(LANES):
        for age in range(count):
            place = (age + 0.5) * stretch - 0.5
            whole = min(max(int(place), 0), WINDOW - 2)
            later, earlier = bin_at(relay, whole, lane), bin_at(relay, whole + 1, lane)
            relay.spare_bins[age] = later + (place - whole) * (earlier - later)
        for age in range(count):
            relay.bins[count - 1 - age, lane] = relay.spare_bins[age]
    for channel in range(8):
        spoilt_for = relay.good_from[channel] - relay.bin_count
        relay.good_from[channel] = count + WINDOW + spoilt_for if spoilt_for > 0 else 0
    relay.tracked = frequency
    _count_from(relay, count)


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


@kernel
def mark_gap(relay: Record, valid: int) -> int:
    """Note the sample before a gap. Returns which channels are valid on both sides of it."""
    for channel in range(8):
        relay.gap_start[channel] = relay.current[channel] / relay.gain
        if relay.suspect >> channel & 1 and relay.current[channel] == 0.0:
            valid &= ~(1 << channel)
    return valid


@kernel
def load_between(relay: Record, early: float, late: float, values: Floats, valid: int, period: float) -> None:
    """Load a weighted sum of the sample before a gap and the one after it."""
    for channel in range(8):
        relay.gap_sample[channel] = early * relay.gap_start[channel] + late * values[channel]
    load_sample(relay, relay.gap_sample, valid, period)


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


@kernel
def output_line(relay: Record, count: int) -> int:
    """The line of `outputs` with the cosine filter over the cycle that ended with so many bins.

    Each line is wanted again a quarter cycle later, so it is kept.
    """
    line, half, mask = count & (OUTPUT_RING - 1), BINS_PER_CYCLE // 2, BIN_RING - 1
    if relay.output_counts[line] != count:
        relay.output_counts[line] = count
        bins = relay.bins
        for channel in range(8):
            total = 0.0
            for age in range(QUARTER):  # each weight comes four times, twice with each sign
                late, early = count - 1 - age, count + age - BINS_PER_CYCLE
                outer = bins[late & mask, channel] + bins[early & mask, channel]
                inner = bins[(late - half) & mask, channel] + bins[(early + half) & mask, channel]
                total += _COSINE[age] * (outer - inner)
            relay.outputs[line, channel] = total
    return line


@kernel
def update_phasors(relay: Record) -> None:
    """Filter the window into `channels`, turned back so that a steady phasor stands still."""
    relay.source_up = relay.bin_count >= WINDOW
    if not relay.source_up:
        return
    now, before = output_line(relay, relay.bin_count), output_line(relay, relay.bin_count - QUARTER)
    turn = _TURN_BACK[(relay.bin_count - 1) & (BINS_PER_CYCLE - 1)]
    for channel in range(8):
        if relay.suspect >> channel & 1:
            if relay.bin_count < relay.good_from[channel]:
                relay.channels[channel] = 0.0
                continue
            relay.suspect &= ~(1 << channel)
        relay.channels[channel] = complex(relay.outputs[now, channel], relay.outputs[before, channel]) * turn
    relay.valid = 0xFF & ~relay.suspect


@inlined
def true_rms(relay: Record) -> tuple[float, float, float]:
    """Of the three phase currents, over a cycle."""
    a = b = c = 0.0
    for age in range(BINS_PER_CYCLE):
        a, b, c = a + bin_at(relay, age, 8), b + bin_at(relay, age, 9), c + bin_at(relay, age, 10)
    return _root_mean(a), _root_mean(b), _root_mean(c)


@inlined
def _root_mean(total: float) -> float:
    return math.sqrt(max(total, 0.0) / BINS_PER_CYCLE)
