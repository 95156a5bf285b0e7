"""A relay that stands in for an IED of an SCL file: which signal each attribute and control is tied to."""

import contextlib
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import NamedTuple

from relayemu.compiler.catalogue import ANALOG, BIT, BREAKER_POSITION, POSITION, Point, catalogue
from relayemu.engine import word as w
from relayemu.engine.program import Program
from relayemu.errors import UserError
from relayemu.formats import goose
from relayemu.formats.scl.basic_types import FLOATS, RANGES
from relayemu.formats.scl.ied import ON, Attribute, Ied
from relayemu.settings.relay import RelaySettings

_TEST_MODE, _ALARM = 3, 3
_COMMAND = re.compile(r"\.(Oper(\.ctlVal(\.[if])?)?|SBOw(\.ctlVal)?|ctlVal)$", re.IGNORECASE)
_MODES = ("Mod.stVal", "Beh.stVal")
_TWINS = {"mag": "instMag", "cVal": "instCVal"}


class Tie(NamedTuple):
    """The attribute shows the point's value times `scale`, plus `offset`."""

    attribute: Attribute
    point: Point
    scale: float = 1.0
    offset: float = 0.0
    is_implied: bool = False  # by the standard and not by `bind`, so that a test may set it all the same

    @property
    def is_mode(self) -> bool:
        return self.attribute.path in _MODES and self.point.slot == w.TESTMODE


@dataclass
class StandIn:
    ied: Ied
    ties: dict[str, Tie] = field(default_factory=dict)  # by reference
    controls: dict[str, Point] = field(default_factory=dict)  # by data object; 52A.POS is the breaker
    leading: dict[str, Tie] = field(default_factory=dict)  # by data object: the tie that gives its quality


def stand_in(
    settings: RelaySettings,
    program: Program,
    checking: Callable[[str], AbstractContextManager[None]] = lambda _: contextlib.nullcontext(),
) -> StandIn | None:
    """Each key of `bind` is read inside `checking`, and raises `UserError` there if it is wrong."""
    if not (settings.scl and (ied := settings.scl.loaded)):
        return None
    binder = _Binder(ied, catalogue(program, settings))
    for typed, name in settings.scl.bind.items():
        with checking(typed):
            is_position = name == BREAKER_POSITION.name
            binder.bind(typed, BREAKER_POSITION if is_position else binder.points[program.signal(name).name])
    return binder.finish()


class _Binder:
    def __init__(self, ied: Ied, points: dict[str, Point]) -> None:
        self.points, self._ied = points, ied
        self._named, self._implied = StandIn(ied), StandIn(ied)

    def bind(self, typed: str, point: Point) -> None:
        if _COMMAND.search(typed := typed.strip()):
            self._control(self._ied.spelt(_COMMAND.sub("", typed)), point)
            return
        reference = self._ied.spelt(typed)
        is_whole = not self._ied.get(reference)
        if is_whole and self._takes(reference) and not self._ied.main(reference):
            self._control(reference, point)
            return
        attribute = self._ied.attribute(reference)
        if attribute.reference in self._named.ties:
            raise UserError(f"{attribute.reference} is bound twice")
        self._show(self._named, attribute, point)
        angle = self._ied.get(attribute.reference.replace(".cVal.mag.", ".cVal.ang."))
        if is_whole and angle and angle != attribute and f"{point.name}.ANG" in self.points:
            self._show(self._implied, angle, self.points[f"{point.name}.ANG"])
        # An input stands for a contact, which a command must not move unless the user says so.
        is_output = point.slot == w.BREAKER_CLOSED or (point.command and not point.name.startswith("IN"))
        if (
            is_output
            and attribute == self._ied.main(attribute.holder)
            and self._takes(attribute.holder) == _kind(point)
        ):
            self._implied.controls[attribute.holder] = _commanded(point)

    def _takes(self, data_object: str) -> str:
        """What a control is given: a bit, a number, or nothing that a signal could be."""
        values = (self._ied.get(f"{data_object}.Oper.ctlVal{part}") for part in ("", ".f", ".i"))
        kind = next((each.basic_type for each in values if each), "")
        return BIT if kind == "BOOLEAN" else ANALOG if kind in (*FLOATS, *RANGES) else ""

    def _control(self, data_object: str, point: Point) -> None:
        if not (kind := self._takes(data_object)):
            raise UserError(f"{data_object} is not a control")
        if data_object.endswith(".Pos") and point.slot in (w.OPEN_COMMAND, w.CLOSE_COMMAND):
            point = BREAKER_POSITION
        if kind != _kind(point) or not (point.command or point.slot == w.BREAKER_CLOSED):
            fitting = "52A, a remote bit, an input or a command" if kind == BIT else "a remote analog"
            raise UserError(
                f"{data_object} cannot write {point.name}; give {fitting} that GOOSE does not drive"
            )
        self._named.controls[data_object] = _commanded(point)

    def _show(self, into: StandIn, attribute: Attribute, point: Point) -> None:
        into.ties[attribute.reference] = self._tie(attribute, point)
        first, dot, rest = attribute.name.partition(".")
        if first in _TWINS and (twin := self._ied.get(f"{attribute.holder}.{_TWINS[first]}{dot}{rest}")):
            self._implied.ties[twin.reference] = self._tie(twin, point._replace(share=0.0, step=0.0))

    def _tie(self, attribute: Attribute, point: Point) -> Tie:
        kind, is_bit = attribute.basic_type, _kind(point) == BIT
        if kind not in ("BOOLEAN", *FLOATS, *RANGES) or attribute.declared.fc == "CO":
            raise UserError(f"{attribute.reference} is of type {kind}, which cannot show a signal")
        if kind in ("BOOLEAN", "Dbpos") and not is_bit:
            raise UserError(f"{attribute.reference} shows a bit, and {point.name} is a number")
        point = self.points["52A"] if point.kind == POSITION else point
        if kind == "Dbpos":
            return Tie(attribute, point, goose.CLOSED - goose.OPEN, goose.OPEN)
        if is_bit and attribute.path in _MODES:
            return Tie(attribute, point, _TEST_MODE - ON, ON)
        if is_bit and attribute.path.endswith("Health.stVal"):
            return Tie(attribute, point, ON - _ALARM, _ALARM)
        return Tie(attribute, point) if is_bit else Tie(attribute, point, *self._scaling(attribute, point))

    def _scaling(self, attribute: Attribute, point: Point) -> tuple[float, float]:
        """From a secondary value to the primary one, in the file's multiple of the unit."""

        def given(name: str) -> float:
            return float(self._ied.given(f"{attribute.holder}.{name}") or 0)

        is_angle = ".ang." in attribute.path
        is_tripled = re.search(r"\.c[23]$", attribute.holder) and re.search(r"\b3[IV][02]$", point.name)
        scale = point.ratio / (3 if is_tripled else 1)
        scale /= 10 ** max(min(given("units.multiplier"), 24), -24) if point.unit and not is_angle else 1
        config = "angSVC" if is_angle else "magSVC" if "Val.mag." in attribute.path else "sVC"
        if attribute.path.endswith(".i") and (factor := given(f"{config}.scaleFactor")):
            return scale / factor, -given(f"{config}.offset") / factor
        return scale, 0.0

    def finish(self) -> StandIn:
        ied, implied, mode = self._ied, self._implied, self.points["TESTMODE"]
        for node in ied.nodes:
            for attribute in filter(None, (ied.get(f"{node}.{path}") for path in _MODES)):
                follows = attribute.path == "Beh.stVal" or node.endswith("/LLN0")
                if follows and attribute.basic_type in RANGES and ied.resting(attribute) == ON:
                    implied.ties[attribute.reference] = self._tie(attribute, mode)._replace(is_implied=True)
            if node.endswith("/LLN0") and self._takes(f"{node}.Mod") == ANALOG:
                implied.controls[f"{node}.Mod"] = mode
            if ied.nodes[node]["lnClass"] == "LPHD" and (sim := ied.get(f"{node}.Sim.stVal")):
                implied.ties[sim.reference] = Tie(sim, self.points["SIMMODE"], is_implied=True)
                implied.controls |= {sim.holder: self.points["SIMMODE"]} if self._takes(sim.holder) else {}
        # A data object's value comes first, so that a current stays valid when its angle is not.
        ties = sorted(
            (implied.ties | self._named.ties).values(),
            key=lambda tie: tie.attribute != ied.main(tie.attribute.holder),
        )
        result = StandIn(
            ied, {tie.attribute.reference: tie for tie in ties}, implied.controls | self._named.controls
        )
        result.leading = {tie.attribute.holder: tie for tie in reversed(ties)}
        return result


def _kind(point: Point) -> str:
    return BIT if point.kind in (BIT, POSITION) else ANALOG


def _commanded(point: Point) -> Point:
    return BREAKER_POSITION if point.slot == w.BREAKER_CLOSED else point
