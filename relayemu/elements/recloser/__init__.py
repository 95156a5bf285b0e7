"""The recloser."""

from typing import Annotated

from pydantic import Field

from relayemu.compiler.site import Site
from relayemu.elements.recloser.record import BLOCK, MAX_SHOTS
from relayemu.engine import word as w
from relayemu.engine.element_types import Display, ElementType, OwnSignal, element_type
from relayemu.settings.elements import ElementSettings
from relayemu.settings.values import ONE_OR_MORE, Duration, Equation, Integer, Span


class Settings(ElementSettings):
    shots: Annotated[list[Duration], ONE_OR_MORE, Field(max_length=MAX_SHOTS)] = []
    reclaim: Duration = Span(10.0)
    fast: Annotated[Integer, Field(ge=0, le=MAX_SHOTS + 1)] = 1
    initiate: Equation = "TRIP"
    permit: Equation = "1"
    lockout: Equation = "0"
    stall: Equation | None = None
    patience: Duration = Span(5.0)


def _any_pickup(site: Site) -> str:
    pickups = [
        name + "P" * name.isdigit()
        for name, each in site.context.settings.elements.items()
        if element_type(each.type).protection and not getattr(each, "monitor", False)
    ]
    return " OR ".join(pickups) or "0"


def _emit(site: Site, settings: Settings) -> None:
    context = site.context
    if not settings.shots:
        site.report("give a dead time for each shot, such as [0.5 s, 2 s]", "shots")
    is_assigned = any(w.BREAKER_CLOSED in step.writes for step in context.assembler.steps)
    fields = {
        **{f"{key}_slot": site.bit(getattr(settings, key), key) for key in ("initiate", "permit", "lockout")},
        "stall_slot": site.bit(settings.stall or _any_pickup(site), "stall"),
        "dead_times": [*map(context.intervals, settings.shots), *[0] * MAX_SHOTS][:MAX_SHOTS],
        "shots": len(settings.shots),
        "fast": settings.fast,
        "reclaim": context.intervals(settings.reclaim),
        "patience": context.intervals(settings.patience),
        "has_position": is_assigned or context.settings.breaker is not None,
    }
    site.step.reads |= {w.BREAKER_CLOSED, w.TRIP}
    site.run(site.block(BLOCK, fields))


_SIGNALS = (
    OwnSignal(".SHOT", "recloses made so far"),
    OwnSignal(".LOCKOUT", "locked out", bit=True),
    OwnSignal(".CLOSE", "it asks the breaker to close", bit=True, closes=True),
    OwnSignal(".FAST", "the next trip is on the fast curve", bit=True),
)
_STATES = (
    (".LOCKOUT", "Locked out", "bad"),
    ("", "Shot {.SHOT}", "warn"),
    ("R", "Ready", "quiet"),
    (None, "Idle", "quiet"),
)
TYPE = ElementType(
    "recloser",
    Settings,
    _emit,
    signals=lambda settings: _SIGNALS,
    equation_keys=("initiate", "permit", "lockout", "stall"),
    facts=True,
    node="RREC",
    display=Display(states=_STATES, keys=("shots", "reclaim", "fast")),
)
