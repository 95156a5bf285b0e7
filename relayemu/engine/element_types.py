"""What a type of element says of itself, and the table of types."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from relayemu.system.native.layout import Floats, Record

# Each type as users write it, to its folder in `relayemu.elements`. As text, since that is a higher layer.
FOLDERS = {
    "inverse-time": "inverse_time",
    "instantaneous": "instantaneous",
    "definite-time": "instantaneous",
    "directional": "directional",
    "differential": "differential",
    "distance": "distance",
    "thermal": "thermal",
    "recloser": "recloser",
    "breaker-failure": "breaker_failure",
    "synch-check": "synch_check",
    "timer": "timer",
    "latch": "latch",
    "counter": "counter",
    "breaker": "breaker",
}


@dataclass(frozen=True)
class OwnSignal:
    """One that a type has beyond those of every element."""

    ending: str
    meaning: str
    bit: bool = False
    unit: str = ""
    closes: bool = False  # its rise raises CLOSE, as the `close` equation does
    noisy: bool = False  # it moves with the measurements, so protocols give it a deadband
    node: str = ""  # the class of an IEC 61850 node of its own: a bit starts it, and that bit's T operates


@dataclass(frozen=True)
class Plane:
    """A characteristic that is drawn as outlines, among which some of the element's signals move."""

    title: str
    axes: tuple[str, str]
    points: tuple[tuple[str, str, str], ...]  # a label, and the endings of its two coordinates
    # By label, from the element's own signals, its block and the whole word. Each point is x + jy.
    outlines: Callable[[tuple[OwnSignal, ...], Record, Floats], dict[str, list[complex]]]
    to_scale: bool = False  # angles are true, and the view keeps to the outlines; else it takes in the points


@dataclass(frozen=True)
class Display:
    """How the front panel draws it."""

    gauge: str = "bar"  # or disk, or none
    # The first that holds is shown: a bit's ending or None for always, words in which {.COUNT} stands for
    # that signal, and a tone. With none, the state follows from pickup and time-out.
    states: tuple[tuple[str | None, str, str], ...] = ()
    keys: tuple[str, ...] = ()  # the settings to list beside its equations
    chart: str = ""  # its characteristic: curve, definite, plane, or none
    plane: Plane | None = None
    readouts: tuple[tuple[str, str], ...] = ()  # a label and an ending, of each signal that is worth a place


@dataclass(frozen=True, eq=False)
class ElementType:
    name: str
    settings: Any  # the model of its keys
    emit: Callable[[Any, Any], None]  # given a compiler `Site` and its settings
    signals: Callable[[Any], tuple[OwnSignal, ...]] = lambda settings: ()  # they start at slot `word.EXTRA`
    equation_keys: tuple[str, ...] = ()  # those that give a number, and so may name another relay's bit
    protection: bool = False  # has a target, and is in the default trip
    measuring: bool = False  # blocked while the relay is not ENABLED, and may differ by settings group
    timer: bool = False  # it is no protection, but its travel is a delay that may lead to a trip
    drifts: bool = False  # its travel follows the load and never rests, so protocols give it a deadband
    facts: bool = False  # its signals are known whatever it reads
    retained: bool = False  # its pickup bit is a state, which outlives a restart
    locates: bool = False  # while its .LOCATED is set, .LOC, .A, .B, .C and .G describe the present fault
    shows_breaker: bool = False  # its bits are the position of the relay's breaker
    phasors: tuple[int, ...] = ()  # the measurements that its kernel reads without an equation
    node: str = "GAPC"  # its IEC 61850 class, unless its name or its settings give another
    senses: tuple[str, ...] = ("",)  # in a node of direction: the endings of forward and reverse
    delay_key: str = ""  # the setting that is its node's operate delay
    display: Display = Display()
    resume: Callable[[Record, Floats], None] | None = None  # sets its block's state from its signals alone


def element_type(name: str) -> ElementType:
    found: ElementType = importlib.import_module(f"relayemu.elements.{FOLDERS[name]}").TYPE
    return found
