"""One interval of a breaker failure element."""

import math

from relayemu.elements.boundary import ROUNDING
from relayemu.elements.breaker_failure.record import CURRENT
from relayemu.engine import word as w
from relayemu.engine.blocks import common
from relayemu.engine.filter import bin_at
from relayemu.engine.quality import GOOD, LOST
from relayemu.engine.terminals import terminal_of
from relayemu.system.native.compiled import entry, kernel
from relayemu.system.native.layout import Floats, Levels, Record

_LOOK = 22  # bins, in which a sine wave both rises and falls by 0.6 of its RMS or more
_TURNING = 0.4
_RESET_RATIO = 0.95


@kernel
def _alternates(terminal: Record, phase: int, pickup: float) -> bool:
    """An open pole shows sooner than the filter empties, also under the CT's decaying tail."""
    lowest = highest = bin_at(terminal, 0, phase)
    rise = fall = 0.0
    for age in range(1, _LOOK):
        value = bin_at(terminal, age, phase)
        lowest, highest = min(lowest, value), max(highest, value)
        rise, fall = max(rise, highest - value), max(fall, value - lowest)
    return min(rise, fall) > _TURNING * pickup


@entry
def step(relay: Record, word: Floats, quality: Levels, element: Record, stage: int) -> None:
    first, terminal, pickup = element.first_slot, terminal_of(relay, element.terminal), word[element.pu_slot]
    measured = int(quality[terminal.first_slot + w.IMAX]) | common.amount_doubt(quality, element.pu_slot)
    sound = 0.0 < pickup < math.inf
    relay.math_error |= not (sound or measured)
    flowing = alternating = False
    for phase in range(3 if sound and common.amount_doubt(quality, element.pu_slot) == GOOD else 0):
        share = _RESET_RATIO if word[first + CURRENT] else 1.0 - ROUNDING
        slot = terminal.first_slot + phase
        if quality[slot] == GOOD and word[slot] >= pickup * share:
            flowing = True
            alternating = alternating or not relay.filtering or _alternates(terminal, phase, pickup)
    asked = common.is_true(word, quality, element.initiate_slot)
    closed = common.is_true(word, quality, element.contact_slot)
    # Once started, it is sealed in until the breaker has opened.
    started = asked or element.elapsed > 0
    sensed = GOOD if flowing else measured  # current in one sound phase is enough
    doubt = common.pickup_doubt(word, quality, element.tc_slot, GOOD, started, GOOD if closed else sensed)
    if doubt == GOOD or doubt == LOST:
        # A saturated CT may look open for a moment: that holds back the trip, and not the timer.
        running = started and (flowing or closed) and doubt == GOOD and word[element.tc_slot] != 0.0
        element.elapsed = element.elapsed + 1 if running else 0
        picked_up = running and (alternating or closed)
        failed = element.elapsed > element.delay and (picked_up or word[first + w.TIMED_OUT] != 0.0)
        common.show_bits(word, first, picked_up, failed, not running)
        common.show_timing(relay, word, first, element.elapsed, element.delay)
    common.show_quality(quality, first, doubt, 0.0)
    quality[first + w.PU] = common.amount_doubt(quality, element.pu_slot)
    word[first + CURRENT], word[first + w.OQ] = alternating, word[terminal.first_slot + w.IMAX]
    quality[first + CURRENT], quality[first + w.OQ] = sensed, measured
    common.show_if_finite(word, first + w.PU, pickup)
