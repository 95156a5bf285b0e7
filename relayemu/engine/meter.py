"""The eight channels' phasors to every measurement in the word."""

import math

from relayemu.compiled import kernel
from relayemu.engine import filter, potential, rows
from relayemu.engine import word as w
from relayemu.engine.phasors import magnitude, negative_sequence, positive_sequence
from relayemu.layout import Floats, Record

LIVE_VOLTAGE = 1.0  # VA is the reference for angles above this
_NOISE = 1e-9  # a smaller phasor is rounding error and has no angle


@kernel
def measure(relay: Record, word: Floats) -> None:
    if relay.filtering:
        filter.update_phasors(relay)
    good = relay.source_up and relay.needed_channels & ~relay.valid == 0
    word[w.SRCOK] = good or not (relay.has_source or relay.source_up)
    if not good:
        # Demand is a thermal memory and keeps its value; it sits last among the measurements.
        for slot in range(w.DEMAND):
            word[slot] = 0.0
        word[w.FREQOK] = 0.0
        relay.history_length = 0
        for index in range(w.PHASOR_COUNT):
            relay.phasors[index] = 0.0
        return
    _derive_phasors(relay)
    _show_phasors(relay, word)
    _show_three_phase(relay, word)
    word[w.FREQOK] = relay.measured_frequency > 0.0
    word[w.FREQ] = relay.measured_frequency if relay.measured_frequency > 0.0 else relay.nominal
    potential.supervise(relay, word)


@kernel
def _derive_phasors(relay: Record) -> None:
    phasors = relay.phasors
    for channel in range(8):
        phasors[channel] = relay.channels[channel]
    if relay.delta:
        ab, bc = relay.channels[4], relay.channels[5]
        phasors[4] = (2 * ab + bc) * (1 / 3)
        phasors[5] = (bc - ab) * (1 / 3)
        phasors[6] = (ab + 2 * bc) * (-1 / 3)
    for phase in range(3):
        phasors[8 + phase] = phasors[4 + phase] - phasors[4 + (phase + 1) % 3]
    for group in range(2):
        a, b, c = phasors[4 * group], phasors[4 * group + 1], phasors[4 * group + 2]
        if relay.acb:
            b, c = c, b
        first = w.SEQUENCE + 3 * group
        phasors[first] = positive_sequence(a, b, c)
        phasors[first + 1] = 3 * negative_sequence(a, b, c)
        phasors[first + 2] = a + b + c


@kernel
def _show_phasors(relay: Record, word: Floats) -> None:
    for index in range(w.PHASOR_COUNT):
        size = magnitude(relay.phasors[index])
        word[w.MAGNITUDES + index] = size if size > _NOISE else 0.0
    reference = relay.phasors[4 if word[w.MAGNITUDES + 4] > LIVE_VOLTAGE else 0].conjugate()
    if magnitude(reference) <= _NOISE:
        reference = 1.0 + 0.0j
    for index in range(w.PHASOR_COUNT):
        angle = 0.0
        if word[w.MAGNITUDES + index] > 0.0:
            turned = relay.phasors[index] * reference
            angle = math.degrees(math.atan2(turned.imag, turned.real))
        word[w.ANGLES + index] = angle


@kernel
def _show_three_phase(relay: Record, word: Floats) -> None:
    power = 0.0j
    for phase in range(3):
        current = word[w.MAGNITUDES + phase]
        power += relay.phasors[4 + phase] * relay.phasors[phase].conjugate()
        sampled = relay.mode == rows.SAMPLE and relay.valid >> phase & 1
        word[w.RMS + phase] = filter.true_rms(relay, phase) if sampled else current
        word[w.DEMAND + phase] += relay.demand_gain * (current - word[w.DEMAND + phase])
    word[w.P], word[w.Q] = power.real, power.imag
    word[w.IG] = word[w.SEQUENCE + 2]
    word[w.IMAX] = max(word[w.MAGNITUDES], word[w.MAGNITUDES + 1], word[w.MAGNITUDES + 2])
    word[w.VMAX] = max(word[w.MAGNITUDES + 4], word[w.MAGNITUDES + 5], word[w.MAGNITUDES + 6])
    word[w.VMIN] = min(word[w.MAGNITUDES + 4], word[w.MAGNITUDES + 5], word[w.MAGNITUDES + 6])
    word[w.IDEMMAX] = max(word[w.DEMAND], word[w.DEMAND + 1], word[w.DEMAND + 2])
