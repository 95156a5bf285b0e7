"""Fault location by Takagi's method: the drop on a fault's resistance is in phase with the fault's current.

Every interval of the fault gives an estimate. They are averaged by how steady the waves were, so that
neither the fault's start nor the breaker's opening counts.
"""

from relayemu.elements.distance import loops
from relayemu.elements.distance.loops import I1, V1
from relayemu.elements.distance.record import GROUND, LOCATED, LOCATION, PHASE_LOOPS, PHASES
from relayemu.engine import word as w
from relayemu.engine.phasors import magnitude
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Floats, Record

_FORGETTING = 0.75  # of the weight, in an interval
_FLOOR, _USABLE = 0.002, 0.05  # errors, as shares of the line
_FALLEN, _DECAY = 0.9, 0.99  # of the fault's current: the level at which it is ending, and its own decline
_AFTER_TRIP = 4 * w.INTERVALS_PER_CYCLE
_LOAD_IN_FILTER = 5  # intervals from a pickup
_ROUNDS = 5
_FARTHEST = 10.0  # lines


@kernel
def is_wanted(word: Floats, element: Record, picked_up: bool, load: complex) -> bool:
    """A fault in a zone, or the first cycles of another element's trip for one that no zone has seen."""
    if picked_up:
        element.located_by_zone = True
        return True
    if word[w.TRIP] == 0.0:
        element.tripped_for, element.located_by_zone = 0, False
        return False
    element.tripped_for += 1
    balanced_fault = word[I1] > 1.2 * magnitude(load) and word[V1] < 0.95 * element.level
    faulted = balanced_fault or loops.is_grounded(word, element) or loops.is_unbalanced(word, element)
    begun = element.locating_for > 0 or element.tripped_for <= w.INTERVALS_PER_CYCLE
    return bool(faulted and begun and not element.located_by_zone and element.tripped_for <= _AFTER_TRIP)


@kernel
def end(word: Floats, element: Record) -> None:
    element.locating_for = 0
    word[element.first_slot + LOCATED] = 0.0
    for slot in range(PHASES, GROUND + 1):
        word[element.first_slot + slot] = 0.0


@kernel
def _show_phases(word: Floats, element: Record, loop: int) -> None:
    three = loop >= PHASE_LOOPS and not loops.is_unbalanced(word, element)
    for phase in range(3):
        second = loop >= PHASE_LOOPS and phase == (loop + 1) % 3
        word[element.first_slot + PHASES + phase] = three or second or phase == loop % 3
    word[element.first_slot + GROUND] = not three and loops.is_grounded(word, element)


@kernel
def _estimate(element: Record, voltage: complex, drop: complex, faulting: complex) -> float:
    """As a share of the line. Known sources tell by what angle the far end's current differs from ours."""
    share, reference = 0.0, faulting.conjugate()
    for _ in range(_ROUNDS if element.sources[1] != 0.0 else 1):
        share = (voltage * reference).imag / (drop * reference).imag
        if 0.0 < share < 1.5:
            far = (1.0 - min(share, 1.0)) * element.line + element.sources[1]
            reference = (
                faulting * (element.sources[0] + element.line + element.sources[1])
            ).conjugate() * far
    return share


@kernel
def update(
    relay: Record, word: Floats, element: Record, loop: int, faulting: complex, volts: float, amperes: float
) -> None:
    """`faulting` is in phase with the fault's current. `volts` and `amperes` are the unrest of the waves."""
    current, first = loops.current(relay, element, loop), element.first_slot
    if not element.locating_for:
        element.weight = element.peak = element.last_share = 0.0
        element.errors[0] = element.errors[1] = 1.0 if relay.filtering else 0.0
    element.locating_for += 1
    holds_load = relay.filtering and element.locating_for < _LOAD_IN_FILTER  # which may be the larger
    element.peak = max(word[w.IMAX], 0.0 if holds_load else _DECAY * element.peak)
    off_nominal = relay.last_frequency / relay.nominal if relay.last_frequency > 0.0 else 1.0
    drop = complex(element.line.real, element.line.imag * off_nominal) * current
    share = _estimate(element, loops.voltage(relay, loop), drop, faulting)
    if not abs(share) < _FARTHEST or word[w.IMAX] < _FALLEN * element.peak:
        return
    latest = volts / magnitude(drop) + 0.3 * max(abs(share), 0.2) * amperes / magnitude(current)
    latest += 2 * abs(share - element.last_share) if relay.filtering else 0.0
    # The filter is a quarter cycle longer than the waves that show the unrest.
    error = max(latest, element.errors[0], element.errors[1])
    element.errors[0], element.errors[1], element.last_share = element.errors[1], latest, share
    weight = 1.0 / (error * error + _FLOOR * _FLOOR) ** 2
    element.weight = weight + (_FORGETTING * element.weight if relay.filtering else 0.0)
    element.share += (share - element.share) * weight / element.weight
    if error < _USABLE or element.locating_for > w.INTERVALS_PER_CYCLE:
        word[first + LOCATION] = element.share * element.length
        if weight > 0.2 * element.weight or not word[first + LOCATED]:
            _show_phases(word, element, loop)
        word[first + LOCATED] = 1.0
