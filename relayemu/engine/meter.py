"""One terminal's eight phasors to all its measurements."""

from relayemu.engine import filter, frequency, harmonics, potential, rows, saturation, validity
from relayemu.engine import word as w
from relayemu.engine.phasors import MIN_CURRENT, degrees, magnitude, negative_sequence, positive_sequence
from relayemu.engine.quality import GOOD, HELD, LOST
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Floats, Levels, Record

LIVE_VOLTAGE = 1.0  # VA is the reference for angles above this
_PHASES = rows.PHASE_CURRENTS | rows.PHASE_VOLTAGES
_NOISE = 1e-9  # a smaller phasor is rounding error and has no angle


@kernel
def hold_phasors(relay: Record, mode: int, values: Floats, valid: int, relay_time: float) -> None:
    relay.mode, relay.filtering, relay.source_up, relay.valid = mode, False, True, valid
    for channel in range(8):
        real, imaginary = values[channel], values[8 + channel]
        if not abs(real) + abs(imaginary) < filter.LARGEST_VALUE:
            relay.valid &= ~(1 << channel)
        relay.channels[channel] = complex(real, imaginary) if relay.valid >> channel & 1 else 0.0j
    relay.frame_spacing, relay.frame_time = relay_time - relay.frame_time, relay_time


@kernel
def measure(relay: Record, word: Floats, quality: Levels) -> None:
    if relay.filtering:
        filter.update_phasors(relay)
    bad = validity.judge_channels(relay, quality)
    word[w.SRCOK] = not (bad & relay.needed_channels or (bad and not relay.source_up))
    quality[w.SMPSYNCH] = GOOD if relay.source_up or not bad else HELD if relay.held_channels else LOST
    if quality[w.SMPSYNCH] != HELD:
        word[w.SMPSYNCH] = relay.synchronized and relay.source_up
    if relay.source_up:
        _derive_phasors(relay)
        _show_phasors(relay, word)
        _show_three_phase(relay, word, bad)
    else:
        for index in range(w.PHASOR_COUNT):
            relay.phasors[index] = word[w.MAGNITUDES + index] = 0.0
    _show_distortion(relay, word)
    frequency.show(relay, word, quality, bad)
    if bad:
        validity.blank_unknown(word, quality)
    quality[w.LOP] = validity.level_of(relay, _PHASES)
    if relay.source_up and not bad & _PHASES:
        quality[w.LOP] = potential.supervise(relay, word)
    else:
        potential.pause(relay, int(quality[w.LOP]))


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
        angle = degrees(relay.phasors[index] * reference)
        word[w.ANGLES + index] = angle if word[w.MAGNITUDES + index] > 0.0 else 0.0


@kernel
def _show_three_phase(relay: Record, word: Floats, bad: int) -> None:
    power = 0.0j
    for phase in range(3):
        current = word[w.MAGNITUDES + phase]
        power += relay.phasors[4 + phase] * relay.phasors[phase].conjugate()
        if not bad >> phase & 1:
            word[w.DEMAND + phase] += relay.demand_gain * (current - word[w.DEMAND + phase])
    word[w.P], word[w.Q] = power.real, power.imag
    word[w.IG] = word[w.SEQUENCE + 2]
    word[w.IMAX] = max(word[w.MAGNITUDES], word[w.MAGNITUDES + 1], word[w.MAGNITUDES + 2])
    word[w.VMAX] = max(word[w.MAGNITUDES + 4], word[w.MAGNITUDES + 5], word[w.MAGNITUDES + 6])
    word[w.VMIN] = min(word[w.MAGNITUDES + 4], word[w.MAGNITUDES + 5], word[w.MAGNITUDES + 6])
    word[w.IDEMMAX] = max(word[w.DEMAND], word[w.DEMAND + 1], word[w.DEMAND + 2])


@kernel
def _show_distortion(relay: Record, word: Floats) -> None:
    """Phasors are pure sine waves, so an element that a harmonic blocks still protects on them."""
    rms = filter.true_rms(relay) if relay.filtering else (0.0, 0.0, 0.0)
    for phase in range(3):
        word[w.RMS + phase] = rms[phase] if relay.filtering else word[w.MAGNITUDES + phase]
        current = word[w.MAGNITUDES + phase] if relay.filtering else 0.0
        distorted = current > MIN_CURRENT and rms[phase] > saturation.DISTORTED * current
        relay.peak_currents[phase] = saturation.peak_current(relay, phase) if distorted else 0.0
        harmonics.show(relay, word, phase, current)
