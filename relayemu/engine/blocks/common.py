"""What the elements share."""

import math

from relayemu.engine import word as w
from relayemu.engine.quality import GOOD, HELD, LOST, PENDING
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Floats, Levels, Record

_SHORT_WAIT = 2.0  # seconds; protection can do without a pickup or a dial for so long, and no longer
_RIPPLE, _RIPPLING = 0.15, 3  # after a step: its size, and for how many intervals it may dip


@inlined
def is_true(word: Floats, quality: Levels, slot: int) -> bool:
    """Only what is known to be true acts."""
    return bool(word[slot] != 0.0 and quality[slot] == GOOD)


@inlined
def amount_doubt(quality: Levels, slot: int) -> int:
    """A pickup or dial that depends on a long timer is usable while that still runs."""
    return GOOD if quality[slot] == PENDING else int(quality[slot])


@inlined
def pickup_doubt(word: Floats, quality: Levels, tc_slot: int, multiple: int, beyond: bool, rest: int) -> int:
    """The quality of a pickup, given that of the multiple, whether that is beyond it, and that of the rest.

    A false torque control settles it alone, and so does a multiple that is known to fall short.
    """
    if word[w.ENABLED] == 0.0:
        return LOST
    if (quality[tc_slot] == GOOD and word[tc_slot] == 0.0) or (multiple == GOOD and not beyond):
        return GOOD
    return multiple | rest | int(quality[tc_slot])


@inlined
def dropout_margin(relay: Record, hysteresis: float, picked_up_for: int) -> float:
    """The share of the pickup by which dropout lies beyond it. It is wider while the filter still ripples."""
    if relay.filtering and hysteresis > 0.0 and 0 < picked_up_for <= _RIPPLING:
        return max(hysteresis, _RIPPLE)
    return hysteresis if picked_up_for else 0.0


@inlined
def show_quality(quality: Levels, first: int, doubt: int, wait: float) -> None:
    """Of all that an element works out. `wait` is the length of a first delay that still runs, or 0."""
    quality[first + w.PICKED_UP] = quality[first + w.RESET] = doubt
    quality[first + w.TRAVEL] = quality[first + w.M] = quality[first + w.TTT] = doubt
    quality[first + w.TIMED_OUT] = doubt | (PENDING if wait > _SHORT_WAIT else HELD if wait else GOOD)


@kernel
def show_if_finite(word: Floats, slot: int, value: float) -> None:
    if math.isfinite(value):
        word[slot] = value


@kernel
def show_bits(word: Floats, first: int, picked_up: bool, timed_out: bool, reset: bool) -> None:
    word[first + w.PICKED_UP] = picked_up
    word[first + w.TIMED_OUT] = timed_out
    word[first + w.RESET] = reset


@kernel
def show_timing(relay: Record, word: Floats, first: int, elapsed: int, delay: int) -> None:
    """Travel and time left of a definite delay, in the `elapsed`th interval that its cause is present."""
    word[first + w.TRAVEL] = 1.0 if elapsed > delay else elapsed / (delay + 1)
    word[first + w.TTT] = max(delay + 1 - elapsed, 0) / relay.rate if elapsed > 0 else w.NEVER
    word[first + w.TD] = delay / relay.rate
