"""The attributes of a stand-in's IED that no signal drives, for tests to set."""

import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from relayemu.compiler.publications import is_idle
from relayemu.engine.readings import Snapshot
from relayemu.errors import UserError
from relayemu.formats import goose
from relayemu.services.mms.bindings import MODE_BITS, WHATEVER_THE_MODE, Mode
from relayemu.settings.relay import RelaySettings

if TYPE_CHECKING:
    from relayemu.compiler.stand_in import StandIn
    from relayemu.engine.program import Program
    from relayemu.formats.scl.attributes import Value
    from relayemu.formats.scl.ied import Attribute


class Points:
    """See `services.host.Points`."""

    def __init__(self) -> None:
        self.given: dict[str, Value] = {}
        self.watchers: list[Callable[[dict[str, Value], float], None]] = []
        self._bound: StandIn | None = None
        self._is_off = False
        self._judged: set[str] = set()  # the qualities that were given, which a new value leaves alone

    def follow(self, settings: RelaySettings, program: "Program") -> None:
        """What new settings bind, or the file no longer has, is forgotten."""
        self._relay = program.name
        if settings.scl:
            from relayemu.compiler.stand_in import stand_in

            self._bound = stand_in(settings, program)
        for reference, value in list(self.given.items()):
            found = self._stand_in.ied.get(reference)
            if not found or self._driver(found) or type(self._stand_in.ied.resting(found)) is not type(value):
                del self.given[reference]

    @property
    def _stand_in(self) -> "StandIn":
        if not self._bound:
            raise UserError(f"{self._relay} has no iec61850.scl, and so no such points; use its signals")
        return self._bound

    def _driver(self, attribute: "Attribute") -> str:
        bound = self._stand_in
        tie = (
            bound.leading.get(attribute.holder)
            if attribute.name in ("q", "t")
            else bound.ties.get(attribute.reference)
        )
        return tie.point.name if tie and not tie.is_implied else ""

    def resolve(self, typed: str) -> str:
        return self._stand_in.ied.attribute(typed).reference

    def switch_off(self, is_off: bool) -> None:
        """In the mode off, no subscriber may take these points for good."""
        if self._bound and is_off != self._is_off:
            self._is_off = is_off
            for watcher in self.watchers:
                watcher({}, time.time())

    def value(self, reference: str) -> "Value":
        """Whether or not a signal is tied to it."""
        ied, (*_, holder, name) = self._stand_in.ied, reference.split(".")
        if self._is_off and name == "q" and holder not in WHATEVER_THE_MODE:
            return goose.INVALID
        return self.given[reference] if reference in self.given else ied.resting(ied.attribute(reference))

    def read(self, typed: str, now: Snapshot) -> "Value":
        bound = self._stand_in
        attribute = bound.ied.attribute(typed)
        value = self.value(reference := attribute.reference)
        if reference not in self.given and (tie := bound.ties.get(reference)):
            if tie.is_mode:
                return int(Mode.of(*(now[name] for name in MODE_BITS)))
            shown = now[tie.point.name] * tie.scale + tie.offset
            return (
                shown
                if isinstance(value, float)
                else bool(shown)
                if isinstance(value, bool)
                else round(shown)
            )
        if attribute.basic_type != "Quality":
            return value
        if signal := self._driver(attribute):
            return "good" if now.is_known(signal) and not is_idle(signal, now.program) else "invalid"
        return next(word for word, bits in goose.QUALITIES.items() if bits == value)

    def _checked(self, values: Mapping[str, object]) -> dict[str, "Value"]:
        changes: dict[str, Value] = {}
        for typed, value in values.items():
            ied = self._stand_in.ied
            attribute = ied.attribute(typed)
            if signal := self._driver(attribute):
                raise UserError(f"{attribute.reference} follows {signal}; take it out of bind to set it")
            if attribute.declared.fc in ("CO", "SE", "SG") or attribute.name == "ctlModel":
                raise UserError(f"{attribute.reference} belongs to a service, and cannot be set")
            changes[attribute.reference] = ied.checked(attribute, value)
            behaviour = ied.get(f"{attribute.node}.Beh.stVal") if attribute.path == "Mod.stVal" else None
            if behaviour and behaviour.basic_type == attribute.basic_type and not self._driver(behaviour):
                changes.setdefault(behaviour.reference, changes[attribute.reference])
        return changes

    def _free_companion(self, attribute: "Attribute", name: str) -> str:
        """The reference of its quality or its time, unless a signal drives that."""
        found = self._stand_in.ied.get(f"{attribute.holder}.{name}")
        is_free = found and found.declared.fc == attribute.declared.fc and not self._driver(found)
        return f"{attribute.holder}.{name}" if is_free else ""

    def set(self, values: Mapping[str, object]) -> None:
        if not (changes := self._checked(values)):
            return
        ied, utc = self._stand_in.ied, time.time()
        self._judged |= {reference for reference in changes if reference.endswith(".q")}
        for attribute in map(ied.attribute, list(changes)):
            quality, stamp = (self._free_companion(attribute, name) for name in "qt")
            if quality and attribute.name != "t" and quality not in self._judged:
                changes[quality] = 0
            if stamp and any(
                changes[each] != self.value(each) for each in changes.keys() & {attribute.reference, quality}
            ):
                changes.setdefault(stamp, utc)
        self.given |= changes
        for watcher in self.watchers:
            watcher(changes, utc)
