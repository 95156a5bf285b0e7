"""What the elements share."""

import math

from relayemu.compiled import kernel
from relayemu.engine import word as w
from relayemu.layout import Floats, Record


@kernel
def in_service(word: Floats) -> bool:
    return bool(word[w.SRCOK] != 0.0 and word[w.ENABLED] != 0.0)


@kernel
def report_math_error(relay: Record, word: Floats) -> None:
    # Without a source every measurement is 0, and a ratio of two says nothing about the settings.
    if word[w.SRCOK] != 0.0:
        relay.math_error = True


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
