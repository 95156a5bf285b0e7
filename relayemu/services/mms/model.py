"""A relay's IEC 61850 model. The ICD and the server are both made from it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from relayemu.services.mms.points import Attribute, Control, Point

MAX_DATASET = 500  # so that its directory fits one MMS message


@dataclass
class LogicalNode:
    ln_class: str
    inst: str
    description: str
    objects: dict[str, str] = field(default_factory=dict)  # each one's key in data_types.OBJECTS
    values: dict[str, str] = field(default_factory=dict)  # those that never change, by path: Op.d

    @property
    def name(self) -> str:
        return self.ln_class + self.inst


@dataclass(frozen=True)
class Setting:
    """A number that a change of settings alters without altering the model."""

    item: str  # such as PTOC1$SP$StrVal$setMag$f
    constant: float | None
    signal: str = ""  # where it is read if it is not constant
    element: str = ""
    key: str = ""  # the element's key that a write changes


@dataclass
class Model:
    ied: str
    nodes: list[LogicalNode] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    controls: list[Control] = field(default_factory=list)
    settings: list[Setting] = field(default_factory=list)
    events: list[str] = field(default_factory=list)  # the items that are reported
    measurements: list[str] = field(default_factory=list)
    published: list[str] = field(default_factory=list)  # the GOOSE dataset
    subscriptions: dict[str, tuple[str, str | None]] = field(default_factory=dict)  # node: Health kind, name

    def node(self, ln_class: str, description: str = "") -> LogicalNode:
        """Add the next node of a class."""
        number = 1 + sum(node.ln_class == ln_class for node in self.nodes)
        self.nodes.append(
            node := LogicalNode(ln_class, "" if ln_class == "LLN0" else str(number), description)
        )
        if ln_class != "LPHD":
            node.objects["Beh"] = "ENS_Beh"
            self.points.append(Point(f"{node.name}$ST$Beh", (Attribute("stVal", "mode", ("TESTMODE",)),)))
        return node

    def status(
        self, node: LogicalNode, name: str, kind: str, *attributes: Attribute, needs: Iterable[str] = ()
    ) -> None:
        """Add a status object whose changes are events."""
        node.objects[name] = kind
        self.points.append(Point(item := f"{node.name}$ST${name}", attributes, tuple(needs)))
        self.events.append(item)

    def bit(
        self, node: LogicalNode, name: str, signal: str, kind: str = "SPS", needs: Iterable[str] = ()
    ) -> None:
        path = "general" if kind in ("ACT", "ACD") else "stVal"
        self.status(node, name, kind, Attribute(path, "any", (signal,)), needs=needs)
        node.values[f"{name}.d"] = signal

    def analog(self, node: LogicalNode, name: str, signal: str, needs: Iterable[str] = ()) -> None:
        node.objects[name], node.values[f"{name}.d"] = "MV", signal
        item = f"{node.name}$MX${name}"
        self.points.append(Point(item, (Attribute("mag$f", "number", (signal,)),), tuple(needs)))
        self.measurements.append(item)

    def count(self, node: LogicalNode, name: str, signal: str) -> None:
        node.objects[name] = "INS"
        self.points.append(Point(f"{node.name}$ST${name}", (Attribute("stVal", "count", (signal,)),)))

    def setting(self, node: LogicalNode, name: str, kind: str, setting: Setting) -> None:
        """The setting's item is also the name of the signal that carries its value."""
        node.objects[name] = kind
        item, rule = f"{node.name}$SP${name}", "count" if kind == "ING" else "number"
        self.points.append(Point(item, (Attribute(setting.item[len(item) + 1 :], rule, (setting.item,)),)))
        self.settings.append(setting)

    def report_datasets(self) -> Iterator[tuple[str, list[str], bool]]:
        """Each dataset's name, its members, and whether it has buffered reports too."""
        for name, items in (("Events", self.events), ("Meas", self.measurements)):
            for number, first in enumerate(range(0, len(items), MAX_DATASET)):
                suffix = f"_{number + 1}_" if number else ""
                yield name + suffix, items[first : first + MAX_DATASET], items is self.events
