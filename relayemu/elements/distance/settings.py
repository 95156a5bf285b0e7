"""The distance element's keys."""

import cmath
import math
import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator

from relayemu.elements.distance.record import MAX_ZONES
from relayemu.errors import quoted
from relayemu.settings.elements import ElementSettings
from relayemu.settings.section import Section
from relayemu.settings.values import (
    Degrees,
    Duration,
    Equation,
    Flag,
    Number,
    Span,
    keyword,
    matching,
    parse_number,
    text_of,
)

_POLAR = re.compile(r"(\S+?)\s*(?:ohms?|ω)?\s*[@∠]\s*(\S+?)\s*(?:°|deg|degrees)?")


def _impedance(value: Any) -> complex:
    text = text_of(value)
    if not (match := _POLAR.fullmatch(text[:100].casefold())):
        raise ValueError(f"{quoted(text)} is not secondary ohms at degrees, such as 7.8 @ 84")
    ohms, degrees = map(parse_number, match.groups())
    if not (1e-3 <= ohms <= 1e6 and 5 <= degrees <= 90):
        raise ValueError(f"must be 0.001 to a million ohms at 5 to 90 degrees, not {quoted(text)}")
    return cmath.rect(ohms, math.radians(degrees))


Impedance = Annotated[complex, PlainValidator(_impedance)]
ZoneName = Annotated[
    str,
    BeforeValidator(str.upper),
    matching("[A-Za-z][A-Za-z0-9_]{0,15}", "{} cannot name a zone: use a name such as Z1"),
]


class Zone(Section):
    shorthand = "reach"

    reach: Equation | None = None
    delay: Duration = Span(0)
    direction: Annotated[str, keyword("forward", "reverse")] = "forward"
    shape: Annotated[str, keyword("mho", "quadrilateral", "quad")] = "mho"
    resistance: Equation | None = None
    tilt: Annotated[Degrees, Field(ge=-30, le=30)] = 3.0
    loops: Annotated[str, keyword("both", "phase", "ground")] = "both"
    TC: Equation = "1"
    monitor: Flag = False


class Settings(ElementSettings):
    Z1: Impedance | None = None
    Z0: Impedance | None = None
    length: Annotated[Number, Field(gt=0)] = 100.0
    near_source: Impedance | None = None
    far_source: Impedance | None = None
    zones: Annotated[dict[ZoneName, Zone], Field(max_length=MAX_ZONES)] = {}
    min_current: Equation = "0.1"
    load: Equation | None = None
    load_angle: Annotated[Degrees, Field(gt=0, lt=90)] = 30.0
    memory: Duration = Span(30, in_cycles=True)
    switch_onto_fault: Flag = True
    open: Equation = "0"
    TC: Equation = "1"
    monitor: Flag = False
