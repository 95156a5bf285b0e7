"""Thermal overload, by the single-body model of IEC 60255-149."""

from typing import Annotated

from pydantic import Field

from relayemu.compiler.site import Site
from relayemu.elements.thermal.record import BLOCK, LEVEL
from relayemu.engine.element_types import Display, ElementType, OwnSignal
from relayemu.settings.elements import ElementSettings
from relayemu.settings.values import Duration, Equation, Flag, Number

Level = Annotated[Number, Field(ge=0, le=1)]


class Settings(ElementSettings):
    OQ: Equation = "IMAX"
    PU: Equation | None = None
    time_constant: Duration | None = None
    cooling: Duration | None = None
    initial: Level = 0.0
    alarm: Level = 0.9
    release: Level = 0.9
    TC: Equation = "1"
    monitor: Flag = False


def _emit(site: Site, settings: Settings) -> None:
    frequency, heating = site.context.settings.frequency, settings.time_constant
    cooling = settings.cooling or heating
    if not (heating and heating.amount and cooling and cooling.amount):
        site.report("needs a duration above 0", "cooling" if heating and heating.amount else "time_constant")
        return
    site.context.assembler.values[site.slot + LEVEL] = settings.initial
    fields = {
        "oq_slot": site.analog(settings.OQ, "OQ"),
        "pu_slot": site.positive(settings.PU, "PU", measure=site.like_quantity()),
        "tc_slot": site.analog(settings.TC, "TC"),
        "heating": heating.seconds(frequency),
        "cooling": cooling.seconds(frequency),
        "alarm": settings.alarm,
        "release": settings.release,
        "hysteresis": None,
    }
    site.run(site.block(BLOCK, fields))


_SIGNALS = (
    OwnSignal(".LEVEL", "the thermal level, which may pass 1", noisy=True),
    OwnSignal(".ALARM", "it is above `alarm`", bit=True),
)
_STATES = (
    ("T", "Overheated", "bad"),
    (".ALARM", "Alarm", "warn"),
    ("", "Overloaded", "warn"),
    (None, "Level {.LEVEL}", "quiet"),
)
TYPE = ElementType(
    "thermal",
    Settings,
    _emit,
    signals=lambda settings: _SIGNALS,
    equation_keys=("OQ", "PU"),
    protection=True,
    measuring=True,
    drifts=True,
    node="PTTR",
    display=Display(states=_STATES, keys=("time_constant", "cooling", "alarm", "release")),
)
