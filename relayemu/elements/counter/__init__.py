"""The counter, up and down."""

import math
from typing import Annotated

from pydantic import Field

from relayemu.compiler.site import Site
from relayemu.elements.counter import record
from relayemu.engine import opcodes as op
from relayemu.engine.element_types import Display, ElementType, OwnSignal
from relayemu.settings.elements import ElementSettings
from relayemu.settings.values import Equation, Integer


class Settings(ElementSettings):
    input: Equation | None = None
    down: Equation = "0"
    reset: Equation = "0"
    PU: Annotated[Integer, Field(ge=1)] = 1


def _emit(site: Site, settings: Settings) -> None:
    assembler = site.context.assembler
    fields = {"reset_slot": site.bit(settings.reset, "reset"), "preset": settings.PU}
    for field, key, text in (("up_slot", "input", settings.input), ("down_slot", "down", settings.down)):
        level, fields[field] = site.bit(text, key), assembler.scratch()
        site.step.emit(op.RISE, fields[field], level, assembler.memory(f"{site.step.name} {key}", math.nan))
    site.run(site.block(record.BLOCK, fields))


_STATES = (("T", "Count {.COUNT}", "warn"), (None, "Count {.COUNT}", "quiet"))
TYPE = ElementType(
    "counter",
    Settings,
    _emit,
    signals=lambda settings: (OwnSignal(".COUNT", "the count"),),
    facts=True,
    display=Display(states=_STATES, keys=("PU",)),
)
