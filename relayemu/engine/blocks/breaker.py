"""The breaker. Once its mechanism moves, it finishes the stroke, and then obeys what came meanwhile."""

from relayemu.engine import word as w
from relayemu.engine.blocks.common import is_true
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Floats, Levels, Record


@kernel
def step(word: Floats, quality: Levels, breaker: Record) -> None:
    closed = word[w.BREAKER_CLOSED] != 0.0
    opening = word[w.TRIP] != 0.0 or (word[w.OPEN_COMMAND] != 0.0 and word[w.BLOCKED] == 0.0)
    closing = word[w.CLOSE] != 0.0
    if breaker.moving:
        # Opening prevails: it cancels a close that waits, and no close cancels it.
        breaker.must_return = (
            not opening and (closing or breaker.must_return) if closed else opening or breaker.must_return
        )
    else:
        wanted = (
            opening or breaker.must_return if closed else not opening and (closing or breaker.must_return)
        )
        breaker.must_return = False
        if wanted and not is_true(word, quality, breaker.stuck_slot):
            breaker.moving, breaker.left = True, breaker.open_time if closed else breaker.close_time
    if not breaker.moving:
        return
    if breaker.left > 0:
        breaker.left -= 1
        return
    breaker.moving = False
    word[w.BREAKER_CLOSED] = not closed
    word[w.BREAKER_COUNT] += closed
