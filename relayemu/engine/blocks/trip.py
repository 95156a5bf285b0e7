"""TRIP and CLOSE: each seals in for a least time."""

from relayemu.compiled import kernel
from relayemu.engine import word as w
from relayemu.layout import Floats, Record


@kernel
def step_trip(word: Floats, block: Record) -> None:
    cause = word[block.cause_slot] != 0.0
    if word[w.TRIP] != 0.0:
        block.elapsed += 1
        word[w.TRIP] = cause or block.elapsed < block.duration or word[block.unlatch_slot] == 0.0
    elif cause:
        block.elapsed = 0
        word[w.TRIP] = 1.0
        word[w.TRIP_COUNT] += 1.0


@kernel
def step_close(word: Floats, block: Record) -> None:
    asked = word[block.cause_slot] != 0.0 or word[w.CLOSE_COMMAND] != 0.0
    # Only a new request closes, so that a standing one cannot pump the breaker onto a fault.
    if word[w.TRIP] != 0.0 or word[w.OPEN_COMMAND] != 0.0:
        word[w.CLOSE] = 0.0
    elif asked and not block.was_asked:
        block.elapsed = 0
        word[w.CLOSE] = 1.0
    elif word[w.CLOSE] != 0.0:
        block.elapsed += 1
        word[w.CLOSE] = asked or block.elapsed < block.duration
    block.was_asked = asked
