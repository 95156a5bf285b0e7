"""A logical node for each element, and the trip."""

from relayemu.engine.program import Element, Program
from relayemu.services.mms.model import LogicalNode, Model, Setting
from relayemu.services.mms.points import Attribute
from relayemu.settings.relay import RelaySettings

_BY_DEVICE_NUMBER = {"51": "PTOC", "50": "PIOC", "59": "PTOV", "27": "PTUV"}


def add_elements(model: Model, settings: RelaySettings, program: Program) -> dict[str, str]:
    """Returns the items of the bits that GOOSE can refer to, by signal."""
    homes = {"TRIP": "PTRC1$ST$Tr"}
    trip = model.node("PTRC")
    model.bit(trip, "Tr", "TRIP", "ACT")
    model.bit(trip, "Op", "TRIP", "ACT")
    starting = tuple(each.name for each in program.elements if each.protection and not each.monitor)
    model.status(trip, "Str", "ACD", Attribute("general", "any", starting))
    for element in program.elements:
        own, name = settings.elements[element.name], element.name
        ln_class = own.node or _BY_DEVICE_NUMBER.get(name[:2], element.kind.node)
        node = model.node(ln_class, f"{name} {own.description}".strip())
        if ln_class == "RDIR":
            senses = tuple(name + ending for ending in element.kind.senses)
            attributes = Attribute("general", "any", senses), Attribute("dirGeneral", "direction", senses)
            model.status(node, "Dir", "ACD", *attributes)
            node.values["Dir.d"] = name
            continue
        start, operate = ("Str1", "Op1") if ln_class == "GAPC" else ("Str", "Op")
        model.bit(node, start, name, "ACD")
        model.bit(node, operate, f"{name}T", "ACT")
        if not element.protection:
            continue
        homes |= {name: f"{node.name}$ST${start}", f"{name}T": f"{node.name}$ST${operate}"}
        _add_setting(model, node, "StrVal", element, "PU")
        if element.curve:
            _add_setting(
                model, node, "TmMult", element, "backup.TD" if "backup.TD" in element.equations else "TD"
            )
        elif element.kind.delay_key and ln_class != "PIOC" and not element.by_group:
            delay = round(getattr(own, element.kind.delay_key).seconds(program.frequency) * 1000)
            model.setting(node, "OpDlTmms", "ING", Setting(f"{node.name}$SP$OpDlTmms$setVal", delay))
    return homes


def _add_setting(model: Model, node: LogicalNode, name: str, element: Element, key: str) -> None:
    by_group = any(
        each.equations.get(key) != element.equations.get(key) for each in element.by_group.values()
    )
    constant = None if by_group else element.constants.get(key)
    item, signal = f"{node.name}$SP${name}$setMag$f", f"{element.name}.{key[-2:]}"
    model.setting(node, name, "ASG", Setting(item, constant, signal, element.name, key))
