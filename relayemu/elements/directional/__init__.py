"""The directional element: X is forward and X.REV is reverse."""

import cmath
import math
from typing import Annotated

from pydantic import Field

from relayemu.compiler.site import Site
from relayemu.elements.directional import record
from relayemu.engine import word as w
from relayemu.engine.element_types import Display, ElementType, OwnSignal
from relayemu.settings.elements import ElementSettings
from relayemu.settings.values import (
    Amperes,
    Degrees,
    Duration,
    Equation,
    Flag,
    Ohms,
    Span,
    Volts,
    keyword,
)

_MOST_RELIEF = 0.75  # volts off the default `min_voltage`, for a weak fault on quiet voltages


class Settings(ElementSettings):
    quantity: Annotated[str, keyword("phase", "ground", "negative")] = "phase"
    angle: Annotated[Degrees, Field(ge=-180, le=180)] = 60.0
    min_current: Annotated[Amperes, Field(gt=0)] = 0.1
    min_voltage: Annotated[Volts, Field(gt=0)] = 1.0
    memory: Duration = Span(30, in_cycles=True)
    seal_in: Flag = True
    Z2F: Ohms | None = None
    Z2R: Ohms | None = None
    Z0F: Ohms | None = None
    Z0R: Ohms | None = None
    TC: Equation = "1"


def _thresholds(site: Site, settings: Settings) -> dict[str, float]:
    own, other = ("Z0", "Z2") if settings.quantity == "ground" else ("Z2", "Z0")
    forward, reverse = getattr(settings, f"{own}F"), getattr(settings, f"{own}R")
    if forward is None and reverse is None:
        for key in (f"{other}F", f"{other}R"):
            if getattr(settings, key) is not None:
                site.report(f"a {settings.quantity} element takes {own}F and {own}R", key)
        return {}
    forward = min(reverse, 0.0) if forward is None else forward
    reverse = max(forward, 0.0) if reverse is None else reverse
    if reverse < forward:
        site.report(f"must not be below {own}F, which is {forward:g}", f"{own}R")
    return {"has_thresholds": True, "forward_below": forward, "reverse_above": reverse}


def _emit(site: Site, settings: Settings) -> None:
    fields = {
        "tc_slot": site.analog(settings.TC, "TC"),
        "quantity": {"phase": record.PHASE, "ground": record.GROUND}.get(settings.quantity, record.NEGATIVE),
        "lag": cmath.rect(1, -math.radians(settings.angle)),
        "min_current": settings.min_current,
        "min_voltage": settings.min_voltage,
        "most_relief": 0.0 if "min_voltage" in settings.model_fields_set else _MOST_RELIEF,
        "memory": site.context.intervals(settings.memory),
        "seal_in": settings.seal_in,
        **_thresholds(site, settings),
    }
    if settings.quantity == "ground" and site.context.settings.voltages == "delta":
        site.report("delta-connected voltages have no zero sequence; use negative", "quantity")
    site.step.reads.add(w.LOP)
    site.run(site.block(record.BLOCK, fields))


_STATES = (("", "Forward", "warn"), (".REV", "Reverse", "quiet"), (None, "No direction", "quiet"))
TYPE = ElementType(
    "directional",
    Settings,
    _emit,
    signals=lambda settings: (OwnSignal(".REV", "reverse", bit=True),),
    measuring=True,
    phasors=(w.SEQUENCE,),
    node="RDIR",
    senses=("", ".REV"),
    display=Display("none", _STATES, ("quantity", "angle")),
)
