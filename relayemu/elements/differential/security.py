"""Security for a fault outside the zone, whose current saturates a CT.

A CT takes a millisecond or two to saturate. Until then such a fault shows as a change that only passes
through. After that, the false differential current rests at zero whenever the CT is out of saturation.
"""

from relayemu.elements.differential import currents
from relayemu.engine import word as w
from relayemu.engine.phasors import magnitude
from relayemu.engine.state import BINS_PER_CYCLE, QUARTER
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Record

_FAULT = 2.0  # pickups of instantaneous change that make a fault
_THROUGH = 0.25  # of the restraint: the most that a sound CT's error adds to the differential current
_SECURE, _CLEARED = (
    60 * w.INTERVALS_PER_CYCLE,
    6,
)  # how long it lasts, and how much less once the fault is gone
_AT_REST, _MOST_REST = 0.1, 3  # of the peak; and the bins of a cycle in which a sine wave may be so low
_MOST_CREST = 2.5  # a sine wave has 1.41; more is load on a direct current that holds a CT in saturation
_ALL_INWARD, _PURE = 0.8, 0.05  # of the summed sizes; and the harmonics of a sound CT's fault current
_CONTRIBUTING = 0.25  # of the largest terminal current


@kernel
def calmness(operate: float, restraint: float, pickup: float, knee: float) -> int:
    """By how much an interval shortens the security."""
    return 0 if operate >= pickup + 0.1 * restraint else _CLEARED if restraint < knee else 1


@kernel
def watch(relay: Record, element: Record, pickup: float, calm: int) -> bool:
    """Look at the new bins. Returns whether they show an outside fault. `calm` is from `calmness`."""
    fresh = min(max(relay.bin_count - element.last_bin, 0), QUARTER)
    element.last_bin, seen = relay.bin_count, False
    if not element.watching:  # whatever happened before may have been one
        element.watching, element.secure_for, fresh = True, w.INTERVALS_PER_CYCLE, 0
        element.quiet_bins, element.through_bins = BINS_PER_CYCLE, 0
    for age in range(fresh - 1, -1, -1):
        through, quiet = False, True
        for phase in range(3):
            operate, restraint = currents.in_bin(relay, element, phase, age, True)
            quiet &= operate < max(pickup, _THROUGH * restraint)
            through |= restraint > _FAULT * pickup
        element.quiet_bins = element.quiet_bins + 1 if quiet else 0
        element.through_bins = element.through_bins + 1 if through and quiet else 0
        seen |= element.through_bins > 0 and element.quiet_bins > BINS_PER_CYCLE // 2
    if seen:
        element.secure_for = _SECURE
    else:
        element.secure_for = max(element.secure_for - calm, 0)
    return seen


@kernel
def looks_inside(relay: Record, element: Record, phase: int) -> bool:
    """Whether the differential current is a whole wave, and no terminal carries it out again."""
    peak, rests = 0.0, 0
    for age in range(BINS_PER_CYCLE):
        peak = max(peak, currents.in_bin(relay, element, phase, age, False)[0])
    for age in range(BINS_PER_CYCLE):
        rests += currents.in_bin(relay, element, phase, age, False)[0] < _AT_REST * peak
    largest = rest = 0.0j
    for place in range(element.terminal_count):
        current = currents.matched(relay, element, place, phase)
        largest, rest = current if magnitude(current) > magnitude(largest) else largest, rest + current
    rest -= largest
    opposed = magnitude(rest) > _CONTRIBUTING * magnitude(largest) and (rest * largest.conjugate()).real < 0.0
    operate, restraint = currents.operate_and_restraint(relay, element, phase)
    return rests <= _MOST_REST and peak < _MOST_CREST * operate and not opposed and operate > restraint


@kernel
def has_clean_infeed(relay: Record, element: Record, phase: int, least: float) -> bool:
    """A terminal feeds a pure fault current, and none carries it out: harmonics are then a saturated CT's."""
    operate, restraint = currents.operate_and_restraint(relay, element, phase)
    for place in range(element.terminal_count if operate > _ALL_INWARD * 2 * restraint else 0):
        size = magnitude(currents.matched(relay, element, place, phase))
        second, fifth = currents.harmonics_of(relay, element, place, phase)
        if size > max(least, _CONTRIBUTING * operate) and magnitude(second) + magnitude(fifth) < _PURE * size:
            return True
    return False
