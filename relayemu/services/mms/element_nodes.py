"""A logical node for each element, and the trip. A node's objects follow from its class alone."""

from relayemu.compiler.catalogue import BIT, COUNTER
from relayemu.engine.program import Element, Program
from relayemu.services.mms.bindings import Setting
from relayemu.services.mms.model import LogicalNode, Model
from relayemu.settings.elements import ElementSettings
from relayemu.settings.relay import RelaySettings

_BY_DEVICE_NUMBER = {"51": "PTOC", "50": "PIOC", "59": "PTOV", "27": "PTUV"}
_GENERAL = ("GAPC", "RDIR")  # the classes of the types that may serve as any of those
# Each object's name and type, and the ending of its signal. One whose signal the element lacks is left out.
_START, _OPERATE = ("Str", "ACD", ""), ("Op", "ACT", "T")
_BITS = {
    "GAPC": (("Str1", "ACD", ""), ("Op1", "ACT", "T")),
    "PTTR": (_START, _OPERATE, ("AlmThm", "SPS", ".ALARM")),
    "RBRF": (_START, ("OpEx", "ACT", "T")),
    "RREC": (("OpCls", "ACT", "T"),),
    "RSYN": (("Rel", "SPS", ""),),
    "RDIR": (),
    "RFLO": (),
}
_MEASURED = {
    "PTTR": {"TmpRl": ".LEVEL"},
    "RSYN": {"DifVClc": ".DV", "DifHzClc": ".SLIP", "DifAngClc": ".ANGLE"},
    "RFLO": {"FltDiskm": ""},
}
# The classes to which IEC 61850-7-4 gives each setting. Elsewhere it is in our own namespace.
_TIMED = ("PTOC", "PTOV", "PTUV")
_STANDARD_IN = {
    "StrVal": (*_TIMED, "PIOC", "PTOF", "PTUF", "PTTR", "GAPC"),
    "TmMult": _TIMED,
    "OpDlTmms": (*_TIMED, "PTOF", "PTUF", "PTTR", "PDIS"),
}


def add_elements(model: Model, settings: RelaySettings, program: Program) -> dict[str, str]:
    """Returns the items of the bits that GOOSE can refer to, by signal."""
    homes = {"TRIP": "PTRC1$ST$Tr$general"}
    trip = model.node("PTRC")
    trip.bit("Tr", "TRIP", "ACT")
    trip.bit("Op", "TRIP", "ACT")
    starting = tuple(each.name for each in program.elements if each.protection and not each.monitor)
    trip.status("Str", "ACD", BIT, *starting)
    for element in program.elements:
        own, name, ln_class = settings.elements[element.name], element.name, element.kind.node
        ln_class = own.node or (
            _BY_DEVICE_NUMBER.get(name[:2], ln_class) if ln_class in _GENERAL else ln_class
        )
        parts = {name + each.ending: each.node for each in element.own if each.node}
        # Where its zones have its class, they stand for it, so that PDIS1 is the first zone.
        for signal, its_class in (({} if ln_class in parts.values() else {name: ln_class}) | parts).items():
            node = model.node(its_class, f"{signal} {own.description}".strip())
            shown = _add_objects(node, signal, element)
            if element.protection:
                homes |= shown
            if element.protection and signal == name and shown:
                _add_settings(node, element, own, program.frequency)
    return homes


def _add_objects(node: LogicalNode, signal: str, element: Element) -> dict[str, str]:
    """Returns the items of its start and its operation."""
    points, homes = node.model.points, dict[str, str]()
    for name, kind, ending in _BITS.get(node.ln_class, (_START, _OPERATE)):
        if signal + ending in points:
            node.bit(name, signal + ending, kind)
            homes |= {signal + ending: f"{node.name}$ST${name}$general"} if kind != "SPS" else {}
    for name, ending in _MEASURED.get(node.ln_class, {}).items():
        if point := points.get(signal + ending):
            node.report(name, "MV")
            node.measure(
                f"{name}.mag.f", point._replace(ratio=points["VA"].ratio) if name == "DifVClc" else point
            )
            node.values[f"{name}.d"] = point.name
    if node.ln_class == "RDIR":
        senses = tuple(signal + ending for ending in element.kind.senses)
        node.status("Dir", "ACD", BIT, *senses)
        node.bind("Dir.dirGeneral", "direction", *senses)
        node.values["Dir.d"] = signal
    elif node.ln_class == "RREC":
        node.status("AutoRecSt", "ENS_Reclosing", "reclosing", signal, f"{signal}R")
        if f"{signal}.SHOT" in points:
            node.report("RecCyc", "INS", "ST")
            node.bind("RecCyc.stVal", COUNTER, f"{signal}.SHOT")
    elif node.ln_class == "RFLO":
        _add_fault_impedance(node, element)
    return homes


def _add_fault_impedance(node: LogicalNode, element: Element) -> None:
    """In primary ohms, and valid while the fault lasts."""
    points, located = node.model.points, f"{element.name}.LOCATED"
    for part in "RX":
        if point := points.get(f"{element.name}.{part}"):
            node.report(f"Flt{part}", "MV")
            ratio = points["VA"].ratio / points["IA"].ratio
            node.measure(f"Flt{part}.mag.f", point._replace(ratio=ratio), (located,))


def _add_settings(node: LogicalNode, element: Element, own: ElementSettings, frequency: int) -> None:
    def add(path: str, kind: str, setting: Setting) -> None:
        is_standard = node.ln_class in _STANDARD_IN[path.partition(".")[0]]
        node.setting(path, kind if is_standard else f"{kind}_own", setting)

    if "PU" in element.equations:
        add("StrVal.setMag.f", "ASG", _setting(element, "PU"))
    if element.curve:
        add(
            "TmMult.setMag.f",
            "ASG",
            _setting(element, "backup.TD" if "backup.TD" in element.equations else "TD"),
        )
    elif element.kind.delay_key and node.ln_class != "PIOC" and not element.by_group:
        add(
            "OpDlTmms.setVal",
            "ING",
            Setting(round(getattr(own, element.kind.delay_key).seconds(frequency) * 1000)),
        )


def _setting(element: Element, key: str) -> Setting:
    variants = {each.equations.get(key) for each in (element, *element.by_group.values())}
    constant = element.constants.get(key) if len(variants) == 1 else None
    return Setting(constant, f"{element.name}.{key[-2:]}", element.name, key)
