"""One interval of a timer."""

from relayemu.engine import word as w
from relayemu.engine.blocks.common import is_true, show_bits, show_quality, show_timing
from relayemu.engine.quality import GOOD, LOST
from relayemu.system.native.compiled import entry
from relayemu.system.native.layout import Floats, Levels, Record


@entry
def step(relay: Record, word: Floats, quality: Levels, timer: Record, stage: int) -> None:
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
