"""The inverse-time element's keys."""

from typing import Annotated, Any

from pydantic import Field, PlainValidator

from relayemu.errors import quoted, suggestion
from relayemu.settings.curves import CurveChoice
from relayemu.settings.elements import ElementSettings, Hysteresis
from relayemu.settings.values import Duration, Equation, Flag, Number, Span, parse_duration, text_of

_RESETS = ("instantaneous", "electromechanical")
# Setting sheets ask "electromechanical reset?".
_ANSWERS = {"n": _RESETS[0], "no": _RESETS[0], "y": _RESETS[1], "yes": _RESETS[1]}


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
