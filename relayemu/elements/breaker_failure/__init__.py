"""Breaker failure: a trip that the current outlasts."""

from relayemu.compiler.site import Site
from relayemu.elements.breaker_failure.record import BLOCK
from relayemu.engine import word as w
from relayemu.engine.element_types import Display, ElementType, OwnSignal
from relayemu.formats.units import AMPERES
from relayemu.settings.elements import ElementSettings
from relayemu.settings.values import Duration, Equation, SignalName
from relayemu.system.native.layout import Floats, Record


class Settings(ElementSettings):
    PU: Equation | None = None
    delay: Duration | None = None
    initiate: Equation = "TRIP"
    contact: Equation = "0"
    terminal: SignalName = "MAIN"
    TC: Equation = "1"


def _emit(site: Site, settings: Settings) -> None:
    if settings.delay is None:
        site.report("this setting is required", "delay")
    fields = {
        "pu_slot": site.positive(settings.PU, "PU", measure=site.measured_in(AMPERES, settings.terminal)),
        "initiate_slot": site.bit(settings.initiate, "initiate"),
        "contact_slot": site.bit(settings.contact, "contact"),
        "tc_slot": site.bit(settings.TC, "TC"),
        "terminal": site.terminal(settings.terminal, [w.IMAX], "terminal"),
        "delay": site.context.intervals(settings.delay) if settings.delay else 0,
    }
    site.run(site.block(BLOCK, fields))


def _resume(block: Record, word: Floats) -> None:
    block.elapsed = round(word[block.first_slot + w.TRAVEL] * (block.delay + 1))


_STATES = (("T", "Breaker failed", "bad"), ("", "Timing", "warn"), (None, "Reset", "quiet"))
TYPE = ElementType(
    "breaker-failure",
    Settings,
    _emit,
    signals=lambda settings: (OwnSignal(".CURRENT", "the current detector", bit=True),),
    equation_keys=("PU", "initiate", "contact"),
    measuring=True,
    timer=True,
    node="RBRF",
    display=Display(states=_STATES, keys=("delay", "terminal")),
    resume=_resume,
)
