"""The makings of the standard model: logical nodes for the ICD, and their bindings."""

from collections import defaultdict
from dataclasses import dataclass, field

from relayemu.compiler.catalogue import ANALOG, BIT, COUNTER, FIXED, Point
from relayemu.services.mms.bindings import Binding, Bindings, Control, Setting

DEVICE = "PROT"


@dataclass
class Model:
    bindings: Bindings
    points: dict[str, Point]
    deadband: float
    nodes: list["LogicalNode"] = field(default_factory=list)
    reported: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # items by dataset
    published: list[str] = field(default_factory=list)  # the GOOSE dataset

    def node(self, ln_class: str, description: str = "", number: int = 0, series: str = "") -> "LogicalNode":
        """Add the next node of a class. The names of its datasets start with `series`."""
        number = number or 1 + sum(node.ln_class == ln_class for node in self.nodes)
        node = LogicalNode(self, ln_class, "" if ln_class == "LLN0" else str(number), description, series)
        self.nodes.append(node)
        if ln_class != "LPHD":
            node.objects["Beh"] = "ENS_Beh"
            node.bind("Beh.stVal", "mode", "TESTMODE")
        return node


@dataclass
class LogicalNode:
    model: Model
    ln_class: str
    inst: str
    description: str
    series: str
    objects: dict[str, str] = field(default_factory=dict)  # each one's key in data_types.OBJECTS
    values: dict[str, str] = field(default_factory=dict)  # those that never change, by path: Op.d
    settings: dict[str, str] = field(default_factory=dict)  # the constant ones' present values, by path

    @property
    def name(self) -> str:
        return self.ln_class + self.inst

    def _reference(self, path: str) -> str:
        return f"{self.model.bindings.ied}{DEVICE}/{self.name}.{path}"

    def bind(self, path: str, rule: str, *signals: str, needs: tuple[str, ...] = ()) -> None:
        self.model.bindings.attributes.append(Binding(self._reference(path), rule, signals, needs))

    def measure(self, path: str, point: Point, needs: tuple[str, ...] = ()) -> None:
        band = self.model.deadband * point.share, self.model.deadband * point.step
        binding = Binding(self._reference(path), point.kind, (point.name,), needs, point.ratio, *band)
        self.model.bindings.attributes.append(binding)

    def control(self, name: str, kind: str, signal: str = "", wait: float = 0.0) -> None:
        self.model.bindings.controls.append(Control(self._reference(name), kind, signal, wait))

    def report(self, name: str, kind: str, fc: str = "MX", dataset: str = "Meas") -> None:
        self.objects[name] = kind
        self.model.reported[self.series + dataset].append(f"{self.name}${fc}${name}")

    def status(self, name: str, kind: str, rule: str, *signals: str, needs: tuple[str, ...] = ()) -> None:
        """Add a status object whose changes are events."""
        self.report(name, kind, "ST", "Events")
        self.bind(name + (".general" if kind in ("ACT", "ACD") else ".stVal"), rule, *signals, needs=needs)

    def bit(self, name: str, signal: str, kind: str = "SPS", needs: tuple[str, ...] = ()) -> None:
        self.status(name, kind, BIT, signal, needs=needs)
        self.values[f"{name}.d"] = signal

    def generic(self, number: int, point: Point, needs: tuple[str, ...] = ()) -> str:
        """Add a point as GGIO has them. Returns the item of its value."""
        if point.kind == BIT:
            self.bit(f"Ind{number}", point.name, needs=needs)
            return f"{self.name}$ST$Ind{number}$stVal"
        self.report(f"AnIn{number}", "MV")
        self.measure(f"AnIn{number}.mag.f", point, needs)
        self.values[f"AnIn{number}.d"] = point.name
        return f"{self.name}$MX$AnIn{number}$mag$f"

    def numbered(self, points: list[Point]) -> None:
        """The bits from Ind1, and the numbers from AnIn1."""
        for is_bit in (True, False):
            for number, point in enumerate((each for each in points if (each.kind == BIT) == is_bit), 1):
                self.generic(number, point, self.heard(point))

    def heard(self, point: Point) -> tuple[str, ...]:
        """What an input that comes by GOOSE needs."""
        return (f"{point.name}.OK",) * (point.origin == FIXED and f"{point.name}.OK" in self.model.points)

    def setting(self, path: str, kind: str, setting: Setting) -> None:
        self.objects[path.partition(".")[0]] = kind
        self.model.bindings.settings[key := f"{self.name} {path}"] = setting
        self.bind(path, COUNTER if kind.startswith("ING") else ANALOG, key)
        if setting.constant is not None:
            self.settings[path] = repr(setting.constant)
