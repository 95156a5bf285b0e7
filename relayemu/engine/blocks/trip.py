"""TRIP and CLOSE: each seals in for a least time."""

from relayemu.engine import word as w
from relayemu.engine.blocks.common import is_true
from relayemu.engine.quality import GOOD, HELD
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Floats, Levels, Record


@kernel
def step_trip(word: Floats, quality: Levels, block: Record) -> None:
    cause = is_true(word, quality, block.cause_slot)
    if word[w.BLOCKED] != 0.0:
        word[w.TRIP] = 0.0
    elif word[w.TRIP] != 0.0:
        block.elapsed += 1
        cause |= quality[block.cause_slot] == HELD and word[block.cause_slot] != 0.0
        word[w.TRIP] = (
            cause or block.elapsed < block.duration or not is_true(word, quality, block.unlatch_slot)
        )
    elif cause:
        block.elapsed = 0
        word[w.TRIP] = 1.0
        word[w.TRIP_COUNT] += 1.0


@kernel
def step_close(word: Floats, quality: Levels, block: Record) -> None:
    known = quality[block.cause_slot] == GOOD
    asked = is_true(word, quality, block.cause_slot) or word[w.CLOSE_COMMAND] != 0.0
    # Only a new request closes, so that a standing one cannot pump the breaker onto a fault.
    if word[w.TRIP] != 0.0 or word[w.OPEN_COMMAND] != 0.0 or word[w.BLOCKED] != 0.0:
        word[w.CLOSE] = 0.0
    elif asked and not (block.was_asked and known):
        block.elapsed = 0
        word[w.CLOSE] = 1.0
    elif word[w.CLOSE] != 0.0:
        block.elapsed += 1
        word[w.CLOSE] = asked or block.elapsed < block.duration
    if known:
        block.was_asked = asked
