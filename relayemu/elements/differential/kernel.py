"""One interval of a differential element."""

import math

from relayemu.elements.differential import currents, security
from relayemu.elements.differential.record import BLOCKED, OPERATE, OUTSIDE, PHASE, RESTRAINT, UNRESTRAINED
from relayemu.engine import word as w
from relayemu.engine.blocks import common
from relayemu.engine.quality import GOOD, LOST
from relayemu.engine.terminals import terminal_of
from relayemu.system.native.compiled import entry, kernel
from relayemu.system.native.layout import Floats, Levels, Record

_CONFIRM, _CONFIRM_SECURE = 3, w.INTERVALS_PER_CYCLE + 2  # intervals for which a phase must operate
_HYSTERESIS = 0.05


@kernel
def _currents_doubt(relay: Record, quality: Levels, element: Record) -> int:
    doubt = GOOD
    for place in range(element.terminal_count):
        terminal = terminal_of(relay, element.terminals[place])
        doubt |= LOST if terminal.adrift else int(quality[terminal.first_slot + w.IMAX])
    return doubt


@kernel
def _threshold(word: Floats, element: Record, restraint: float) -> float:
    beyond = max(restraint - word[element.breakpoint_slot], 0.0)
    sloped = word[element.slope1_slot] * (restraint - beyond) + word[element.slope2_slot] * beyond
    return float(max(word[element.pu_slot], sloped))


@kernel
def _measure(relay: Record, word: Floats, element: Record) -> int:
    """Show the currents, and the phase that is nearest to operating. Returns the least calmness."""
    first, calm = element.first_slot, 100
    word[first + w.M] = -1.0
    for phase in range(3):
        operate, restraint = currents.operate_and_restraint(relay, element, phase)
        word[first + OPERATE + phase], word[first + RESTRAINT + phase] = operate, restraint
        threshold = _threshold(word, element, restraint)
        calm = min(
            calm, security.calmness(operate, restraint, word[element.pu_slot], word[element.breakpoint_slot])
        )
        if operate / threshold > word[first + w.M]:
            word[first + w.OQ], word[first + w.M] = operate, operate / threshold
    return calm


@kernel
def _blocked_phases(relay: Record, word: Floats, element: Record) -> int:
    """As a mask. Inrush may leave one phase little second harmonic, so the three also count as one."""
    mask, seconds, operates = 0, 0.0, 0.0
    for phase in range(3):
        operate = word[element.first_slot + OPERATE + phase]
        second, fifth = currents.second_and_fifth(relay, element, phase)
        mask |= (second > element.second * operate or fifth > element.fifth * operate) << phase
        seconds, operates = seconds + second, operates + operate
    return 7 if seconds > element.second * operates else mask


@kernel
def _decide(relay: Record, word: Floats, element: Record) -> None:
    first, secure = element.first_slot, relay.filtering and element.secure_for > 0
    is_near = word[first + w.M] > 1.0 - _HYSTERESIS
    blocked = _blocked_phases(relay, word, element) if relay.filtering and is_near else 0
    picked_up = timed_out = unrestrained = held_back = False
    for phase in range(3):
        operate, had_operated = word[first + OPERATE + phase], word[first + PHASE + phase] != 0.0
        threshold = _threshold(word, element, word[first + RESTRAINT + phase])
        operating = operate > threshold * (1.0 - _HYSTERESIS * had_operated)
        is_high = operating and operate > word[element.unrestrained_slot]
        if operating and not had_operated:
            is_blocked = blocked >> phase & 1 == 1 and not is_high
            if is_blocked:
                is_blocked = not security.has_clean_infeed(
                    relay, element, phase, word[element.breakpoint_slot]
                )
            held_back |= is_blocked
            operating = not is_blocked and (not secure or security.looks_inside(relay, element, phase))
        element.operating_for[phase] = element.operating_for[phase] + 1 if operating else 0
        needed = _CONFIRM_SECURE if secure else 1 if is_high else _CONFIRM
        operated = operating and (had_operated or element.operating_for[phase] >= needed)
        word[first + PHASE + phase] = operated
        picked_up, timed_out = picked_up or operating, timed_out or operated
        unrestrained |= operating and is_high
    word[first + UNRESTRAINED], word[first + BLOCKED] = unrestrained, held_back
    word[first + w.TRAVEL] = timed_out
    common.show_bits(word, first, picked_up, timed_out, not picked_up)


@kernel
def _drop(word: Floats, element: Record) -> None:
    first = element.first_slot
    for phase in range(3):
        word[first + PHASE + phase] = element.operating_for[phase] = 0
    word[first + UNRESTRAINED] = word[first + BLOCKED] = word[first + w.TRAVEL] = 0.0
    common.show_bits(word, first, False, False, True)


@entry
def step(relay: Record, word: Floats, quality: Levels, element: Record, stage: int) -> None:
    first, pickup, tc = element.first_slot, word[element.pu_slot], word[element.tc_slot]
    measured, sum_of_settings = _currents_doubt(relay, quality, element), tc
    for slot in (
        element.pu_slot,
        element.slope1_slot,
        element.slope2_slot,
        element.breakpoint_slot,
        element.unrestrained_slot,
    ):
        measured |= common.amount_doubt(quality, slot)
        sum_of_settings += word[slot]
    sound = math.isfinite(sum_of_settings) and pickup > 0.0
    relay.math_error |= not (sound or measured | quality[element.tc_slot])
    common.show_if_finite(word, first + w.PU, pickup)
    if sound and measured == GOOD:
        calm = _measure(relay, word, element)
        seen = relay.filtering and security.watch(relay, element, pickup, calm)
        word[first + OUTSIDE] = seen or (word[first + OUTSIDE] != 0.0 and element.secure_for > 0)
    else:
        element.watching = False
        word[first + w.OQ] = word[first + w.M] = word[first + OUTSIDE] = 0.0
        for phase in range(3):
            word[first + OPERATE + phase] = word[first + RESTRAINT + phase] = 0.0
    doubt = common.pickup_doubt(word, quality, element.tc_slot, measured, word[first + w.M] > 0.9, GOOD)
    if doubt == GOOD and sound and tc != 0.0:
        _decide(relay, word, element)
    elif doubt == GOOD or doubt == LOST:
        _drop(word, element)
    common.show_quality(quality, first, doubt, 0.0)
    for own in range(PHASE, OUTSIDE + 1):
        quality[first + own] = measured if OPERATE <= own < UNRESTRAINED else doubt
    quality[first + w.OQ] = measured
    quality[first + w.PU] = common.amount_doubt(quality, element.pu_slot)
