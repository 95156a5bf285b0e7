"""The breaker. Once its mechanism moves, it finishes the stroke."""

from relayemu.compiled import kernel
from relayemu.engine import word as w
from relayemu.layout import Floats, Record


@kernel
def step(word: Floats, breaker: Record) -> None:
    closed = word[w.BREAKER_CLOSED] != 0.0
    if not breaker.moving and word[breaker.stuck_slot] == 0.0:
        if closed and (word[w.TRIP] != 0.0 or word[w.OPEN_COMMAND] != 0.0):
            breaker.moving, breaker.left = True, breaker.open_time
        elif not closed and word[w.CLOSE] != 0.0:
            breaker.moving, breaker.left = True, breaker.close_time
    if not breaker.moving:
        return
    if breaker.left > 0:
        breaker.left -= 1
        return
    breaker.moving = False
    word[w.BREAKER_CLOSED] = not closed
    word[w.BREAKER_COUNT] += closed
