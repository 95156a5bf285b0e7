"""A logical node for each element, and the trip."""

from relayemu.compiler.catalogue import BIT
from relayemu.engine.program import Element, Program
from relayemu.services.mms.bindings import Setting
from relayemu.services.mms.model import LogicalNode, Model
from relayemu.settings.relay import RelaySettings

_BY_DEVICE_NUMBER = {"51": "PTOC", "50": "PIOC", "59": "PTOV", "27": "PTUV"}


def add_elements(model: Model, settings: RelaySettings, program: Program) -> dict[str, str]:
    """Returns the items of the bits that GOOSE can refer to, by signal."""
    homes = {"TRIP": "PTRC1$ST$Tr$general"}
    trip = model.node("PTRC")
    trip.bit("Tr", "TRIP", "ACT")
    trip.bit("Op", "TRIP", "ACT")
    starting = tuple(each.name for each in program.elements if each.protection and not each.monitor)
    trip.status("Str", "ACD", BIT, *starting)
    for element in program.elements:
        own, name = settings.elements[element.name], element.name
        ln_class = own.node or _BY_DEVICE_NUMBER.get(name[:2], element.kind.node)
        node = model.node(ln_class, f"{name} {own.description}".strip())
        if ln_class == "RDIR":
            senses = tuple(name + ending for ending in element.kind.senses)
            node.status("Dir", "ACD", BIT, *senses)
            node.bind("Dir.dirGeneral", "direction", *senses)
            node.values["Dir.d"] = name
            continue
        start, operate = ("Str1", "Op1") if ln_class == "GAPC" else ("Str", "Op")
        node.bit(start, name, "ACD")
        node.bit(operate, f"{name}T", "ACT")
        if not element.protection:
            continue
        homes |= {name: f"{node.name}$ST${start}$general", f"{name}T": f"{node.name}$ST${operate}$general"}
        _add_setting(node, "StrVal", element, "PU")
        if element.curve:
            _add_setting(node, "TmMult", element, "backup.TD" if "backup.TD" in element.equations else "TD")
        elif element.kind.delay_key and ln_class != "PIOC" and not element.by_group:
            delay = round(getattr(own, element.kind.delay_key).seconds(program.frequency) * 1000)
            node.setting("OpDlTmms.setVal", "ING", Setting(delay))
    return homes


def _add_setting(node: LogicalNode, name: str, element: Element, key: str) -> None:
    variants = {each.equations.get(key) for each in (element, *element.by_group.values())}
    constant = element.constants.get(key) if len(variants) == 1 else None
    setting = Setting(constant, f"{element.name}.{key[-2:]}", element.name, key)
    node.setting(f"{name}.setMag.f", "ASG", setting)
