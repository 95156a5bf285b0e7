"""A directional element's memory of V1 and I1 before a fault, turned so that it stays comparable.

A steady phasor turns against the filter's tuning or a PMU's nominal frequency, and stands still in other
sources whatever frequency they state. So the turning of phasors is learnt from V1 itself.
"""

import math

from relayemu.engine import rows
from relayemu.engine import word as w
from relayemu.engine.phasors import magnitude
from relayemu.engine.state import BINS_PER_CYCLE
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Record

_I1, _V1 = w.SEQUENCE, w.SEQUENCE + 3
_STEADY = 0.02  # a phasor whose size changes more is on its way to another state
_RETUNED = 0.2  # Hz
_DRIFT = math.cos(math.radians(30))  # a larger turn at once is an event, not an error in the frequency


@kernel
def _clock(relay: Record) -> tuple[float, float]:
    """The time of the present phasors, and how many cycles their reference has made by then."""
    if relay.filtering:
        return relay.bin_end - relay.bin_width, relay.bin_count / BINS_PER_CYCLE
    t = relay.last_time if relay.mode == rows.PHASOR else relay.intervals / relay.rate
    return t, t * relay.nominal


@kernel
def _origin(relay: Record) -> float:
    return float(relay.anchor_interval if relay.mode != rows.HELD else -1)


@kernel
def is_usable(relay: Record, element: Record) -> bool:
    """A source that has started again has a new origin for its angles."""
    return bool(element.noted and element.origin == _origin(relay))


@kernel
def note(relay: Record, element: Record, operating: float) -> bool:
    """Keep the present state, once a cycle or frame. The first of the two notes is the one to recall."""
    t, cycles = _clock(relay)
    unbroken = element.unbroken and is_usable(relay, element)
    if unbroken:
        if (t - element.times[1]) * relay.nominal < 0.999:
            return False
        turn = relay.phasors[_V1] * element.voltages[1].conjugate()
        gained = cycles - element.cycles[1] + math.atan2(turn.imag, turn.real) / (2 * math.pi)
        _learn_slip(relay, element, gained / (t - element.times[1]) - relay.nominal)
        _promote(element)
    element.voltages[1], element.currents[1] = relay.phasors[_V1], relay.phasors[_I1]
    element.operating[1], element.times[1], element.cycles[1] = operating, t, cycles
    if not unbroken:
        _promote(element)
    element.noted = element.unbroken = True
    element.origin, element.correction, element.drift = _origin(relay), 0.0, 0.0
    return True


@kernel
def date_note(relay: Record, element: Record) -> None:
    element.times[0], element.cycles[0] = _clock(relay)
    element.slip = relay.tracked - relay.nominal if relay.filtering else 0.0
    element.origin, element.noted, element.undated = _origin(relay), True, False


@kernel
def _promote(element: Record) -> None:
    element.voltages[0], element.currents[0] = element.voltages[1], element.currents[1]
    element.operating[0] = element.operating[1]
    element.times[0], element.cycles[0] = element.times[1], element.cycles[1]


@kernel
def _learn_slip(relay: Record, element: Record, slip: float) -> None:
    """The median of three, since a phase jump spoils one."""
    a, b = element.slips[0], element.slips[1]
    element.slips[0], element.slips[1] = b, slip
    element.slip = max(min(a, b), min(max(a, b), slip))
    if relay.filtering and relay.measured_frequency > 0.0:
        element.slip = relay.measured_frequency - relay.nominal


@kernel
def freeze(relay: Record, element: Record) -> None:
    """Recall the newest note from now on, unless it may hold the start of the step."""
    if element.unbroken and (_clock(relay)[0] - element.times[1]) * relay.nominal > 0.5:
        _promote(element)
    element.unbroken = False


@kernel
def retune(relay: Record, element: Record) -> None:
    """Turn at a newly measured frequency from now on."""
    change = relay.measured_frequency - relay.nominal - element.slip
    if relay.filtering and relay.measured_frequency > 0.0 and abs(change) > _RETUNED:
        element.correction -= 2 * math.pi * change * (_clock(relay)[0] - element.times[0])
        element.slip += change


@kernel
def turn_since(relay: Record, element: Record) -> complex:
    """The factor that makes a remembered phasor what it would be by now."""
    t, cycles = _clock(relay)
    gained = (relay.nominal + element.slip) * (t - element.times[0]) - (cycles - element.cycles[0])
    angle = 2 * math.pi * gained + element.correction
    return complex(math.cos(angle), math.sin(angle))


@kernel
def follow(element: Record, guide: complex) -> None:
    """Drift with a steady phasor, given against the memory, so that a change of frequency does no harm."""
    turn = guide * element.guide.conjugate()
    steady = abs(magnitude(guide) - magnitude(element.guide)) < _STEADY * magnitude(guide)
    angle = math.atan2(turn.imag, turn.real) if steady else 0.0
    element.drift += angle
    if steady and turn.real > _DRIFT * magnitude(turn):
        element.correction += angle
    else:
        element.guide = guide
