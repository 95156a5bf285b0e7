"""The settings of each type of element.

A required key is optional here and checked when the relay compiles, so that one mistake hides no other.
"""

from typing import Annotated, Any

from pydantic import Field, PlainValidator, ValidationError, ValidationInfo
from pydantic_core import InitErrorDetails

from relayemu.errors import quoted, suggestion
from relayemu.settings.curves import CurveChoice
from relayemu.settings.document import find_key
from relayemu.settings.section import Section
from relayemu.settings.values import (
    Duration,
    Equation,
    Flag,
    Integer,
    Number,
    Span,
    keyword,
    parse_duration,
    text_of,
)

_RESETS = ("instantaneous", "electromechanical")
# Setting sheets ask "electromechanical reset?".
_ANSWERS = {"n": _RESETS[0], "no": _RESETS[0], "y": _RESETS[1], "yes": _RESETS[1]}
Hysteresis = Annotated[Number, Field(ge=0, lt=1)] | None  # None: by what OQ measures


def _reset(value: Any) -> str | Span:
    text = text_of(value)
    if text.casefold() in _RESETS:
        return text.casefold()
    if text.casefold() in _ANSWERS:
        return _ANSWERS[text.casefold()]
    if text[:1].isalpha():
        hint = suggestion(text, _RESETS)
        raise ValueError(f"{quoted(text)} is not instantaneous, electromechanical or a duration{hint}")
    return parse_duration(text)


class ElementSettings(Section):
    type: str
    description: str = ""
    node: Annotated[str, keyword("PTOC", "PIOC", "PTOV", "PTUV", "PTOF", "PTUF", "RDIR", "GAPC")] | None = (
        None
    )


class BackupSettings(CurveChoice):
    PU: Equation | None = None
    TD: Equation = "1"
    CTI: Duration | None = None


class InverseTimeSettings(ElementSettings, CurveChoice):
    OQ: Equation | None = None
    PU: Equation | None = None
    TD: Equation | None = None
    TC: Equation = "1"
    reset: Annotated[str | Span, PlainValidator(_reset)] = "instantaneous"
    min_time: Duration = Span(0)
    adder: Duration = Span(0)
    PU_min: Annotated[Number, Field(gt=0)] | None = None
    PU_max: Annotated[Number, Field(gt=0)] | None = None
    TD_min: Annotated[Number, Field(ge=0)] | None = None
    TD_max: Annotated[Number, Field(ge=0)] | None = None
    inertia: Duration = Span(0)
    hysteresis: Hysteresis = None
    monitor: Flag = False
    backup: BackupSettings | None = None


class InstantaneousSettings(ElementSettings):
    OQ: Equation | None = None
    PU: Equation | None = None
    TC: Equation = "1"
    mode: Annotated[str, keyword("over", "under")] = "over"
    delay: Duration = Span(0)
    hysteresis: Hysteresis = None
    monitor: Flag = False


class DirectionalSettings(ElementSettings):
    quantity: Annotated[str, keyword("phase", "ground", "negative")] = "phase"
    angle: Annotated[Number, Field(ge=-180, le=180)] = 60.0
    min_current: Annotated[Number, Field(gt=0)] = 0.1
    min_voltage: Annotated[Number, Field(gt=0)] = 1.0
    memory: Duration = Span(30, in_cycles=True)
    seal_in: Flag = True
    Z2F: Number | None = None
    Z2R: Number | None = None
    Z0F: Number | None = None
    Z0R: Number | None = None
    TC: Equation = "1"


class TimerSettings(ElementSettings):
    input: Equation | None = None
    PU: Duration = Span(0)
    DO: Duration = Span(0)


class LatchSettings(ElementSettings):
    set: Equation | None = None
    reset: Equation = "0"
    initial: Flag = False


class CounterSettings(ElementSettings):
    input: Equation | None = None
    down: Equation = "0"
    reset: Equation = "0"
    PU: Annotated[Integer, Field(ge=1)] = 1


class BreakerSettings(Section):
    open_time: Duration = Span(3, in_cycles=True)
    close_time: Duration = Span(5, in_cycles=True)
    initial: Annotated[str, keyword("closed", "open")] = "closed"
    stuck: Equation = "0"


class BreakerElementSettings(ElementSettings, BreakerSettings):
    pass


ELEMENT_TYPES: dict[str, type[ElementSettings]] = {
    "inverse-time": InverseTimeSettings,
    "instantaneous": InstantaneousSettings,
    "definite-time": InstantaneousSettings,
    "directional": DirectionalSettings,
    "timer": TimerSettings,
    "latch": LatchSettings,
    "counter": CounterSettings,
    "breaker": BreakerElementSettings,
}


def parse_element(value: Any, info: ValidationInfo) -> ElementSettings:
    if not isinstance(value, dict) or (key := find_key(value, "type")) is None:
        raise ValueError(f"an element needs a type: {', '.join(ELEMENT_TYPES)}")
    choose: Any = keyword(*ELEMENT_TYPES).func
    try:
        name = choose(value[key])
    except ValueError as error:
        details = InitErrorDetails(type="value_error", loc=("type",), input=value[key], ctx={"error": error})
        raise ValidationError.from_exception_data("element", [details]) from None
    return ELEMENT_TYPES[name].model_validate({**value, key: name}, context=info.context)


AnyElement = Annotated[ElementSettings, PlainValidator(parse_element)]
