"""The relay's breaker, where it is listed among the elements."""

from relayemu.compiler.site import Site
from relayemu.engine import opcodes as op
from relayemu.engine import word as w
from relayemu.engine.element_types import Display, ElementType
from relayemu.settings.elements import BreakerSettings, ElementSettings


class Settings(ElementSettings, BreakerSettings):
    pass


def _emit(site: Site, settings: Settings) -> None:
    """The relay's breaker runs after the trip logic; the element's bits only show its position."""
    if settings is not site.context.settings.breaker:
        site.report("a relay has one breaker, and this is a second")
    values, closed = site.context.assembler.values, settings.initial == "closed"
    for part, code in ((w.PICKED_UP, op.COPY), (w.TIMED_OUT, op.COPY), (w.RESET, op.NOT)):
        values[site.slot + part] = closed == (code == op.COPY)
        site.step.emit(code, site.slot + part, w.BREAKER_CLOSED)
    site.step.reads.add(w.BREAKER_CLOSED)


_STATES = (("", "Closed", "quiet"), (None, "Open", "warn"))
TYPE = ElementType(
    "breaker", Settings, _emit, facts=True, shows_breaker=True, display=Display(gauge="none", states=_STATES)
)
