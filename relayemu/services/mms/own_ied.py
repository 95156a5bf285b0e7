"""The IED of a user's SCL file, as the document and the bindings that a server is given."""

from typing import Any

from relayemu.compiler.catalogue import ANALOG, BIT, COUNTER, FIXED, POSITION, Point
from relayemu.compiler.publications import is_idle, publications
from relayemu.compiler.stand_in import StandIn, Tie
from relayemu.engine import word as w
from relayemu.engine.program import Program
from relayemu.formats.scl.ied import STATES, Ied
from relayemu.services.mms.bindings import SUPERVISION, Binding, Bindings, Control
from relayemu.services.mms.free_controls import free_controls
from relayemu.services.mms.nodes import NEVER, breaker_wait
from relayemu.settings.mms import MmsSettings
from relayemu.settings.relay import RelaySettings

_SWITCHES = {w.TESTMODE: "mode", w.SIMMODE: "simulation"}


def own_bindings(bound: StandIn, settings: RelaySettings, program: Program, mms: MmsSettings) -> Bindings:
    bindings = Bindings(bound.ied.name, [], [], {}, {})
    bindings.attributes.extend(_binding(bound.ied, tie, program, mms) for tie in bound.ties.values())
    for data_object, point in () if mms.read_only else bound.controls.items():
        reference = bound.ied.on_the_wire(data_object)
        if point.kind == POSITION:
            wait = 0.0 if is_idle("52A", program) else breaker_wait(settings)
            bindings.controls.append(Control(reference, "breaker", wait=wait))
        else:
            bindings.controls.append(Control(reference, _SWITCHES.get(point.slot, point.command), point.name))
    for data_object in () if mms.read_only else free_controls(bound):
        bindings.controls.append(Control(bound.ied.on_the_wire(data_object), "free", data_object))
    for node in bound.ied.nodes:
        for name, (rule, key) in _supervision(bound.ied, node, settings, bindings).items():
            if (found := bound.ied.get(f"{node}.{name}.stVal")) and found.holder not in bound.leading:
                bindings.attributes.append(Binding(bound.ied.on_the_wire(found.reference), rule, (key,)))
    return bindings


def _binding(ied: Ied, tie: Tie, program: Program, mms: MmsSettings) -> Binding:
    point, kind = tie.point, tie.attribute.basic_type
    rule = "mode" if tie.is_mode else {"BOOLEAN": BIT, "Dbpos": POSITION}.get(kind, ANALOG)
    band = mms.deadband * point.share, mms.deadband * point.step
    reference = ied.on_the_wire(tie.attribute.reference)
    return Binding(reference, rule, (point.name,), _needs(point, program), tie.scale, *band, tie.offset)


def _needs(point: Point, program: Program) -> tuple[str, ...]:
    if point.origin == FIXED and program.find(f"{point.name}.OK"):  # an input that comes by GOOSE
        return (f"{point.name}.OK",)
    return (NEVER,) * is_idle(point.name, program)


def _supervision(
    ied: Ied, node: str, settings: RelaySettings, bindings: Bindings
) -> dict[str, tuple[str, str]]:
    """The rule and the key of each data object that tells of a subscription."""
    ln_class = ied.nodes[node]["lnClass"]
    if ln_class == "LGOS" and (block := ied.subscribed_block(node)):
        bindings.subscriptions[node] = "goose", block
    elif (
        ln_class == "LSVS"
        and settings.source
        and settings.source.sv
        and ("sv", None) not in bindings.subscriptions.values()
    ):
        bindings.subscriptions[node] = "sv", None
    else:
        return {}
    return {name: (BIT, f"{node} {gauge}") for name, gauge in SUPERVISION.items()} | {
        "LastStNum": (COUNTER, f"{node} stnum")
    }


def resting_points(ied: Ied, bindings: Bindings, settings: RelaySettings, program: Program) -> dict[str, Any]:
    """What the document does not say: sound states, qualities, and the GOOSE blocks' addresses."""
    points: dict[str, Any] = {}
    driven = {each.reference for each in bindings.attributes}
    for node in ied.nodes:
        attributes = [each for each in ied.attributes(node) if each.basic_type != "Array"]
        busy = {each.holder for each in attributes if ied.on_the_wire(each.reference) in driven}
        for each in attributes:
            is_state = each.name == "stVal" and each.declared.holder in STATES
            if (each.name == "q" or is_state) and each.holder not in busy:
                points[ied.on_the_wire(each.reference)] = ied.resting(each)
    sent = {each.gocb: each for each in publications(settings, program)}
    for block in filter(lambda each: each.is_goose, ied.station.blocks(ied.name)):
        shown: dict[str, object] = {"NdsCom": True}
        if ours := sent.get(block.reference):
            shown = {"GoEna": bool(settings.goose and settings.goose.can_send), "GoID": ours.goid}
            shown |= {"MinTime": round(1000 * ours.min_time), "MaxTime": round(1000 * ours.max_time)}
            address = {
                "Addr": [*ours.mac],
                "PRIORITY": ours.priority,
                "VID": ours.vlan or 0,
                "APPID": ours.appid,
            }
            shown |= {f"DstAddress.{key}": value for key, value in address.items()}
        points |= {f"{block.domain}/LLN0.{block.tag['name']}.{key}": value for key, value in shown.items()}
    return points
