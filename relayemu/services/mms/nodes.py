"""The logical nodes that a relay's settings give it."""

from relayemu import __version__
from relayemu.engine import word as w
from relayemu.engine.program import Program
from relayemu.services.mms.element_nodes import add_elements
from relayemu.services.mms.metering_nodes import add_metering
from relayemu.services.mms.model import LogicalNode, Model
from relayemu.services.mms.points import Attribute, Control
from relayemu.settings.goose import ied_name
from relayemu.settings.mms import MmsSettings
from relayemu.settings.relay import RelaySettings

BREAKER_GRACE = 3.0  # seconds beyond its stroke after which a command has failed
NEVER = "never"  # a signal that is always false
SUPERVISION = {"St": "active", "SimSt": "simulated", "NdsCom": "needs_commissioning"}  # the gauge of each
_STATUS_BITS = ("ENABLED", "SRCOK", "LOP", "MATHERR")


def mms_settings(settings: RelaySettings) -> MmsSettings | None:
    return settings.iec61850.mms if settings.iec61850 else None


def build_model(settings: RelaySettings, program: Program) -> Model:
    model, mms = Model(ied_name(program.name)), mms_settings(settings) or MmsSettings()
    _add_device(model, settings, mms)
    homes = add_elements(model, settings, program)
    _add_breaker(model, settings, program, mms)
    add_metering(model, settings, mms.deadband)
    _add_inputs_and_outputs(model, settings, program, mms)
    _add_logic(model, program)
    _add_publication(model, settings, program, homes)
    _add_supervision(model, settings)
    if mms.read_only:
        model.controls.clear()
    for node in model.nodes:
        for name in (name for name, kind in node.objects.items() if "_sbo" in kind):
            node.values[f"{name}.sboTimeout"] = str(
                round(mms.select_timeout.seconds(program.frequency) * 1000)
            )
    return model


def _add_device(model: Model, settings: RelaySettings, mms: MmsSettings) -> None:
    control = "status" if mms.read_only else "direct"
    health = Attribute("stVal", "health", ("ENABLED", "SRCOK", "MATHERR"))
    device = model.node("LLN0", settings.description)
    model.status(device, "Mod", f"ENC_{control}", Attribute("stVal", "mode", ("TESTMODE",)))
    model.status(device, "Health", "ENS_Health", health)
    model.bit(device, "LEDRs", "TRGTR", f"SPC_{control}")
    device.objects["NamPlt"] = "LPL"
    device.values |= {"NamPlt.vendor": "relayemu", "NamPlt.swRev": __version__}
    device.values |= {"NamPlt.d": settings.description, "NamPlt.ldNs": "IEC 61850-7-4:2007B"}
    hardware = model.node("LPHD")
    hardware.objects["PhyNam"] = "DPL"
    hardware.values |= {"PhyNam.vendor": "relayemu", "PhyNam.swRev": __version__, "PhyNam.model": "relayemu"}
    model.status(hardware, "PhyHealth", "ENS_Health", health)
    model.status(hardware, "Proxy", "SPS", Attribute("stVal", "any", ()))
    model.bit(hardware, "Sim", "SIMMODE", f"SPC_{control}")
    model.controls += [
        Control("LLN0$CO$Mod", "mode", "TESTMODE"),
        Control("LLN0$CO$LEDRs", "bit", "TRGTR"),
        Control("LPHD1$CO$Sim", "simulation", "SIMMODE"),
    ]


def _add_breaker(model: Model, settings: RelaySettings, program: Program, mms: MmsSettings) -> None:
    known = w.BREAKER_CLOSED not in program.idle_slots
    strokes = (settings.breaker.open_time, settings.breaker.close_time) if settings.breaker else ()
    wait = BREAKER_GRACE + max((span.seconds(program.frequency) for span in strokes), default=0.0)
    breaker, switch = model.node("XCBR"), model.node("CSWI")
    for node in (breaker, switch):
        kind = "DPC_status" if mms.read_only else f"DPC_{mms.control}"
        model.status(
            node, "Pos", kind, Attribute("stVal", "position", ("52A",)), needs=() if known else [NEVER]
        )
        model.controls.append(Control(f"{node.name}$CO$Pos", "breaker", wait=wait if known else 0.0))
    model.status(breaker, "Loc", "SPS", Attribute("stVal", "any", ()))
    model.status(breaker, "BlkOpn", "SPC_status", Attribute("stVal", "any", ()))
    model.bit(breaker, "BlkCls", "TRIP", "SPC_status")
    model.count(breaker, "OpCnt", "52A.COUNT")
    model.measurements.append("XCBR1$ST$OpCnt")
    model.bit(switch, "OpOpn", "CMD.OPEN", "ACT")
    model.bit(switch, "OpCls", "CLOSE", "ACT")


def _add_inputs_and_outputs(
    model: Model, settings: RelaySettings, program: Program, mms: MmsSettings
) -> None:
    def heard(name: str) -> list[str]:
        return [f"{name}.OK"] if name in settings.inputs and settings.inputs[name].goose else []

    inputs, outputs = model.node("GGIO", "Inputs"), model.node("GGIO", "Outputs")
    travel, remote = model.node("GGIO", "Travel and targets"), model.node("GGIO", "Remote bits and analogs")
    for number, signal in enumerate(program.signals[w.INPUTS : w.REMOTE_BITS], 1):
        model.bit(inputs, f"Ind{number}", signal.name, needs=heard(signal.name))
    for number, signal in enumerate(program.signals[w.OUTPUTS : w.OUTPUTS + w.OUTPUT_COUNT], 1):
        model.bit(outputs, f"Ind{number}", signal.name)
    for number, element in enumerate(program.elements, 1):
        model.analog(travel, f"AnIn{number}", f"{element.name}.TRAVEL")
        if element.protection:
            model.bit(travel, f"Ind{number}", f"{element.name}.TARGET")
    for number, signal in enumerate(program.signals[w.REMOTE_BITS : w.REMOTE_ANALOGS], 1):
        control = mms.control if signal.writable and not mms.read_only else "status"
        model.bit(remote, f"SPCSO{number}", signal.name, f"SPC_{control}", heard(signal.name))
        if signal.writable:
            model.controls.append(Control(f"{remote.name}$CO$SPCSO{number}", "bit", signal.name))
    for number, signal in enumerate(program.signals[w.REMOTE_ANALOGS : w.TRGTR], 1):
        model.analog(remote, f"AnIn{number}", signal.name, heard(signal.name))


def _add_logic(model: Model, program: Program) -> None:
    node = model.node("GGIO", "Status and logic")
    of_elements = {element.slot + offset for element in program.elements for offset in range(w.EXTRA)}
    added = program.signals[len(w.FIXED_SIGNALS) :]
    variables = [signal for signal in added if signal.slot not in of_elements and "." not in signal.name]
    for number, name in enumerate([*_STATUS_BITS, *(signal.name for signal in variables if signal.bit)], 1):
        model.bit(node, f"Ind{number}", name)
    for number, signal in enumerate((signal for signal in variables if not signal.bit), 1):
        model.analog(node, f"AnIn{number}", signal.name)


def _add_publication(model: Model, settings: RelaySettings, program: Program, homes: dict[str, str]) -> None:
    """A member with no standard place of the same type, scale and quality as on the wire gets its own."""
    if not (settings.goose and settings.goose.publish):
        return
    node: LogicalNode | None = None
    for number, name in enumerate(settings.goose.publish.dataset, 1):
        signal = program.signal(name)
        if home := homes.get(signal.name):
            model.published += [f"{home}$general", f"{home}$q"]
            continue
        node = node or model.node("GGIO", "Published by GOOSE")
        if signal.bit:
            model.bit(node, f"Ind{number}", signal.name)
        else:
            model.analog(node, f"AnIn{number}", signal.name)
        point = model.points[-1]
        model.published += [f"{point.item}${point.attributes[0].path}", f"{point.item}$q"]


def _add_supervision(model: Model, settings: RelaySettings) -> None:
    blocks = dict.fromkeys(each.goose.gocb for each in settings.inputs.values() if each.goose)
    for block in blocks:
        node = _add_subscription(model, "LGOS", block)
        model.count(node, "LastStNum", f"{node.name} stnum")
        node.objects["GoCBRef"], node.values["GoCBRef.setSrcRef"] = "ORG", block.replace("$GO$", ".")
        model.subscriptions[node.name] = "goose", block
    if settings.source and settings.source.sv:
        node = _add_subscription(model, "LSVS", settings.source.sv.svid or "")
        model.subscriptions[node.name] = "sv", None


def _add_subscription(model: Model, ln_class: str, description: str) -> LogicalNode:
    node = model.node(ln_class, description)
    for name, gauge in SUPERVISION.items():
        model.status(node, name, "SPS", Attribute("stVal", "any", (f"{node.name} {gauge}",)))
    node.values["St.d"] = description
    return node
