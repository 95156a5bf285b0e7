"""One interval of a latch."""

from relayemu.engine import word as w
from relayemu.engine.blocks.common import is_true, show_bits, show_quality
from relayemu.engine.quality import GOOD, HELD, LOST
from relayemu.system.native.compiled import entry
from relayemu.system.native.layout import Floats, Levels, Record


@entry
def step(relay: Record, word: Floats, quality: Levels, latch: Record, stage: int) -> None:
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
