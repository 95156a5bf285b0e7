"""What the settings of all elements share. Each type's own are in its folder.

A required key is optional here and checked when the relay compiles, so that one mistake hides no other.
"""

from typing import Annotated, Any

from pydantic import Field, PlainValidator, ValidationError, ValidationInfo
from pydantic_core import InitErrorDetails

from relayemu.engine.element_types import FOLDERS, element_type
from relayemu.settings.document import find_key
from relayemu.settings.section import Section
from relayemu.settings.values import (
    Duration,
    Equation,
    Number,
    Span,
    keyword,
)

Hysteresis = Annotated[Number, Field(ge=0, lt=1)] | None  # None: by what OQ measures


class ElementSettings(Section):
    type: str
    description: str = ""
    node: Annotated[str, keyword("PTOC", "PIOC", "PTOV", "PTUV", "PTOF", "PTUF", "RDIR", "GAPC")] | None = (
        None
    )


class BreakerSettings(Section):
    open_time: Duration = Span(3, in_cycles=True)
    close_time: Duration = Span(5, in_cycles=True)
    initial: Annotated[str, keyword("closed", "open")] = "closed"
    stuck: Equation = "0"


def parse_element(value: Any, info: ValidationInfo) -> ElementSettings:
    if not isinstance(value, dict) or (key := find_key(value, "type")) is None:
        raise ValueError(f"an element needs a type: {', '.join(FOLDERS)}")
    choose: Any = keyword(*FOLDERS).func
    try:
        name = choose(value[key])
    except ValueError as error:
        details = InitErrorDetails(type="value_error", loc=("type",), input=value[key], ctx={"error": error})
        raise ValidationError.from_exception_data("element", [details]) from None
    model: type[ElementSettings] = element_type(name).settings
    return model.model_validate({**value, key: name}, context=info.context)


AnyElement = Annotated[ElementSettings, PlainValidator(parse_element)]
