"""Writes from outside, on their way into the word."""

from relayemu.engine.program import ANALOG, PORT, PULSE
from relayemu.engine.quality import LOST
from relayemu.engine.state import TIMED_WRITE
from relayemu.system.native.compiled import array_at, kernel
from relayemu.system.native.layout import Floats, Levels, Record


@kernel
def command(relay: Record, number: int, value: float, quality: int) -> None:
    if not (0 <= number < relay.ports_length and abs(value) < 1e300):
        return
    port = array_at(relay.ports_at, relay.ports_length, PORT)[number]
    if port.mode != ANALOG:
        value = 1.0 if value != 0.0 else 0.0
    if port.mode == PULSE and value == 0.0:
        return
    if value != port.wanted:
        port.flipped = True
        port.waited = 0
    port.wanted, port.quality = value, quality & LOST
    relay.ports_pending = True


@kernel
def apply_commands(relay: Record, word: Floats, quality: Levels) -> bool:
    """Returns whether a port may have changed."""
    timed = array_at(relay.timed_at, relay.timed_length, TIMED_WRITE)
    while relay.timed_done < len(timed) and timed[relay.timed_done].interval <= relay.intervals:
        write = timed[relay.timed_done]
        command(relay, write.port, write.value, write.quality)
        relay.timed_done += 1
    if not relay.ports_pending:
        return False
    relay.ports_pending = False
    ports = array_at(relay.ports_at, relay.ports_length, PORT)
    for number in range(len(ports)):
        port = ports[number]
        _apply(port, word)
        quality[port.slot] = port.quality
        port.flipped = False
        if word[port.slot] != port.wanted:
            relay.ports_pending = True
    return True


@kernel
def _apply(port: Record, word: Floats) -> None:
    if port.mode == ANALOG:
        word[port.slot] = port.wanted
    elif port.mode == PULSE:
        # A command that arrives during a pulse waits an interval, so that each makes its own edge.
        fire = port.wanted != 0.0 and word[port.slot] == 0.0
        word[port.slot] = fire
        if fire:
            port.wanted = 0.0
    elif port.debounce == 0:
        # On and off again between two intervals still shows for one.
        word[port.slot] = 1.0 - word[port.slot] if port.flipped else port.wanted
    elif port.waited >= port.debounce:
        word[port.slot] = port.wanted
    else:
        port.waited += 1
