"""The topics of a lab."""

from collections.abc import Iterator
from dataclasses import dataclass

from relayemu.compiler import Lab

ROOT = "relayemu"
ONLINE, OFFLINE = b"online", b"offline"


@dataclass(frozen=True)
class Topic:
    relay: str
    topic: str
    direction: str  # "out" of the relay, or "in"
    description: str


def prefix(relay: str) -> str:
    return f"{ROOT}/{relay}/"


def topic_list(lab: Lab) -> list[Topic]:
    """Every topic that the relays publish or take, whether or not the settings turn MQTT on."""
    return [
        Topic(relay, prefix(relay) + tail, direction, description)
        for relay in lab.programs
        for tail, direction, description in _topics_of(lab, relay)
    ]


def _topics_of(lab: Lab, relay: str) -> Iterator[tuple[str, str, str]]:
    program, settings = lab.programs[relay], lab.settings.relays[relay]
    yield "status", "out", "online or offline; retained; the last will"
    yield "event", "out", "each change of a bit: seq, time, t, name, value; QoS 1"
    yield "meter", "out", "magnitudes and angles by signal name; once a second, in lockstep up to 20 times"
    yield "quality", "out", "the signals that are unknown, each as pending, held or lost; retained"
    yield "error", "out", "why a message was refused, or how many events were dropped"
    for element in program.elements:
        yield f"element/{element.name}", "out", "t, travel, oq, pu, td, m, pickup, trip, reset; retained"
    for signal in program.bits:
        yield f"bit/{signal.name}", "out", "0 or 1; retained"
    if settings.source and settings.source.mqtt:
        yield "phasors", "in", "magnitude and degrees by channel name"
    for signal in program.signals:
        if signal.writable:
            yield f"set/{signal.name}", "in", "1, 0, true, false, on or off" if signal.bit else "a number"
    if settings.live_settings:
        for element in program.elements:
            yield f"settings/{element.name}", "in", "new equations or constants by key"
