"""The standard model as SCL, edition 2007B4. The server is built from the same text."""

import ipaddress
import re
import xml.etree.ElementTree as ET
import zlib
from collections.abc import Iterable

from relayemu import __version__
from relayemu.compiler import Lab
from relayemu.compiler.publications import DEFAULT_PRIORITY
from relayemu.engine.program import Program
from relayemu.errors import UserError
from relayemu.services.mms.bindings import Bindings
from relayemu.services.mms.data_types import ENUMS, OBJECTS, STRUCTURES, Member
from relayemu.services.mms.limits import MAX_CLIENT_DATASETS, MAX_DATASET
from relayemu.services.mms.model import DEVICE, LogicalNode, Model
from relayemu.services.mms.nodes import build_model, mms_settings
from relayemu.settings.goose import GoosePublication, control_block_reference
from relayemu.settings.mms import MmsSettings
from relayemu.settings.relay import RelaySettings

LOG = "GeneralLog"
_NAMESPACE = "http://www.iec.ch/61850/2003/SCL"
_OSI = {"OSI-AP-Title": "1,1,1,999,1", "OSI-AE-Qualifier": "12", "OSI-PSEL": "00000001"}
_OSI |= {"OSI-SSEL": "0001", "OSI-TSEL": "0001"}


def icd_text(lab: Lab, relay_name: str) -> str:
    """Raises `UserError` if the file has no such relay."""
    name = lab.relay_name(relay_name)
    settings = lab.settings.relays[name]
    if settings.scl:
        raise UserError(f"{name} serves an IED of {settings.scl.file}, and that file is its description")
    root = _scl_tree(build_model(settings, lab.programs[name]), settings, with_settings=True)
    ET.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ET.tostring(root).decode("ascii")}\n'


def standard_ied(settings: RelaySettings, program: Program) -> tuple[str, Bindings]:
    """Without the settings' values, the text changes only when clients must read the model again."""
    model = build_model(settings, program)
    return ET.tostring(_scl_tree(model, settings, with_settings=False)).decode(), model.bindings


def _scl_tree(model: Model, settings: RelaySettings, *, with_settings: bool) -> ET.Element:
    mms, publish = mms_settings(settings), settings.goose.publish if settings.goose else None
    root = ET.Element("SCL", xmlns=_NAMESPACE, version="2007", revision="B", release="4")
    _add(root, "Header", id=(name := model.bindings.ied), toolID="relayemu", nameStructure="IEDName")
    _add_communication(root, model, settings, publish)
    ied = _add(root, "IED", name=name, type="relayemu", manufacturer="relayemu", configVersion=__version__)
    ied.attrib |= {"originalSclVersion": "2007", "originalSclRevision": "B", "originalSclRelease": "4"}
    clients = (mms or MmsSettings()).max_clients
    _add_services(ied, clients, publish is not None, bool(settings.groups))
    server = _add(_add(ied, "AccessPoint", name="AP1"), "Server")
    _add(server, "Authentication", none="true")
    device = _add(server, "LDevice", inst=DEVICE)
    shapes: dict[tuple[object, ...], tuple[str, LogicalNode]] = {}
    for node in model.nodes:
        ln_type, _ = shapes.setdefault(
            (node.ln_class, *node.objects.items()), (f"relayemu_{node.name}", node)
        )
        tag = "LN0" if node.ln_class == "LLN0" else "LN"
        element = _add(device, tag, lnClass=node.ln_class, inst=node.inst, lnType=ln_type)
        if node.description:
            element.set("desc", re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", node.description))
        values = node.values | (node.settings if with_settings else {})
        if tag == "LN0":
            _add_reports(element, model, clients)
            values["NamPlt.configRev"] = _checksum(f"{n.name} {n.objects} {n.values}" for n in model.nodes)
        _add_values(element, values)
    _add(device[0], "Log", name=LOG)
    if publish:
        goid = publish.goid or control_block_reference(name)
        _add(device[0], "GSEControl", name="gcb01", datSet="ds01", confRev=publish.confrev, appID=goid)
    if settings.groups:
        _add(device[0], "SettingControl", numOfSGs=max(settings.groups), actSG=1)
    _add_types(_add(root, "DataTypeTemplates"), dict(shapes.values()))
    return root


def _add(parent: ET.Element, tag: str, text: object = None, **attributes: object) -> ET.Element:
    element = ET.SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    element.text = None if text is None else str(text)
    return element


def _checksum(parts: Iterable[str]) -> str:
    return str(zlib.crc32(ascii(list(parts)).encode()) % 999_999_999 + 1)


def _add_address(parent: ET.Element, parameters: dict[str, str]) -> None:
    address = _add(parent, "Address")
    for kind, value in parameters.items():
        _add(address, "P", value, type=kind)


def _add_communication(
    root: ET.Element, model: Model, settings: RelaySettings, publish: GoosePublication | None
) -> None:
    network = _add(_add(root, "Communication"), "SubNetwork", name="Station", type="8-MMS")
    point = _add(network, "ConnectedAP", iedName=model.bindings.ied, apName="AP1")
    if mms := mms_settings(settings):
        port = {"MMS-Port": str(mms.listen.port)} if mms.listen.port else {}
        _add_address(point, _ip_parameter(mms.listen.host) | _OSI | port)
    if publish:
        block = _add(point, "GSE", ldInst=DEVICE, cbName="gcb01")
        priority = DEFAULT_PRIORITY if publish.priority is None else publish.priority
        parameters = {"MAC-Address": publish.mac.hex("-").upper(), "APPID": f"{publish.appid:04X}"}
        _add_address(
            block, parameters | {"VLAN-ID": f"{publish.vlan or 0:03X}", "VLAN-PRIORITY": str(priority)}
        )
        for tag, span in (("MinTime", publish.min_time), ("MaxTime", publish.max_time)):
            _add(block, tag, round(span.seconds(settings.frequency) * 1000), unit="s", multiplier="m")


def _ip_parameter(host: str) -> dict[str, str]:
    """Nothing for a host's name or for all its addresses: the system's configuration tool must say."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return {}
    return {} if address.is_unspecified else {"IP" if address.version == 4 else "IPv6": address.exploded}


def _add_services(ied: ET.Element, clients: int, publishes: bool, has_groups: bool) -> None:
    services = _add(ied, "Services", nameLength=64)
    _add(services, "DynAssociation", max=clients)
    for name in ("GetDirectory", "GetDataObjectDefinition", "DataObjectDirectory", "GetDataSetValue"):
        _add(services, name)
    for name in ("DataSetDirectory", "ReadWrite", "GetCBValues"):
        _add(services, name)
    changeable = dict.fromkeys(("datSet", "rptID", "optFields", "bufTime", "trgOps", "intgPd"), "Dyn")
    _add(services, "ReportSettings", cbName="Fix", resvTms="true", owner="true", **changeable)
    _add(services, "DynDataSet", max=MAX_CLIENT_DATASETS, maxAttributes=MAX_DATASET)
    _add(services, "LogSettings", cbName="Fix", datSet="Dyn", logEna="Dyn", trgOps="Dyn", intgPd="Dyn")
    _add(services, "FileHandling")
    if has_groups:
        _add(services, "SettingGroups")
    _add(services, "GOOSE", max=int(publishes))


def _add_dataset(parent: ET.Element, name: str, items: list[str]) -> None:
    dataset = _add(parent, "DataSet", name=name)
    for item in items:
        node, fc, data_object, *below = item.split("$")
        member = _add(dataset, "FCDA", ldInst=DEVICE, lnClass=node[:4], doName=data_object, fc=fc)
        member.attrib |= {
            key: value for key, value in (("lnInst", node[4:]), ("daName", ".".join(below))) if value
        }


def _add_reports(device: ET.Element, model: Model, clients: int) -> None:
    if model.published:
        _add_dataset(device, "ds01", model.published)
    datasets = {
        name + (f"_{number + 1}_" if number else ""): items[first : first + MAX_DATASET]
        for name, items in model.reported.items()
        for number, first in enumerate(range(0, len(items), MAX_DATASET))
    }
    for name, items in datasets.items():
        _add_dataset(device, f"ds{name}", items)
    for name, items in datasets.items():
        for prefix, buffered in (("brcb", "true"), ("urcb", "false"))["Events" not in name :]:
            block = _add(device, "ReportControl", name=prefix + name, datSet=f"ds{name}", buffered=buffered)
            block.attrib |= {"confRev": _checksum(items), "bufTime": "0", "intgPd": "0"}
            _add(block, "TrgOps", dchg="true", qchg="true", period="true", gi="true")
            fields = dict.fromkeys(
                ("seqNum", "timeStamp", "dataSet", "reasonCode", "dataRef", "configRef"), "true"
            )
            _add(block, "OptFields", entryID=buffered, bufOvfl=buffered, **fields)
            _add(block, "RptEnabled", max=clients)
    for name in (name for name in datasets if "Events" in name):
        block = _add(device, "LogControl", name=f"lcb{name}", datSet=f"ds{name}", logName=LOG, logEna="true")
        _add(block, "TrgOps", dchg="true", qchg="true", gi="false")


def _add_values(node: ET.Element, values: dict[str, str]) -> None:
    made: dict[tuple[str, ...], ET.Element] = {(): node}
    for path, value in values.items():
        *parents, name = path.split(".")
        for depth in range(1, len(parents) + 1):
            if (key := tuple(parents[:depth])) not in made:
                made[key] = _add(made[key[:-1]], "DOI" if depth == 1 else "SDI", name=key[-1])
        visible = re.sub("[^ -~]", "?", " ".join(value.split()))[:255]
        _add(_add(made[tuple(parents)], "DAI", name=name), "Val", visible)


def _add_types(templates: ET.Element, nodes: dict[str, LogicalNode]) -> None:
    used: set[str] = set()

    def use(name: str) -> str:
        used.add(name)
        return f"relayemu_{name}"

    for ln_type, node in nodes.items():
        element = _add(templates, "LNodeType", id=ln_type, lnClass=node.ln_class)
        for name, kind in node.objects.items():
            _add(element, "DO", name=name, type=use(kind))
    for table in (OBJECTS, OBJECTS, STRUCTURES, STRUCTURES):  # each may hold its own kind, one level deep
        used |= {member.type for name in used & table.keys() for member in table[name]}
    for tag, table in (("DOType", OBJECTS), ("DAType", STRUCTURES)):
        for name in (name for name in table if name in used):
            element = _add(templates, tag, id=use(name))
            if table is OBJECTS:
                element.set("cdc", name.partition("_")[0])
            for member in table[name]:
                _add_member(element, member)
    for name in (name for name in ENUMS if name in used):
        element = _add(templates, "EnumType", id=use(name))
        for number, text in ENUMS[name].items():
            _add(element, "EnumVal", text, ord=number)


def _add_member(parent: ET.Element, member: Member) -> None:
    if member.type in OBJECTS:
        _add(parent, "SDO", name=member.name, type=f"relayemu_{member.type}")
        return
    basic = "Struct" if member.type in STRUCTURES else "Enum" if member.type in ENUMS else member.type
    element = _add(parent, "DA" if member.fc else "BDA", name=member.name, bType=basic)
    if basic != member.type:
        element.set("type", f"relayemu_{member.type}")
    if member.fc:
        element.set("fc", member.fc)
    if member.trigger:
        element.set(member.trigger, "true")
    if member.value:
        _add(element, "Val", member.value)
