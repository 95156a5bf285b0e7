"""One IED of a file, as a server shows it. A reference is a device's `inst`, then LN.DO.DA."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

from relayemu.errors import UserError, closest, quoted
from relayemu.formats import goose
from relayemu.formats.scl.attributes import (
    MAIN,
    MAX_ATTRIBUTES,
    Declared,
    Value,
    flatten,
    value_for,
    words_of,
)
from relayemu.formats.scl.basic_types import FLOATS, TEXTS
from relayemu.formats.scl.station import Station

ON = 1  # a mode; as a health, Ok
STATES = {"Mod": range(1, 6), "Beh": range(1, 6), "Health": range(1, 4)}
STATES |= dict.fromkeys(("PhyHealth", "EEHealth"), STATES["Health"])


class Attribute(NamedTuple):
    node: str  # such as LD0/PTOC1
    path: str
    declared: Declared

    @property
    def reference(self) -> str:
        return f"{self.node}.{self.path}"

    @property
    def holder(self) -> str:
        """The reference of its data object, which has its quality and its time."""
        return f"{self.node}.{self.declared.holder}"

    @property
    def name(self) -> str:
        """Within its data object."""
        return self.path[len(self.declared.holder) + 1 :]

    @property
    def basic_type(self) -> str:
        return self.declared.basic_type


_SHAPES: WeakKeyDictionary[Station, dict[str, dict[str, Declared]]] = WeakKeyDictionary()  # by lnType
_IN_USE: WeakValueDictionary[tuple[Station, str], "Ied"] = WeakValueDictionary()


def ied_of(station: Station, name: str) -> "Ied":
    """The same object while the file is the same, so that settings compare equal."""
    return _IN_USE.get((station, name)) or _IN_USE.setdefault((station, name), Ied(station, name))


class Ied:
    """Raises `SettingsError` if its types are unsound."""

    def __init__(self, station: Station, name: str) -> None:
        self.station, self.name, self.tag = station, name, station.ieds[name]
        self.domains = {each["inst"]: each["ldName"] or name + each["inst"] for each in station.devices(name)}
        self.nodes = {"/".join(key): tag for key, tag in station.nodes(name).items()}
        self._shapes = _SHAPES.setdefault(station, {})
        sizes, total = dict[str, int](), 0
        for node in self.nodes.values():
            if (kind := node["lnType"]) not in sizes:
                self._shapes[kind] = self._shapes.get(kind) or flatten(station.templates, node)
                sizes[kind] = sum(each.size for each in self._shapes[kind].values())
            if (total := total + sizes[kind]) > MAX_ATTRIBUTES:
                self.tag.refuse(f"{quoted(name)} passes the limit of {MAX_ATTRIBUTES} attributes")

    def shape(self, node: str) -> dict[str, Declared]:
        return self._shapes[self.nodes[node]["lnType"]] if node in self.nodes else {}

    def attributes(self, node: str) -> Iterator[Attribute]:
        return (Attribute(node, path, each) for path, each in self.shape(node).items())

    def get(self, reference: str) -> Attribute | None:
        node, _, path = reference.partition(".")
        return Attribute(node, path, found) if (found := self.shape(node).get(path)) else None

    def main(self, data_object: str) -> Attribute | None:
        """The attribute that carries its value."""
        return next(filter(None, (self.get(f"{data_object}.{name}") for name in MAIN)), None)

    def on_the_wire(self, reference: str) -> str:
        device, _, rest = reference.partition("/")
        return f"{self.domains[device]}/{rest}"

    def spelt(self, typed: str) -> str:
        """A reference down to any level, as the file spells it. Raises `UserError` with a suggestion."""
        if self.get(typed):
            return typed
        device, slash, rest = typed.strip().partition("/")
        if not slash or "." not in rest:
            example = next((each for each in self.nodes if self.get(f"{each}.Op.general")), "LD0/PTOC1")
            raise UserError(f"{quoted(typed, 130)} is not a reference such as {example}.Op.general")
        names = {domain: inst for inst, domain in self.domains.items()} | {
            inst: inst for inst in self.domains
        }
        node, *path = rest.split(".")
        devices = [names[known] for known in _alike(device, list(names))]
        nodes = _alike(f"{devices[0] if devices else device}/{node}", list(self.nodes))
        if not nodes:
            elsewhere = [each for each in self.nodes if each.casefold().endswith(f"/{node.casefold()}")]
            meant = elsewhere[0] if elsewhere else closest(f"{device}/{node}", self.nodes)
            hint = f"did you mean {meant}?" if meant else f"its devices are {', '.join([*self.domains][:12])}"
            raise UserError(f"{self.name} has no logical node {quoted(f'{device}/{node}', 130)}; {hint}")
        done = ""
        for name in path:
            paths = (each.removeprefix(done) for each in self.shape(nodes[0]) if each.startswith(done))
            known = list(dict.fromkeys(each.partition(".")[0] for each in paths))
            if not (found := _alike(name, known)):
                meant = closest(name, known)
                hint = (
                    f"did you mean {nodes[0]}.{done}{meant}?"
                    if meant
                    else f"it has {', '.join(known[:20]) or 'no parts'}"
                )
                raise UserError(f"{nodes[0]}.{done}".rstrip(".") + f" has no {quoted(name)}; {hint}")
            done += f"{found[0]}."
        return f"{nodes[0]}.{done[:-1]}"

    def attribute(self, typed: str) -> Attribute:
        """A data object stands for its value. Raises `UserError`."""
        reference = self.spelt(typed)
        if found := self.get(reference) or self.main(reference):
            return found
        inside = (each.reference for each in self.attributes(reference.partition(".")[0]))
        first = next(each for each in inside if each.startswith(f"{reference}."))
        raise UserError(f"{reference} has several parts; name one, such as {first}")

    def checked(self, attribute: Attribute, given: object) -> Value:
        words = words_of(self.station.templates, attribute.declared)
        return value_for(attribute.reference, attribute.basic_type, words, given)

    def given(self, reference: str) -> Value | None:
        """The file's value, if it has one that fits."""
        if (attribute := self.get(reference)) and (
            tag := self.station.templates.value(self.nodes[attribute.node], *attribute.path.split("."))
        ):
            with contextlib.suppress(UserError):
                return self.checked(attribute, tag.text.strip())
        return None

    def resting(self, attribute: Attribute) -> Value:
        """What it shows while nothing drives it."""
        given, kind = self.given(attribute.reference), attribute.basic_type
        if attribute.name == "stVal" and (states := STATES.get(attribute.declared.holder)):
            return int(given) if given in states and given else self._state(attribute)
        if given is not None:
            return given
        if kind == "Quality":  # a measurement or a position that nobody gave must not pass for a zero
            main = self.main(attribute.holder)
            needs_a_value = attribute.declared.fc == "MX" or (main and main.basic_type == "Dbpos")
            return goose.INVALID if needs_a_value and not (main and self.given(main.reference)) else 0
        return (
            ""
            if kind in TEXTS
            else 0.0
            if kind in (*FLOATS, "Timestamp")
            else False
            if kind == "BOOLEAN"
            else 0
        )

    def _state(self, attribute: Attribute) -> int:
        mode = self.get(f"{attribute.node}.Mod.stVal") if attribute.path == "Beh.stVal" else None
        return int(self.resting(mode)) if mode else ON

    def subscribed_block(self, node: str) -> str:
        """The control block that an LGOS watches, as frames spell it."""
        named = str(self.given(f"{node}.GoCBRef.setSrcRef") or "")
        return named if "$" in named else named.replace("/LLN0.GO.", "/LLN0.").replace(".", "$GO$")


def _alike(typed: str, known: list[str]) -> list[str]:
    """The name itself, or else the only one that differs in letter case alone."""
    folded = [each for each in known if each.casefold() == typed.casefold()]
    return [typed] if typed in folded else folded if len(folded) == 1 else []
