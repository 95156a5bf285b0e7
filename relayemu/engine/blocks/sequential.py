"""Timers, latches and counters. They go on whatever the state of the source."""

from relayemu.compiled import kernel
from relayemu.engine import word as w
from relayemu.engine.blocks.common import show_bits, show_timing
from relayemu.layout import Floats, Record


@kernel
def step_timer(relay: Record, word: Floats, timer: Record) -> None:
    first = timer.first_slot
    present, output = word[timer.input_slot] != 0.0, word[first + w.TIMED_OUT] != 0.0
    timer.elapsed = timer.elapsed + 1 if present != output else 0
    if timer.elapsed > (timer.pickup if present else timer.dropout):
        output, timer.elapsed = present, 0
    show_bits(word, first, present, output, not (present or output))
    show_timing(relay, word, first, timer.pickup + 1 if output else timer.elapsed, timer.pickup)


@kernel
def step_latch(word: Floats, latch: Record) -> None:
    first = latch.first_slot
    state = word[latch.reset_slot] == 0.0 and (word[latch.set_slot] != 0.0 or word[first] != 0.0)
    show_bits(word, first, state, state, not state)
    word[first + w.TRAVEL] = state


@kernel
def step_counter(word: Floats, counter: Record) -> None:
    """`up` and `down` are already edges."""
    first = counter.first_slot
    count = max(word[first + w.EXTRA] + word[counter.up_slot] - word[counter.down_slot], 0.0)
    if word[counter.reset_slot] != 0.0:
        count = 0.0
    show_bits(word, first, count > 0.0, count >= counter.preset, count == 0.0)
    word[first + w.EXTRA] = word[first + w.OQ] = count
    word[first + w.PU] = counter.preset
    word[first + w.TRAVEL] = min(count / counter.preset, 1.0)
