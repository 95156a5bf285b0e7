"""An IED's variables, from its SCL document, and how a request names them."""

import functools
import io
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from typing import Any, NamedTuple

from open61850 import ber, scl
from open61850.data import BitStringData
from open61850.mms.pdu import ObjectName
from open61850.mms.types import ArrayType, PrimitiveType, StructureType
from open61850.server import IedModel, Node
from open61850.server.model import default_value

from relayemu.services.mms.child import wire
from relayemu.services.mms.child.nodes import encode, put
from relayemu.services.mms.child.wire import Access

_NAME, _TIME = PrimitiveType("visible-string", -129), PrimitiveType("binary-time")
_ENTRY = PrimitiveType("octet-string", 8)
_LOG_CONTROL = {"LogEna": PrimitiveType("boolean"), "LogRef": _NAME, "DatSet": _NAME}
_LOG_CONTROL |= {"OldEntrTm": _TIME, "NewEntrTm": _TIME, "OldEnt": _ENTRY, "NewEnt": _ENTRY}
_LOG_CONTROL |= {"TrgOps": PrimitiveType("bit-string", -6), "IntgPd": PrimitiveType("unsigned", 32)}


class Variable(NamedTuple):
    """One that a request or a dataset names."""

    reference: str  # LD/LN$FC$DO
    node: Node | Access  # or why there is none
    selection: bytes = b""  # the alternate access that led from the reference to the node

    def result(self) -> bytes:
        return encode(self.node) if isinstance(self.node, Node) else wire.integer(0x80, self.node)

    def specification(self) -> bytes:
        return ber.encode_tlv(0x30, ber.encode_tlv(0xA0, wire.encode_name(self.reference)) + self.selection)


class Tree:
    def __init__(self, document: str, ied: str) -> None:
        self.model = IedModel.from_scl(_as_file(document), ied)
        self.names = functools.cache(self.model.names)  # sorted, of a domain
        self.logs: set[str] = set()  # LD/LN$name
        if "GSEControl" in document:
            self._address_goose(document)
        if "Log" in document:
            self._add_logs(ET.fromstring(document))

    def find(self, reference: str) -> Node | None:
        """By LD/LN$FC$DO$DA, where DA(2) is an array's element."""
        domain, _, item = reference.partition("/")
        return self.model.node(ObjectName(item.replace("(", "$").replace(")", ""), domain))

    def under(self, fc: str) -> Iterator[tuple[str, Node]]:
        """The data objects or control blocks of a functional constraint, with their references."""
        for domain, nodes in self.model.logical_devices.items():
            for group in filter(None, (node.child(fc) for node in nodes.values())):
                yield from ((f"{domain}/{each.item}", each) for each in group.children.values())

    def variable(self, reference: str) -> Variable:
        return Variable(reference, self.find(reference) or Access.NO_SUCH_OBJECT)

    def variables(self, content: bytes) -> list[Variable]:
        """Of a request's listOfVariable."""
        found = []
        for entry in ber.iter_tlvs(content):
            parts = wire.fields(entry.value)
            named = self.variable(wire.decode_name(parts[0]))
            if 5 in parts and isinstance(named.node, Node):
                named = Variable(
                    named.reference, _select(named.node, parts[5]), ber.encode_tlv(0xA5, parts[5])
                )
            found.append(named)
        return found

    def _address_goose(self, document: str) -> None:
        """The library leaves a GoCB disabled and without its address."""
        (ied,) = (each for each in scl.load_ieds(_as_file(document)) if each.name == self.model.ied_name)
        for block in ied.goose_controls:
            node, to = self.find(f"{block.domain}/LLN0$GO${block.name}"), block.address
            if node and to and to.mac:
                put(node, GoEna=True, MinTime=to.min_time_ms or 0, MaxTime=to.max_time_ms or 0)
                put(address := node.children["DstAddress"], Addr=bytes.fromhex(to.mac.replace(":", "")))
                put(address, PRIORITY=to.vlan_priority or 0, VID=to.vlan_id or 0, APPID=to.app_id or 0)

    def _add_logs(self, root: ET.Element) -> None:
        """The library has neither logs nor their control blocks."""
        name = self.model.ied_name
        (ied,) = (each for each in root.iterfind("{*}IED") if each.get("name") == name)
        devices = {each.get("inst", ""): each for each in ied.iterfind(".//{*}LDevice")}
        domains = {inst: each.get("ldName") or name + inst for inst, each in devices.items()}
        for inst, device in devices.items():
            for node in device:
                here = f"{domains[inst]}/{_node_name(node, 'inst')}"
                self.logs |= {f"{here}${log.get('name') or 'GeneralLog'}" for log in node.iterfind("{*}Log")}
                for control in node.iterfind("{*}LogControl"):
                    log = f"{domains.get(control.get('ldInst', ''), domains[inst])}/"
                    log += f"{_node_name(control, 'lnInst')}${control.get('logName') or 'GeneralLog'}"
                    self.logs.add(log)
                    self._add_log_control(here, control, log)

    def _add_log_control(self, home: str, control: ET.Element, log: str) -> None:
        node = self.find(home)
        assert node
        blocks = node.child("LG") or _attach(node, "LG", StructureType())
        block = _attach(blocks, control.get("name", ""), StructureType())
        for name, kind in _LOG_CONTROL.items():
            _attach(block, name, kind).value = default_value(kind)
        given, dataset = control.find("{*}TrgOps"), control.get("datSet")
        wanted = [
            given is not None and given.get(key) in ("true", "1")
            for key in ("dchg", "qchg", "dupd", "period")
        ]
        options = BitStringData(bytes([sum(0x40 >> place for place, bit in enumerate(wanted) if bit)]), 2)
        period = control.get("intgPd", "")
        put(block, LogRef=log, DatSet=f"{home}${dataset}" if dataset else "", TrgOps=options)
        put(block, LogEna=bool(dataset) and control.get("logEna", "true") in ("true", "1"))
        put(block, IntgPd=int(period) if period.isdecimal() else 0)


def _as_file(document: str) -> Any:
    return io.StringIO(document)


def _node_name(element: ET.Element, number: str) -> str:
    return element.get("prefix", "") + element.get("lnClass", "LLN0") + element.get(number, "")


def _attach(parent: Node, name: str, kind: StructureType | PrimitiveType) -> Node:
    assert isinstance(parent.mms_type, StructureType)
    parent.mms_type.components.append((name, kind))
    parent.children[name] = Node(name, kind, parent, "LG")
    return parent.children[name]


def _select(node: Node, alternate_access: bytes) -> Node | Access:
    """A component, an element or a range of elements, at any depth."""
    first, *others = ber.iter_tlvs(alternate_access)
    if others or first.tag == 0xA5:
        return Access.UNSUPPORTED
    step, *deeper = ber.iter_tlvs(first.value) if first.tag == 0xA0 else (first,)
    how = ("component", "index", "range", "all")[ber.tag_number(step.tag) - (first.tag != 0xA0)]
    found: Node | None = node
    if isinstance(node.mms_type, ArrayType) == (how == "component"):
        return Access.WRONG_TYPE
    if how == "component":
        for name in wire.text(step.value).split("$"):
            found = found and found.child(name)
    elif how == "index":
        found = node.child(str(ber.decode_unsigned(step.value)))
    elif deeper:
        return Access.UNSUPPORTED
    elif how == "range":
        found = _range(node, *map(ber.decode_unsigned, wire.fields(step.value).values()))
    if not found:
        return Access.NO_SUCH_OBJECT
    return _select(found, deeper[0].value) if deeper else found


def _range(array: Node, *bounds: int) -> Node | None:
    assert isinstance(array.mms_type, ArrayType)
    low, count = bounds
    part = Node(array.name, ArrayType(count, array.mms_type.element), array.parent)
    part.children = dict(list(array.children.items())[low : low + count])
    return part if len(part.children) == count > 0 else None
