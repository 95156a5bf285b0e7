"""Which blocks, and which of their members, to subscribe to."""

from dataclasses import dataclass

from relayemu.errors import quoted
from relayemu.formats.scl.datasets import Leaf, node_name
from relayemu.formats.scl.document import Tag
from relayemu.formats.scl.station import Block, Station
from relayemu.tools.scl_import.yaml_text import Typed


@dataclass
class Choice:
    name: str  # of the relay
    blocks: dict[Block, list[Leaf]]


def address_settings(block: Block) -> dict[str, object]:
    appid = None if block.appid is None else Typed(f"0x{block.appid:04X}")
    given = {"appid": appid, "mac": block.mac and Typed(block.mac), "confrev": block.confrev}
    return {key: value for key, value in given.items() if value is not None}


def _publishers(station: Station, ieds: list[str]) -> list[str]:
    if not ieds:
        station.check_addresses()
    return list(dict.fromkeys(map(station.ied_name, ieds))) or list(station.ieds)


def published_by(station: Station, ieds: list[str]) -> list[Choice]:
    return [
        Choice(f"from_{ied}", {block: block.leaves for block in station.blocks(ied)})
        for ied in _publishers(station, ieds)
    ]


def subscribed_by(station: Station, name: str, ieds: list[str], notes: list[str]) -> Choice:
    name = station.ied_name(name)
    publishers = [ied for ied in _publishers(station, ieds) if ied != name]
    inputs = [each for each in station.bound_inputs(name) if not ieds or each["iedName"] in publishers]
    if not inputs:
        blocks = [block for ied in publishers for block in station.blocks(ied)]
        listed = [b for b in blocks if any(each.text.strip() == name for each in b.tag.each("IEDName"))]
        if not listed:
            notes.append(f"the file binds no input of {quoted(name)}, so it takes every block of the others")
        return Choice(name, {block: block.leaves for block in listed or blocks})
    wanted: dict[Block, set[Leaf]] = {}
    by_ied: dict[str, list[Block]] = {}
    for each in inputs:
        if (source := each["iedName"]) not in station.ieds:
            each.refuse(f"this input names the IED {quoted(source)}, which the file lacks")
        if source not in by_ied:
            by_ied[source] = station.blocks(source)
        found = ((block, _bound_leaves(block, each)) for block in by_ied[source])
        if match := next(((block, leaves) for block, leaves in found if leaves), None):
            wanted.setdefault(match[0], set()).update(match[1])
        elif each["serviceType"]:  # without one it may be a report's
            what = f"{each['ldInst']}/{node_name(each)}.{each['doName']} {each['srcCBName']}".strip()
            each.refuse(f"this input names {quoted(what, 130)}, which {quoted(source)} does not publish")
    return Choice(
        name, {block: [leaf for leaf in block.leaves if leaf in own] for block, own in wanted.items()}
    )


def _bound_leaves(block: Block, bound: Tag) -> list[Leaf]:
    if bound["serviceType"] not in ("", "GOOSE" if block.is_goose else "SMV"):
        return []
    source = bound["srcLDInst"] or bound["ldInst"], bound["srcCBName"]
    if bound["srcCBName"] and source != (block.device, block.tag["name"]):
        return []
    path = tuple(name for name in f"{bound['doName']}.{bound['daName']}".split(".") if name)
    named = bound["ldInst"], node_name(bound), path
    return [
        leaf for leaf in block.leaves if (leaf.device, node_name(leaf.node), leaf.path[: len(path)]) == named
    ]
