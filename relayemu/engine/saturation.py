"""The peak detector, for a current whose CT saturates and so gives too little of the fundamental.

Such a current grows as the primary does, collapses much faster, and then stays near zero. Inrush and
rectifiers' pulses fall as they rise, and an offset or harmonics do not rest at zero. An inductive burden
slows the collapse, so where the voltage has shown a fault, the rest at zero is proof enough.
"""

import math

from relayemu.engine import word as w
from relayemu.engine.filter import bin_at
from relayemu.engine.phasors import MIN_CURRENT, magnitude
from relayemu.engine.state import BINS_PER_CYCLE, WINDOW
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Record

DISTORTED = 1.05  # true RMS over fundamental, below which no wave is worth a look
_COLLAPSE = 0.3  # of the wave's peak, within two bins
_SUDDEN = 0.43  # of the peak, within one bin; a load's harmonics are too low to fall so fast
_STEEPER = 1.4  # the steepest fall over the steepest growth
_AT_REST = 0.1  # of the peak
_LEAST_REST = 10  # bins of a cycle; a sine wave has 2 so low, and a fully offset one 7
_SOUND = 0.25  # of a faulted phase's current: the most that the other two carry together
_GROUNDED = 0.05  # 3V0 over V1
_ALIKE = 0.1
_NEUTRAL, _I0, _V1, _V0 = 3, w.SEQUENCE + 2, w.SEQUENCE + 3, w.SEQUENCE + 5


@kernel
def peak_current(relay: Record, phase: int) -> float:
    """The RMS of a sine wave with the same swing from crest to trough, or 0 if the CT is not saturated."""
    crest = trough = bin_at(relay, 0, phase)
    growth = fall = 0.0
    for age in range(BINS_PER_CYCLE):
        later, earlier = bin_at(relay, age, phase), bin_at(relay, age + 1, phase)
        crest, trough = max(crest, later), min(trough, later)
        growth, fall = max(growth, abs(later) - abs(earlier)), max(fall, abs(earlier) - abs(later))
    peak, rests, run, collapsed = max(crest, -trough), 0, 0, False
    for age in range(WINDOW - 3):
        size = abs(bin_at(relay, age, phase))
        run = run + 1 if size < _AT_REST * peak else 0
        rests += run > 0 and age < BINS_PER_CYCLE
        collapsed |= run >= 3 and abs(bin_at(relay, age + 2, phase)) - size > _COLLAPSE * peak
    collapsed &= fall > max(_STEEPER * growth, _SUDDEN * peak)
    if rests >= _LEAST_REST and (collapsed or relay.faulted_for > 0):
        return (crest - trough) / (2 * math.sqrt(2))
    return 0.0


@kernel
def _has_residual_voltage(relay: Record) -> bool:
    return bool(magnitude(relay.phasors[_V0]) > _GROUNDED * magnitude(relay.phasors[_V1]))


@kernel
def _residual_peak(relay: Record) -> float:
    """Only for a fault of one phase: between phases, a saturated CT makes the residual up."""
    peak = others = 0.0
    for phase in range(3):
        if relay.peak_currents[phase] == 0.0:
            others += magnitude(relay.phasors[phase])
        elif peak > 0.0:
            return 0.0
        else:
            peak = relay.peak_currents[phase]
    can_tell = relay.voltage_wired and not relay.delta and magnitude(relay.phasors[_V1]) > 0.0
    if others > _SOUND * peak or (can_tell and not _has_residual_voltage(relay)):
        return 0.0
    return float(peak - others)


@kernel
def _neutral_peak(relay: Record) -> float:
    """IN is the sum of the phases' CTs, or has a CT of its own."""
    neutral, residual = magnitude(relay.phasors[_NEUTRAL]), magnitude(relay.phasors[_I0])
    if abs(neutral - residual) <= _ALIKE * residual:
        return _residual_peak(relay)
    grounded = relay.faulted_for > 0 and neutral > MIN_CURRENT and _has_residual_voltage(relay)
    return peak_current(relay, _NEUTRAL) if grounded else 0.0


@inlined
def peak_behind(relay: Record, slot: int) -> float:
    """What the peak detector makes of the signal in a slot; 0 unless that is a phase or ground current."""
    peaks = relay.peak_currents
    if w.MAGNITUDES <= slot < w.MAGNITUDES + 3:
        return float(peaks[slot - w.MAGNITUDES])
    largest = float(max(peaks[0], peaks[1], peaks[2]))
    if slot == w.IMAX:
        return largest
    if slot == w.MAGNITUDES + _NEUTRAL and (largest > 0.0 or relay.faulted_for > 0):
        return _neutral_peak(relay)
    return _residual_peak(relay) if largest > 0.0 and (slot == w.IG or slot == _I0) else 0.0
