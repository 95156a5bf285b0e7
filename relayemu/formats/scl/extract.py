"""One IED with its types as a small, tidy document, so that a server never reads the user's file."""

import re
import xml.etree.ElementTree as ET
from typing import NamedTuple
from weakref import WeakKeyDictionary

from relayemu.errors import UserError, quoted
from relayemu.formats.scl.basic_types import FLOATS, OCTETS, RANGES
from relayemu.formats.scl.datasets import node_name
from relayemu.formats.scl.document import Tag
from relayemu.formats.scl.ied import Attribute, Ied

MAX_REPORT_BLOCKS = 5000  # with all their instances
_VALUES_NAMED = 5
_LIMITS = dict.fromkeys(("confRev", "bufTime", "intgPd"), 2**32) | {"numOfSGs": 256, "actSG": 256}
_LIMITS |= {"max": 100, "smpRate": 2**32, "nofASDU": 256}
_NUMBERED = (
    "ReportControl",
    "RptEnabled",
    "LogControl",
    "SettingControl",
    "GSEControl",
    "SampledValueControl",
)
_NAMES: dict[str, tuple[str, ...]] = {"LDevice": ("inst", "ldName"), "LN": ("prefix", "lnClass", "inst")}
_NAMES |= dict.fromkeys(
    ("IED", "DO", "SDO", "DA", "BDA", "DataSet", "ReportControl", "GSEControl"), ("name",)
)
_NAMES["DA"] += ("fc",)
_FLAGS = {"buffered", "indexed", "dchg", "qchg", "dupd", "period", "gi", "multicast", "logEna", "owner"}
_FLAGS |= {"seqNum", "timeStamp", "reasonCode", "dataSet", "dataRef", "bufOvfl", "entryID", "configRef"}
# IEC 61850-7-3 gives these the trigger dchg. Some makers' files leave it out, and nothing would be reported.
_TRIGGERING = {
    "stVal",
    "general",
    "dirGeneral",
    "phsA",
    "phsB",
    "phsC",
    "neut",
    "mag",
    "cVal",
    "actVal",
    "valWTr",
}


class Extract(NamedTuple):
    text: str
    notes: list[str]  # what had to be left out


_MADE: WeakKeyDictionary[Ied, Extract] = WeakKeyDictionary()


def extract(ied: Ied) -> Extract:
    """Raises `SettingsError`."""
    return _MADE.get(ied) or _MADE.setdefault(ied, _extract(ied))


def _extract(ied: Ied) -> Extract:
    notes: list[str] = []
    root = ET.Element("SCL", {key: ied.station.root[key] for key in ("version", "revision", "release")})
    broken = {each for name, node in ied.nodes.items() for each in _broken(ied, name, node, notes)}
    _refuse_twins(ied)
    notes += _unfit_values(ied)
    root.append(_copy(ied.tag, broken))
    blocks = [each for node in ied.nodes.values() for each in node.each("ReportControl")]
    instances = (int(each["max"] or 1) for block in blocks for each in block.each("RptEnabled"))
    if max(len(blocks), sum(instances)) > MAX_REPORT_BLOCKS:
        ied.tag.refuse(f"{quoted(ied.name)} passes the limit of {MAX_REPORT_BLOCKS} report blocks")
    types, waiting = dict[Tag, None](), list(ied.nodes.values())
    while waiting:
        tag, templates = waiting.pop(), ied.station.templates
        kind = (
            templates.types.get(("EnumType", tag["type"]))
            if tag["bType"] == "Enum"
            else templates.type_of(tag)
        )
        if kind and kind not in types:
            types[kind] = None
            waiting += kind.each("DO", "SDO", "DA", "BDA")
    ET.SubElement(root, "DataTypeTemplates").extend([_copy(each, broken) for each in types])
    return Extract(ET.tostring(root).decode(), notes)


def _refuse_twins(ied: Ied) -> None:
    for device in ied.station.devices(ied.name):
        first: dict[str, Tag] = {}
        for node in device.each("LN0", "LN"):
            if (other := first.setdefault(name := node_name(node), node)) is not node:
                node.refuse(f"the logical node {quoted(name)} is also on line {other.line}")


def _unfit_values(ied: Ied) -> list[str]:
    """A multiplier or a scale that is passed over in silence would falsify a measurement."""
    given: dict[Tag, Attribute | None] = {}
    for name in {node["lnType"]: name for name, node in ied.nodes.items()}.values():
        given |= {value: each for each in ied.attributes(name) for value in each.declared.tag.each("Val")}
    waiting = list(ied.nodes.items())
    for reference, tag in waiting:
        waiting += [(f"{reference}.{each['name']}", each) for each in tag.each("DOI", "SDI", "DAI")]
        given |= {value: ied.get(reference) for value in tag.each("Val")}
    causes = []
    for value, attribute in given.items():
        if attribute and attribute.basic_type in ("BOOLEAN", *FLOATS, *RANGES) and value.text.strip():
            try:
                ied.checked(attribute, value.text.strip())
            except UserError as error:
                causes.append(f"the value on line {value.line} is not used: {error}")
    more = len(causes) - _VALUES_NAMED
    return causes[:_VALUES_NAMED] + [f"{more} more values of {quoted(ied.name)} do not fit their types"] * (
        more > 0
    )


def _broken(ied: Ied, name: str, node: Tag, notes: list[str]) -> list[Tag]:
    """The datasets that name what the IED lacks, and the blocks that are left without a dataset."""
    broken, sound = [], {""}
    for dataset in node.each("DataSet"):
        members = dataset.each("FCDA")
        if member := next((each for each in members if not _exists(ied, name.partition("/")[0], each)), None):
            cause = f"line {member.line} names an array's element, or what the IED lacks"
            notes.append(f"the dataset {quoted(name + '.' + dataset['name'], 130)} is left out: {cause}")
            broken.append(dataset)
        else:
            sound.add(dataset["name"])
    return broken + [block for block in node.children if block["datSet"] not in sound]


def _exists(ied: Ied, home: str, member: Tag) -> bool:
    shape = ied.shape(f"{member['ldInst'] or home}/{node_name(member)}")
    path = "".join(f"{each}." for each in (member["doName"], member["daName"]) if each)
    fcs = ("SG", "SE") if member["fc"] == "SG" else (member["fc"],)
    return not member["ix"] and any(
        each.fc in fcs and f"{name}.".startswith(path) for name, each in shape.items()
    )


def _copy(tag: Tag, broken: set[Tag]) -> ET.Element:
    given = {key: tag[key] for key in tag.attributes if tag[key] and key != "desc" and "}" not in key}
    given |= {key: str(given[key].casefold() in ("true", "1")).lower() for key in _FLAGS & given.keys()}
    for key in _LIMITS.keys() & given.keys() if tag.name in _NUMBERED else ():
        tag.integer(given[key], key, _LIMITS[key])
    for key in _NAMES.get(tag.name, ()):
        if re.search(r"[./$]|[^!-~]", tag[key]) or (key in ("name", "fc") and not tag[key]):
            tag.refuse(f"{quoted(tag[key])} cannot be the {key} of this {tag.name} in a reference")
    if tag.name == "EnumVal":
        tag.integer(tag["ord"].removeprefix("-"), "ord", 2**31)
    if tag in broken:
        del given["datSet"]
    if tag.name == "DA" and tag["fc"] in ("ST", "MX"):
        given |= (
            {"qchg": "true"} if tag["name"] == "q" else {"dchg": "true"} if tag["name"] in _TRIGGERING else {}
        )
    if tag["bType"] in OCTETS[:2]:
        given["bType"] = "Octet64"
    element = ET.Element(tag.name, dict(sorted(given.items())))
    element.text = tag.text
    kept = (
        each
        for each in tag.children
        if each.name != "Inputs" and not (each.name == "DataSet" and each in broken)
    )
    element.extend([_copy(each, broken) for each in kept])
    return element
