"""One interval of a recloser."""

from relayemu.elements.recloser.record import (
    CLOSE,
    CLOSING,
    DEAD,
    FAST,
    IDLE,
    LOCKED,
    LOCKOUT,
    OPENING,
    READY,
    RECLAIMING,
    SHOT,
)
from relayemu.engine import word as w
from relayemu.engine.blocks import common
from relayemu.system.native.compiled import entry, kernel
from relayemu.system.native.layout import Floats, Levels, Record

_CONTACT_LEAD = 2  # intervals by which the breaker's contact may open before its trip is seen here


@kernel
def _next_phase(word: Floats, quality: Levels, element: Record, closed: bool, tripped: bool) -> int:
    phase, shot = int(element.phase), int(word[element.first_slot + SHOT])
    in_cycle = OPENING <= phase <= RECLAIMING
    if common.is_true(word, quality, element.lockout_slot) or (in_cycle and word[w.OPEN_COMMAND]):
        return LOCKED
    if tripped and (phase == READY or phase == CLOSING or phase == RECLAIMING):
        return OPENING if shot < element.shots else LOCKED
    if phase == READY:
        return IDLE if element.open_for > _CONTACT_LEAD or word[w.OPEN_COMMAND] else READY
    if phase == OPENING:
        return DEAD if not closed else LOCKED if element.elapsed > element.patience else OPENING
    if phase == DEAD:
        overdue = element.elapsed - element.dead_times[min(shot, element.shots - 1)]
        if closed or overdue > element.patience:
            return IDLE if closed else LOCKED
        may_close = word[w.TRIP] == 0.0 and common.is_true(word, quality, element.permit_slot)
        return CLOSING if overdue >= 0 and may_close else DEAD
    if phase == CLOSING:
        return RECLAIMING if closed else LOCKED if element.elapsed > element.patience else CLOSING
    if (phase == IDLE and tripped) or (phase == RECLAIMING and element.open_for > _CONTACT_LEAD):
        return LOCKED
    return READY if closed and element.elapsed >= element.reclaim else phase


@kernel
def _is_closed(word: Floats, element: Record) -> bool:
    """With no word from a breaker, it is taken to do as it is told."""
    if element.has_position:
        return bool(word[w.BREAKER_CLOSED] != 0.0)
    if element.phase == LOCKED:
        return bool(word[w.TRIP] == 0.0 and (word[w.CLOSE] != 0.0 or element.elapsed > 1))
    return bool(element.phase != OPENING and element.phase != DEAD)


@entry
def step(relay: Record, word: Floats, quality: Levels, element: Record, stage: int) -> None:
    first, closed = element.first_slot, _is_closed(word, element)
    initiated = common.is_true(word, quality, element.initiate_slot)
    tripped, element.was_initiated = initiated and not element.was_initiated, initiated
    element.open_for = 0 if closed else element.open_for + 1
    if element.phase < RECLAIMING:
        element.elapsed += 1
    elif not closed or initiated or common.is_true(word, quality, element.lockout_slot):
        element.elapsed = 0
    elif not common.is_true(word, quality, element.stall_slot):  # or a slow curve would cycle for ever
        element.elapsed += 1
    phase = _next_phase(word, quality, element, closed, tripped)
    if phase != element.phase:
        # The breaker's position is that of the last interval.
        element.phase, element.elapsed = phase, int(phase == DEAD)
        word[first + SHOT] = 0.0 if phase == READY else word[first + SHOT] + (phase == CLOSING)
    word[first + LOCKOUT], word[first + CLOSE] = phase == LOCKED, phase == CLOSING
    word[first + FAST] = phase < IDLE and word[first + SHOT] < element.fast
    common.show_bits(word, first, OPENING <= phase <= RECLAIMING, phase == CLOSING, phase == READY)
    dead_time = element.dead_times[min(int(word[first + SHOT]), element.shots - 1)]
    is_timing = phase == DEAD or phase >= RECLAIMING
    delay = dead_time if phase == DEAD else element.reclaim
    common.show_timing(relay, word, first, element.elapsed if is_timing else 0, delay)
