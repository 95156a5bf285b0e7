"""The timer, with pickup and dropout delays."""

from relayemu.compiler.site import Site
from relayemu.elements.timer import record
from relayemu.engine import word as w
from relayemu.engine.element_types import Display, ElementType
from relayemu.settings.elements import ElementSettings
from relayemu.settings.values import Duration, Equation, Span
from relayemu.system.native.layout import Floats, Record


class Settings(ElementSettings):
    input: Equation | None = None
    PU: Duration = Span(0)
    DO: Duration = Span(0)


def _emit(site: Site, settings: Settings) -> None:
    pickup, dropout = site.context.intervals(settings.PU), site.context.intervals(settings.DO)
    fields = {"input_slot": site.bit(settings.input, "input"), "pickup": pickup, "dropout": dropout}
    site.run(site.block(record.BLOCK, fields))


def _resume(block: Record, word: Floats) -> None:
    block.elapsed = round(word[block.first_slot + w.TRAVEL] % 1 * (block.pickup + 1))


TYPE = ElementType("timer", Settings, _emit, timer=True, display=Display(keys=("PU", "DO")), resume=_resume)
