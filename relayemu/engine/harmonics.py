"""The second and fifth harmonics of the phase currents, from a cycle of the filter's bins."""

import math

import numpy as np

from relayemu.engine import word as w
from relayemu.engine.filter import bin_at
from relayemu.engine.phasors import MIN_CURRENT, magnitude
from relayemu.engine.state import BINS_PER_CYCLE, QUARTER
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Floats, Record

_ORDERS = (2, 5)
_STEADY = 0.005  # while the fundamental changes less, a look each half cycle is enough
_BIN = 2 * math.pi / BINS_PER_CYCLE
_SECOND, _FIFTH = (np.exp(1j * order * _BIN * np.arange(2 * QUARTER)) for order in _ORDERS)
# What a wave that climbs steadily by 1 over the cycle adds to each sum.
_SECOND_OF_RAMP, _FIFTH_OF_RAMP = (complex(1 / (1 - np.exp(1j * order * _BIN))) for order in _ORDERS)


@kernel
def _set_gains(relay: Record) -> None:
    """Undo what the bins and the straight lines between samples take off."""
    step = relay.harmonic_step = relay.gain_step
    for index, order in enumerate(_ORDERS):
        in_bins = math.sin(order * _BIN / 2) / (order * _BIN / 2)
        in_lines = relay.gain * (math.sin(order * step) / (order * step)) ** 2
        carried = order * step < 0.49 * math.pi  # more than two samples in its own cycle
        relay.harmonic_gains[index] = math.sqrt(2) / BINS_PER_CYCLE / in_bins / in_lines if carried else 0.0


@inlined
def _times(weight: complex, value: float) -> complex:
    return complex(weight.real * value, weight.imag * value)


@kernel
def second_and_fifth(relay: Record, phase: int) -> tuple[complex, complex]:
    """In RMS amperes. The wave's drift over the cycle is taken out, or a fault's offset would count."""
    if relay.harmonic_step != relay.gain_step:
        _set_gains(relay)
    drift = bin_at(relay, BINS_PER_CYCLE, phase) - bin_at(relay, 0, phase)
    second, fifth = _times(_SECOND_OF_RAMP, drift), _times(_FIFTH_OF_RAMP, drift)
    for age in range(QUARTER):
        a, b = bin_at(relay, age, phase), bin_at(relay, age + QUARTER, phase)
        c, d = bin_at(relay, age + 2 * QUARTER, phase), bin_at(relay, age + 3 * QUARTER, phase)
        second += _times(_SECOND[age], (a + c) - (b + d))
        fifth += _times(_FIFTH[age], a - c) + _times(_FIFTH[age + QUARTER], b - d)
    return _times(second, relay.harmonic_gains[0]), _times(fifth, relay.harmonic_gains[1])


@inlined
def show(relay: Record, word: Floats, phase: int, current: float) -> None:
    """`current` is the fundamental of the samples, or 0."""
    second = fifth = 0.0
    if current > MIN_CURRENT:
        steady = abs(current - relay.harmonics_at[phase]) < _STEADY * current
        if steady and relay.intervals % (w.INTERVALS_PER_CYCLE // 2):
            return
        parts = second_and_fifth(relay, phase)
        second, fifth = magnitude(parts[0]) / current, magnitude(parts[1]) / current
    relay.harmonics_at[phase] = current
    word[w.SECOND_HARMONIC + phase], word[w.FIFTH_HARMONIC + phase] = second, fifth
