"""A sample type of element: it adds up a rate, and trips at a limit."""

from relayemu.elements.dose.record import BLOCK

from relayemu.compiler.site import Site
from relayemu.engine.element_types import Display, ElementType, OwnSignal
from relayemu.settings.elements import ElementSettings
from relayemu.settings.values import Equation, Number


class Settings(ElementSettings):
    rate: Equation | None = None
    limit: Number = 1.0


def _emit(site: Site, settings: Settings) -> None:
    site.run(site.block(BLOCK, {"rate_slot": site.analog(settings.rate, "rate"), "limit": settings.limit}))


TYPE = ElementType(
    "dose",
    Settings,
    _emit,
    signals=lambda settings: (OwnSignal(".TOTAL", "the sum so far"),),
    equation_keys=("rate",),
    protection=True,
    node="PTOC",
    display=Display(keys=("limit",)),
)
