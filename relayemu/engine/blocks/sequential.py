"""Timers, latches and counters."""

from relayemu.engine import word as w
from relayemu.engine.blocks.common import is_true, show_bits, show_quality, show_timing
from relayemu.engine.quality import GOOD, HELD, LOST
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Floats, Levels, Record


@kernel
def step_timer(relay: Record, word: Floats, quality: Levels, timer: Record) -> None:
    first, doubt = timer.first_slot, int(quality[timer.input_slot])
    if doubt != GOOD and doubt != LOST:
        show_quality(quality, first, doubt, timer.waiting * timer.pickup / relay.rate)
        return
    present, output = is_true(word, quality, timer.input_slot), word[first + w.TIMED_OUT] != 0.0
    timer.elapsed = timer.elapsed + 1 if present != output else 0
    if timer.elapsed > (timer.pickup if present else timer.dropout):
        output, timer.elapsed = present, 0
    timer.waiting = not output and (doubt == LOST or (timer.waiting and present))
    show_bits(word, first, present, output, not (present or output))
    show_timing(relay, word, first, timer.pickup + 1 if output else timer.elapsed, timer.pickup)
    show_quality(quality, first, doubt, timer.waiting * timer.pickup / relay.rate)
    if output:
        quality[first + w.TIMED_OUT] = GOOD  # while the dropout time runs, it is up whatever the input is


@kernel
def step_latch(word: Floats, quality: Levels, latch: Record) -> None:
    first, set_doubt, reset_doubt = latch.first_slot, quality[latch.set_slot], quality[latch.reset_slot]
    setting, resetting = is_true(word, quality, latch.set_slot), is_true(word, quality, latch.reset_slot)
    state = not resetting and (setting or word[first] != 0.0)
    show_bits(word, first, state, state, not state)
    word[first + w.TRAVEL] = state
    # Its state is a fact, unless the source may be hiding what would change it.
    doubt = GOOD if resetting else int(reset_doubt if state else set_doubt)
    if doubt == LOST:
        doubt = GOOD if word[w.SRCOK] else HELD
    show_quality(quality, first, doubt, 0.0)


@kernel
def step_counter(word: Floats, quality: Levels, counter: Record) -> None:
    """`up` and `down` are already edges between known values, so the count is a fact."""
    first = counter.first_slot
    count = max(word[first + w.EXTRA] + word[counter.up_slot] - word[counter.down_slot], 0.0)
    if is_true(word, quality, counter.reset_slot):
        count = 0.0
    show_bits(word, first, count > 0.0, count >= counter.preset, count == 0.0)
    word[first + w.EXTRA] = word[first + w.OQ] = count
    word[first + w.PU] = counter.preset
    word[first + w.TRAVEL] = min(count / counter.preset, 1.0)
