"""One interval of a counter."""

from relayemu.engine import word as w
from relayemu.engine.blocks.common import is_true, show_bits
from relayemu.system.native.compiled import entry
from relayemu.system.native.layout import Floats, Levels, Record


@entry
def step(relay: Record, word: Floats, quality: Levels, counter: Record, stage: int) -> None:
    """`up` and `down` are already edges between known values, so the count is a fact."""
    first = counter.first_slot
    count = max(word[first + w.EXTRA] + word[counter.up_slot] - word[counter.down_slot], 0.0)
    if is_true(word, quality, counter.reset_slot):
        count = 0.0
    show_bits(word, first, count > 0.0, count >= counter.preset, count == 0.0)
    word[first + w.EXTRA] = word[first + w.OQ] = count
    word[first + w.PU] = counter.preset
    word[first + w.TRAVEL] = min(count / counter.preset, 1.0)
