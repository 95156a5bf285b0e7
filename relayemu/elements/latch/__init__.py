"""The latch, whose reset wins."""

from relayemu.compiler.site import Site
from relayemu.elements.latch import record
from relayemu.engine import word as w
from relayemu.engine.element_types import Display, ElementType
from relayemu.settings.elements import ElementSettings
from relayemu.settings.values import Equation, Flag


class Settings(ElementSettings):
    set: Equation | None = None
    reset: Equation = "0"
    initial: Flag = False


def _emit(site: Site, settings: Settings) -> None:
    values = site.context.assembler.values
    values[site.slot] = values[site.slot + w.TIMED_OUT] = settings.initial
    values[site.slot + w.RESET] = not settings.initial
    fields = {"set_slot": site.bit(settings.set, "set"), "reset_slot": site.bit(settings.reset, "reset")}
    site.run(site.block(record.BLOCK, fields))


_STATES = (("", "Set", "warn"), (None, "Reset", "quiet"))
TYPE = ElementType("latch", Settings, _emit, retained=True, display=Display(states=_STATES))
