"""Synch check: whether two live voltages are near enough for a breaker to join them."""

import cmath
import math
from typing import Annotated, Any

from pydantic import Field

from relayemu.compiler.quantities import Measure, measure_of
from relayemu.compiler.site import Site
from relayemu.elements.synch_check.record import BLOCK
from relayemu.engine import word as w
from relayemu.engine.element_types import Display, ElementType, OwnSignal
from relayemu.errors import quoted
from relayemu.formats.units import DEGREES, HERTZ
from relayemu.settings.elements import ElementSettings
from relayemu.settings.logic.syntax import Name
from relayemu.settings.values import Degrees, Equation, Number, SignalName


class Settings(ElementSettings):
    angle: Equation = "20"
    slip: Equation = "0.1"
    voltage: Equation = "5"
    live: Equation = "40"
    reference: SignalName = "VA"
    with_: Annotated[SignalName, Field(alias="with")] = "VN"
    ratio: Annotated[Number, Field(gt=0)] = 1.0
    shift: Annotated[Degrees, Field(ge=-360, le=360)] = 0.0
    TC: Equation = "1"


def _voltage(site: Site, name: str, key: str) -> tuple[int, int]:
    """Its terminal, and its place among that one's phasors."""
    signal = site.context.find(name)
    own = signal and site.context.find(signal.name.rpartition(".")[2])
    if not (signal and own and own.unit == "V" and own.slot < w.PHASOR_COUNT):
        site.report(f"{quoted(name)} is not a voltage such as VN, VAB or W2.VA", key)
        return 0, 0
    return site.terminal(signal.terminal or "MAIN", [own.slot], key), own.slot


def _emit(site: Site, settings: Settings) -> None:
    sides = _voltage(site, settings.reference, "reference"), _voltage(site, settings.with_, "with")
    if sides[0] == sides[1] != (0, 0):
        site.report("is the reference itself", "with")
    volts = measure_of(site.context, Name(settings.reference))
    measures = Measure(DEGREES), Measure(HERTZ), volts, volts
    fields: dict[str, Any] = {
        f"{key}_slot": site.positive(getattr(settings, key), key, measure=measure)
        for key, measure in zip(_LIMITS, measures, strict=True)
    }
    fields |= {
        "tc_slot": site.bit(settings.TC, "TC"),
        "terminals": [terminal for terminal, _ in sides],
        "phasors": [phasor for _, phasor in sides],
        "matching": cmath.rect(settings.ratio, math.radians(settings.shift)),
    }
    site.run(site.block(BLOCK, fields))


_LIMITS = ("angle", "slip", "voltage", "live")
_SIGNALS = (
    OwnSignal(".ANGLE", "by which `with` leads the reference", unit="deg"),
    OwnSignal(".SLIP", "by which its frequency is higher", unit="Hz"),
    OwnSignal(".DV", "by which its voltage is higher", noisy=True),
)
TYPE = ElementType(
    "synch-check",
    Settings,
    _emit,
    signals=lambda settings: _SIGNALS,
    equation_keys=_LIMITS,
    measuring=True,
    node="RSYN",
    display=Display(
        "none",
        (("", "In synchronism", "warn"), (None, "Not permitted", "quiet")),
        ("reference", "ratio", "shift"),
        readouts=(("Degrees", ".ANGLE"), ("Slip in Hz", ".SLIP"), ("Volts", ".DV")),
    ),
)
