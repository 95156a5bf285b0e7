"""The standard model: the logical nodes that a relay's settings give it."""

from relayemu import __version__
from relayemu.compiler.catalogue import (
    ANALOG,
    BIT,
    BREAKER_POSITION,
    COUNTER,
    LOGIC,
    ORIGINS,
    Point,
    catalogue,
)
from relayemu.engine import word as w
from relayemu.engine.program import Program
from relayemu.services.mms.bindings import RECORD_MADE, RECORD_NUMBER, SUPERVISION, Bindings
from relayemu.services.mms.element_nodes import add_elements
from relayemu.services.mms.limits import SETTLING
from relayemu.services.mms.metering_nodes import add_metering
from relayemu.services.mms.model import LogicalNode, Model
from relayemu.settings.goose import ied_name
from relayemu.settings.mms import MmsSettings
from relayemu.settings.relay import RelaySettings

BREAKER_GRACE = 3.0  # seconds beyond its stroke after which a command has failed
NEVER = "never"  # a signal that is always false
DECLINED_COMMANDS = {
    r"IN1\d\d": "an input stands for a wired contact, which IEC 61850 shows as a status",
    r"RA\d\d": "the server has no analog control (APC)",
}
_STATUS_BITS = ("ENABLED", "SRCOK", "LOP", "MATHERR")


def mms_settings(settings: RelaySettings) -> MmsSettings | None:
    return settings.iec61850.mms if settings.iec61850 else None


def build_model(settings: RelaySettings, program: Program) -> Model:
    mms, bindings = mms_settings(settings) or MmsSettings(), Bindings(ied_name(program.name), [], [], {}, {})
    model = Model(bindings, catalogue(program, settings), mms.deadband)
    _add_device(model, settings, mms)
    homes = add_elements(model, settings, program)
    _add_breaker(model, settings, program, mms)
    for terminal in ("", *settings.terminals):
        add_metering(model, terminal)
    _add_generic(model, program, mms)
    _add_recorder(model, mms)
    shown = {each.signals for each in bindings.attributes if "/RFLO" not in each.reference}
    _add_publication(model, settings, program, homes)
    _add_supervision(model, settings)
    # These have datasets of their own, so that the others keep the ConfRev that clients were set up with.
    for number, origin in enumerate(ORIGINS, 101):
        if rest := [p for p in model.points.values() if p.origin == origin and (p.name,) not in shown]:
            model.node("GGIO", f"Other {origin} signals", number, "More").numbered(rest)
    if mms.read_only:
        bindings.controls.clear()
    timeout = str(round(mms.select_timeout.seconds(program.frequency) * 1000))
    for node in model.nodes:
        node.values |= {f"{do}.sboTimeout": timeout for do, kind in node.objects.items() if "_sbo" in kind}
        for name in (name for name, kind in node.objects.items() if kind.endswith("-enhanced")):
            node.values.setdefault(f"{name}.operTimeout", str(round(SETTLING * 1000)))
    return model


def _add_device(model: Model, settings: RelaySettings, mms: MmsSettings) -> None:
    control = "status" if mms.read_only else "direct"
    health = ("ENS_Health", "health", "ENABLED", "SRCOK", "MATHERR")
    device = model.node("LLN0", settings.description)
    device.status("Mod", f"ENC_{control}", "mode", "TESTMODE")
    device.control("Mod", "mode", "TESTMODE")
    device.status("Health", *health)
    _add_switch(device, "LEDRs", model.points["TRGTR"], control)
    device.objects["NamPlt"] = "LPL"
    device.values |= {"NamPlt.vendor": "relayemu", "NamPlt.swRev": __version__}
    device.values |= {"NamPlt.d": settings.description, "NamPlt.ldNs": "IEC 61850-7-4:2007B"}
    hardware = model.node("LPHD")
    hardware.objects["PhyNam"] = "DPL"
    hardware.values |= {"PhyNam.vendor": "relayemu", "PhyNam.swRev": __version__, "PhyNam.model": "relayemu"}
    hardware.status("PhyHealth", *health)
    hardware.status("Proxy", "SPS", BIT)
    _add_switch(hardware, "Sim", model.points["SIMMODE"]._replace(command="simulation"), control)


def _add_switch(node: LogicalNode, name: str, point: Point, control: str) -> None:
    node.bit(name, point.name, f"SPC_{control if point.command else 'status'}", node.heard(point))
    if point.command:
        node.control(name, point.command, point.name)


def breaker_wait(settings: RelaySettings) -> float:
    strokes = (settings.breaker.open_time, settings.breaker.close_time) if settings.breaker else ()
    return BREAKER_GRACE + max((span.seconds(settings.frequency) for span in strokes), default=0.0)


def _add_breaker(model: Model, settings: RelaySettings, program: Program, mms: MmsSettings) -> None:
    known = w.BREAKER_CLOSED not in program.idle_slots
    wait = breaker_wait(settings)
    breaker, switch = model.node("XCBR"), model.node("CSWI")
    for node in (breaker, switch):
        kind = "DPC_status" if mms.read_only else f"DPC_{mms.control}"
        node.status("Pos", kind, "position", "52A", needs=() if known else (NEVER,))
        node.control("Pos", "breaker", wait=wait if known else 0.0)
        node.values |= {"Pos.operTimeout": str(round(wait * 1000))} if kind.endswith("-enhanced") else {}
    breaker.status("Loc", "SPS", BIT)
    breaker.status("BlkOpn", "SPC_status", BIT)
    breaker.bit("BlkCls", "TRIP", "SPC_status")
    breaker.report("OpCnt", "INS", "ST")
    breaker.bind("OpCnt.stVal", COUNTER, "52A.COUNT")
    switch.bit("OpOpn", "CMD.OPEN", "ACT")
    switch.bit("OpCls", "CLOSE", "ACT")


def _add_recorder(model: Model, mms: MmsSettings) -> None:
    node = model.node("RDRE", "Event reports", series="More")
    node.status("RcdMade", "SPS", BIT, RECORD_MADE)
    node.status("FltNum", "INS", COUNTER, RECORD_NUMBER)
    _add_switch(node, "RcdTrg", model.points["CMD.REPORT"], "status" if mms.read_only else "direct")


def _add_generic(model: Model, program: Program, mms: MmsSettings) -> None:
    points = list(model.points.values())
    model.node("GGIO", "Inputs").numbered(points[w.INPUTS : w.REMOTE_BITS])
    model.node("GGIO", "Outputs").numbered(points[w.OUTPUTS : w.OUTPUTS + w.OUTPUT_COUNT])
    travel, remote = model.node("GGIO", "Travel and targets"), model.node("GGIO", "Remote bits and analogs")
    for number, element in enumerate(program.elements, 1):
        for offset in (w.TRAVEL, w.TARGET)[: 1 + element.protection]:
            travel.generic(number, points[element.slot + offset])
    for number, point in enumerate(points[w.REMOTE_BITS : w.REMOTE_ANALOGS], 1):
        _add_switch(remote, f"SPCSO{number}", point, "status" if mms.read_only else mms.control)
    remote.numbered(points[w.REMOTE_ANALOGS : w.TRGTR])
    variables = [point for point in points if point.origin == LOGIC and "." not in point.name]
    model.node("GGIO", "Status and logic").numbered([model.points[name] for name in _STATUS_BITS] + variables)


def _add_publication(model: Model, settings: RelaySettings, program: Program, homes: dict[str, str]) -> None:
    """A member with no standard place of the same type, scale and quality as on the wire gets its own."""
    if not (settings.goose and settings.goose.publish):
        return
    homes[BREAKER_POSITION.name] = "XCBR1$ST$Pos$stVal"
    node: LogicalNode | None = None
    for number, name in enumerate(settings.goose.publish.dataset, 1):
        point = BREAKER_POSITION if name == BREAKER_POSITION.name else model.points[program.signal(name).name]
        if not (item := homes.get(point.name)):
            node = node or model.node("GGIO", "Published by GOOSE")
            kind = BIT if point.kind == BIT else ANALOG
            item = node.generic(number, point._replace(kind=kind, ratio=1.0, share=0.0, step=0.0))
        model.published += [item, "$".join([*item.split("$")[:3], "q"])]


def _add_supervision(model: Model, settings: RelaySettings) -> None:
    for block in dict.fromkeys(each.goose.gocb for each in settings.inputs.values() if each.goose):
        node = _add_subscription(model, "LGOS", block, ("goose", block))
        node.objects |= {"LastStNum": "INS", "GoCBRef": "ORG"}
        node.bind("LastStNum.stVal", COUNTER, f"{node.name} stnum")
        node.values["GoCBRef.setSrcRef"] = block.replace("$GO$", ".")
    if settings.source and settings.source.sv:
        node = _add_subscription(model, "LSVS", settings.source.sv.svid or "", ("sv", None))
        node.objects["SvCBRef"] = "ORG"  # empty, as a stream does not name its control block


def _add_subscription(model: Model, ln_class: str, title: str, health: tuple[str, str | None]) -> LogicalNode:
    node = model.node(ln_class, title)
    for name, gauge in SUPERVISION.items():
        node.status(name, "SPS", BIT, f"{node.name} {gauge}")
    node.values["St.d"], model.bindings.subscriptions[node.name] = title, health
    return node
