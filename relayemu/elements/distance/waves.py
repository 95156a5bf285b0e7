"""How far a loop's phasors can be trusted, from the waves themselves.

A steady wave is the negative of itself half a cycle earlier. What is left of the two together is a step on
its way through the filter, a CVT's transient, a saturated CT or a pole that opens. A constant counts for
little, since the filter rejects that.
"""

import math

from relayemu.elements.distance.record import PHASE_LOOPS
from relayemu.engine.filter import bin_at
from relayemu.engine.phasors import magnitude
from relayemu.engine.state import BINS_PER_CYCLE, QUARTER
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Floats, Record

_HALF = BINS_PER_CYCLE // 2
_GROUP = 4  # bins that are averaged, against a line's ringing
_SLOW = 0.12  # of a voltage's constant part, which may be the crest of a CVT's slow ringing
_OLDER = 0.7  # of a current's unrest a quarter cycle ago
_RESTING = 12  # bins near zero; a fully offset current has 7


@kernel
def _unrest(relay: Record, first_lane: int, a: float, b: float, c: float, ago: int) -> float:
    """Of a weighted sum of three lanes, in the cycle that ended so many bins ago."""
    total = squares = 0.0
    for start in range(ago, ago + _HALF, _GROUP):
        left = 0.0
        for age in range(start, start + _GROUP):
            left += a * (bin_at(relay, age, first_lane) + bin_at(relay, age + _HALF, first_lane))
            left += b * (bin_at(relay, age, first_lane + 1) + bin_at(relay, age + _HALF, first_lane + 1))
            left += c * (bin_at(relay, age, first_lane + 2) + bin_at(relay, age + _HALF, first_lane + 2))
        total, squares = total + left, squares + left * left
    count = _HALF // _GROUP
    left_out = (total / count) ** 2 * (1.0 - _SLOW**2 if first_lane else 1.0)
    return math.sqrt(max(squares / count - left_out, 0.0)) / _GROUP


@kernel
def _amperes(relay: Record, a: float, b: float, c: float) -> float:
    return max(_unrest(relay, 0, a, b, c, 0), _OLDER * _unrest(relay, 0, a, b, c, QUARTER))


@kernel
def _weight(loop: int, phase: int) -> float:
    return 1.0 if phase == loop % 3 else -1.0 if loop >= PHASE_LOOPS and phase == (loop + 1) % 3 else 0.0


@kernel
def unrest(relay: Record, element: Record, loop: int) -> tuple[float, float]:
    """In the loop's volts and amperes."""
    if not relay.filtering:
        return 0.0, 0.0
    a, b, c = _weight(loop, 0), _weight(loop, 1), _weight(loop, 2)
    residual = element.k0.real if loop < PHASE_LOOPS else 0.0
    u, v, w = (a, -c, 0.0) if relay.delta else (a, b, c)
    volts = _unrest(relay, 4, u, v, w, 0)
    # The filter is a quarter cycle longer, but what that holds of a live line's voltage adds no reach.
    if element.closing_left:
        volts = max(volts, _unrest(relay, 4, u, v, w, QUARTER))
    return volts, _amperes(relay, a + residual, b + residual, c + residual)


@kernel
def sway(relay: Record, faulting: complex) -> float:
    """The radians by which the angle of a current that all three phases make may be off."""
    if not relay.filtering:
        return 0.0
    amperes = math.hypot(_amperes(relay, 1.0, -0.5, -0.5), _amperes(relay, 0.0, 0.87, -0.87))
    return min(amperes / max(magnitude(faulting), 1e-9), 1.0)


@kernel
def is_interrupted(relay: Record, word: Floats, loop: int) -> bool:
    """A current of the loop has stopped, though the filter still holds some of it."""
    if not relay.filtering:
        return False
    for phase in range(3):
        if _weight(loop, phase) != 0.0:
            crest = trough = bin_at(relay, 0, phase)
            for age in range(1, _RESTING):
                crest, trough = max(crest, bin_at(relay, age, phase)), min(trough, bin_at(relay, age, phase))
            if crest - trough < 0.25 * word[phase]:
                return True
    return False
