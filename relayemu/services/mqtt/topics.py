"""The topics of a lab."""

import functools
from collections.abc import Iterator

from relayemu.compiler.catalogue import BIT, catalogue
from relayemu.engine import word as w
from relayemu.engine.program import Program
from relayemu.records.store.formats import iso_time
from relayemu.settings.relay import RelaySettings

ONLINE, OFFLINE = b"online", b"offline"
ELEMENT_FIELDS = {"travel": w.TRAVEL, "oq": w.OQ, "pu": w.PU, "td": w.TD, "m": w.M}
ELEMENT_FIELDS |= {"pickup": w.PICKED_UP, "trip": w.TIMED_OUT, "reset": w.RESET}


def prefix(root: str, relay: str) -> str:
    return f"{root}/{relay}/"


# The relays that follow the wall clock are at the same instant.
utc_text = functools.lru_cache(64)(iso_time)


def topic_list(program: Program, settings: RelaySettings) -> Iterator[tuple[str, str, str]]:
    """Each topic below the relay's prefix, whether it goes out or in, and what it carries."""
    yield "status", "out", "online or offline; retained; the last will"
    yield "event", "out", "each change of a bit: seq, time, t, name, value, quality; QoS 1"
    yield (
        "meter",
        "out",
        "every number that no element topic has; once a second, in lockstep up to 20 times",
    )
    yield "quality", "out", "the signals that are unknown, each as pending, held or lost; retained"
    yield "error", "out", "why a message was refused, or how many events were dropped"
    for element in program.elements:
        yield f"element/{element.name}", "out", f"t, {', '.join(ELEMENT_FIELDS)}, time, quality; retained"
    for signal in program.bits:
        yield f"bit/{signal.name}", "out", "0 or 1; retained"
    if settings.source and settings.source.mqtt:
        yield "phasors", "in", "magnitude and degrees by channel name"
    for name, point in catalogue(program, settings).items():
        if point.command:
            yield f"set/{name}", "in", "1, 0, true, false, on or off" if point.kind == BIT else "a number"
    if settings.live_settings:
        for element in program.elements:
            yield f"settings/{element.name}", "in", "new equations or constants by key"
