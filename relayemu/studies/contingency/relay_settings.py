"""One relay of the study, in the terms of WECC's generic overcurrent model."""

import re
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from relayemu.elements.inverse_time.times import operate_times
from relayemu.engine import curves
from relayemu.errors import quoted
from relayemu.settings.curve_tables import point_problem
from relayemu.settings.curves import CurveSettings
from relayemu.settings.document import fold
from relayemu.settings.section import Section
from relayemu.settings.values import ONE_OR_MORE, Integer, Number, parse_duration, parse_number, text_of

IEEE, IEC, IAC = 1, 2, 3
# What WECC's model, PowerWorld, PSS/E and PSLF call the same things, without spaces or marks.
_SPELLINGS = {
    "Threshold": "thresholdcurrent pickup pickupcurrent ipickup ithres ithreshold",
    "Tcb": "breakertime",
    "Treset": "resettime",
    "Tdm": "timedial timedialmultiplier td tds tms",
    "Monitor": "monitorflag mode",
    "FromBus": "from fromnumber frombusnumber frombusnum busnum busnumfrom ibus",
    "ToBus": "to tonumber tobusnumber tobusnum busnum1 busnumto jbus",
    "Circuit": "id ckt ck cktid circuitid linecircuit",
    "Model": "type modeltype modelname",
    "Status": "devicestatus tsdevicestatus",
    "Direct": "directional direction",
    "LoadShed": "loadshedperc",
    "Description": "comment comments note notes remarks relayslot slot fromname toname frombusname tobusname "
    "busname busname1 busnamefrom busnameto fromnomkv tonomkv nomkvfrom nomkvto",
    **{f"Tm{n}": f"t{n}" for n in range(1, 6)},
}
OTHER_NAMES = {other: key for key, others in _SPELLINGS.items() for other in others.split()}
_STATES = dict.fromkeys(("1", "yes", "true", "on", "active", "closed"), True)
_STATES |= dict.fromkeys(("0", "no", "false", "off", "inactive", "not active", "open"), False)
_TESTED_MULTIPLES = 1 + np.geomspace(1e-3, 99, 60)
_CONSTANTS = ("p", *"ABCDE")


@dataclass(frozen=True)
class Level:
    amount: float
    unit: str  # A, pu, % of the branch's rating, or none given


def _level(value: Any) -> Level:
    text = text_of(value)
    number = re.sub(r"(?<=[\d.])\s*(%|k?a|p\.?u\.?)$", "", text, flags=re.IGNORECASE)
    amount, unit = parse_number(number), text[len(number) :].strip().casefold().replace(".", "")
    if not 1e-6 <= amount <= 1e9:
        raise ValueError(f"must be above 0 and at most 1e9, not {quoted(text)}")
    return Level(amount * (1000 if unit == "ka" else 1), "A" if unit.endswith("a") else unit)


def _share(value: Any) -> float:
    text = text_of(value)
    if not 0 <= (share := parse_number(text.removesuffix("%").strip()) / (100 if "%" in text else 1)) <= 1:
        raise ValueError(f"must be from 0 to 1, or to 100 %; not {quoted(text)}")
    return share


def _is_on(value: Any) -> bool:
    if (state := _STATES.get(text_of(value).casefold().removesuffix(".0"))) is None:
        raise ValueError(f"must be yes or no, not {quoted(value)}")
    return state


def _circuit(value: Any) -> str:
    return text_of(value).strip("' ").removesuffix(".0")


def _trips(value: Any) -> bool:
    # True and false are refused: an element's `monitor: true` means the opposite of WECC's 1.
    text = text_of(value).casefold().removesuffix(".0")
    if text not in ("0", "alarm", "1", "trip"):
        raise ValueError(f"must be 0 or alarm, or 1 or trip; not {quoted(value)}")
    return text in ("1", "trip")


def _seconds(value: Any) -> float:
    if (span := parse_duration(value)).in_cycles:
        raise ValueError("a case need not state its frequency, so give this time in seconds")
    return span.amount


def canonical_key(key: str) -> str | None:
    """The setting that a key or a column's title stands for, with or without spaces between its words."""
    joined = re.sub(r"[\s_:.#-]", "", fold(key))
    known = {name.casefold(): name for name in StudyRelaySettings.model_fields}
    return known.get(joined) or OTHER_NAMES.get(joined)


Seconds = Annotated[float, PlainValidator(_seconds)]


class StudyRelaySettings(Section):
    Name: str = ""
    Description: str = ""
    Branch: str = ""
    FromBus: str = ""
    ToBus: str = ""
    Circuit: Annotated[str, PlainValidator(_circuit)] = ""
    End: str = ""
    Model: str = ""
    Status: Annotated[bool, PlainValidator(_is_on)] = True
    Direct: Annotated[Integer, Field(ge=0, le=2)] = 0
    Monitor: Annotated[bool, PlainValidator(_trips)] = True
    Threshold: Annotated[Level, PlainValidator(_level)]
    Tcb: Seconds = 0.0
    Tdm: Annotated[Number, Field(ge=0, le=1e6)] = 1.0
    Treset: Seconds = 0.0
    TransferTrip: Annotated[list[str], ONE_OR_MORE] = []
    TripOwn: Annotated[bool, PlainValidator(_is_on)] = True
    t3trip: Annotated[Integer, Field(ge=0, le=1)] = 1
    Load: str = ""
    LoadShed: Annotated[float, PlainValidator(_share)] = 0.0
    Curve: CurveSettings | None = None
    CurveType: Annotated[Integer, Field(ge=IEEE, le=IAC)] | None = None
    p: Number = 0.0
    A: Number = 0.0
    B: Number = 0.0
    C: Number = 0.0
    D: Number = 0.0
    E: Number = 0.0
    M1: Number = 0.0
    Tm1: Number = 0.0
    M2: Number = 0.0
    Tm2: Number = 0.0
    M3: Number = 0.0
    Tm3: Number = 0.0
    M4: Number = 0.0
    Tm4: Number = 0.0
    M5: Number = 0.0
    Tm5: Number = 0.0

    @property
    def _points(self) -> tuple[tuple[float, float], ...]:
        pairs = ((getattr(self, f"M{n}"), getattr(self, f"Tm{n}")) for n in range(1, 6))
        # Planners fill the five points by repeating one.
        points = tuple(dict.fromkeys(pair for pair in pairs if any(pair)))
        repeated = len(points) == 1 and (self.M2, self.Tm2) == (self.M1, self.Tm1) == points[0]
        return (*points, (2 * self.M1, self.Tm1)) if repeated else points

    @model_validator(mode="after")
    def _complete(self) -> Self:
        by_buses = self.FromBus or self.ToBus or self.Circuit
        if by_buses if self.Branch else not (self.FromBus and self.ToBus):
            raise ValueError("give either Branch, or FromBus and ToBus")
        if self.Monitor and not (self.TripOwn or self.TransferTrip or self.LoadShed):
            raise ValueError("without TripOwn, give TransferTrip or LoadShed; or make it an alarm")
        if (self.LoadShed and not self.Load) or (self.Load and "LoadShed" not in self.model_fields_set):
            raise ValueError("give Load and LoadShed together")
        if sum(map(bool, (self.CurveType, self._points, self.Curve))) != 1:
            raise ValueError("give exactly one of: CurveType and its constants; M1, Tm1, M2, ...; Curve")
        if not self.CurveType and any(getattr(self, key) for key in _CONSTANTS):
            raise ValueError("p and A to E go only with CurveType")
        if self.Curve and (self.Curve.custom_keys or self.Curve.TR is not None):
            raise ValueError("give constants with CurveType, and the reset time as Treset")
        if self._points and (problem := point_problem(self._points)):
            raise ValueError(problem[1])
        if self.CurveType in (IEEE, IEC) and self.p <= 0:
            raise ValueError(f"CurveType {self.CurveType} needs p above 0")
        if self.CurveType == IAC and self.C > 1:
            raise ValueError("CurveType 3 needs C of 1 or less")
        if self.CurveType and not (operate_times(self.curve, _TESTED_MULTIPLES) > 0).all():
            raise ValueError("these constants do not give a time above 0 at every multiple from 1 to 100")
        return self

    @property
    def curve(self) -> curves.Curve:
        if self.Curve:
            curve = self.Curve.described()
            if curve.points and not self.Curve.interpolate:
                curve = replace(curve, form=curves.LINEAR_POINTS)
        elif self._points:
            curve = curves.Curve("points", curves.LINEAR_POINTS, points=tuple(sorted(self._points)))
        elif self.CurveType == IAC:
            curve = curves.Curve("IAC", curves.GE_FORM, (self.A, self.B, self.C, self.D, self.E))
        else:
            curve = curves.Curve(
                "IEEE", curves.IEEE_FORM, (self.A, self.B * (self.CurveType == IEEE), self.p)
            )
        return replace(curve, reset_time=self.Treset)
