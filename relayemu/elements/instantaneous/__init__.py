"""The instantaneous and definite-time element, over or under."""

from typing import Annotated

from relayemu.compiler.site import Site
from relayemu.elements.instantaneous import record
from relayemu.engine import word as w
from relayemu.engine.element_types import Display, ElementType
from relayemu.settings.elements import ElementSettings, Hysteresis
from relayemu.settings.values import Duration, Equation, Flag, Span, keyword
from relayemu.system.native.layout import Floats, Record


class Settings(ElementSettings):
    OQ: Equation | None = None
    PU: Equation | None = None
    TC: Equation = "1"
    mode: Annotated[str, keyword("over", "under")] = "over"
    delay: Duration = Span(0)
    hysteresis: Hysteresis = None
    monitor: Flag = False


def _emit(site: Site, settings: Settings) -> None:
    fields = {
        "oq_slot": site.analog(settings.OQ, "OQ"),
        "pu_slot": site.analog(settings.PU, "PU", measure=site.like_quantity()),
        "tc_slot": site.analog(settings.TC, "TC"),
        "under": settings.mode == "under",
        "delay": site.context.intervals(settings.delay),
        "hysteresis": settings.hysteresis,
    }
    if settings.mode == "over" and site.constants.get("PU", 1) <= 0:
        site.report(f"must be above 0, not {site.constants['PU']:g}", "PU")
    site.run(site.block(record.BLOCK, fields))


def _resume(block: Record, word: Floats) -> None:
    block.elapsed = round(word[block.first_slot + w.TRAVEL] * (block.delay + 1))


TYPE = ElementType(
    "instantaneous",
    Settings,
    _emit,
    equation_keys=("OQ", "PU"),
    protection=True,
    measuring=True,
    delay_key="delay",
    display=Display(keys=("delay", "mode"), chart="definite"),
    resume=_resume,
)
