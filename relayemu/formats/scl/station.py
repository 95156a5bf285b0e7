"""The IEDs of an SCL file, with their Sampled Values and GOOSE control blocks."""

import re
from dataclasses import dataclass
from functools import cached_property

from relayemu.errors import quoted, suggestion
from relayemu.formats.scl.datasets import Leaf, Templates, node_name
from relayemu.formats.scl.document import Tag


@dataclass(frozen=True, eq=False)
class Block:
    ied: str
    device: str
    reference: str  # as GOOSE frames spell it
    tag: Tag
    appid: int | None
    mac: str | None
    confrev: int | None
    leaves: list[Leaf]  # none if the block has no dataset

    @property
    def is_goose(self) -> bool:
        return self.tag.name == "GSEControl"


class Station:
    def __init__(self, root: Tag) -> None:
        self.root, self.templates = root, Templates(root)
        self.ieds: dict[str, Tag] = {}
        for ied in root.each("IED"):
            if self.ieds.setdefault(ied["name"], ied) is not ied:
                ied.refuse(f"a second IED is named {quoted(ied['name'])}")
        self._access_points = list(root.below("Communication", "SubNetwork", "ConnectedAP"))

    def ied_name(self, name: str) -> str:
        """As the file spells it."""
        alike = [known for known in self.ieds if known.casefold() == name.casefold()]
        if name not in alike and len(alike) != 1:
            hint = suggestion(name, self.ieds) or f"; it has {quoted(', '.join(self.ieds) or 'none', 300)}"
            self.root.refuse(f"the file has no IED {quoted(name)}{hint}")
        return name if name in alike else alike[0]

    def check_addresses(self) -> None:
        for point in self._access_points:
            if point["iedName"] not in self.ieds and any(point.each("GSE", "SMV")):
                point.refuse(f"these addresses are for IED {quoted(point['iedName'])}, which the file lacks")

    def _devices(self, ied: str) -> list[Tag]:
        return list(self.ieds[ied].below("AccessPoint", "Server", "LDevice"))

    def nodes(self, ied: str) -> dict[tuple[str, str], Tag]:
        return {(d["inst"], node_name(n)): n for d in self._devices(ied) for n in d.each("LN0", "LN")}

    def bound_inputs(self, ied: str) -> list[Tag]:
        """The ExtRefs by which an IED takes another's GOOSE or Sampled Values."""
        nodes = [*self.nodes(ied).values(), *self.ieds[ied].below("AccessPoint", "LN")]
        return [
            each
            for node in nodes
            for each in node.below("Inputs", "ExtRef")
            if each["iedName"] not in ("", "@", ied) and each["serviceType"] in ("", "GOOSE", "SMV")
        ]

    @cached_property
    def phases(self) -> dict[tuple[str, str, str], str]:
        """What the substation section says of each sensor's phase, by IED, device and node."""
        found, waiting = {}, list(self.root.each("Substation", "Process", "Line"))
        while waiting:
            waiting += (tag := waiting.pop()).children
            for node in tag.each("LNode") if tag["phase"] in ("A", "B", "C", "N") else ():
                found[node["iedName"], node["ldInst"], node_name(node)] = tag["phase"]
        return found

    def blocks(self, ied: str) -> list[Block]:
        addresses = {
            (address.name, address["ldInst"], address["cbName"]): address
            for point in reversed(self._access_points)
            if point["iedName"] == ied
            for address in point.each("GSE", "SMV")
        }
        blocks, nodes = [], self.nodes(ied)
        for device in self._devices(ied):
            for node in device.each("LN0"):
                for tag in node.each("GSEControl", "SampledValueControl"):
                    kind = "GSE" if tag.name == "GSEControl" else "SMV"
                    address = addresses.pop((kind, device["inst"], tag["name"]), None)
                    if tag["type"] != "GSSE":
                        leaves = self._leaves(tag, node, device["inst"], nodes)
                        blocks.append(_block(ied, device, tag, address, leaves))
        for (_, inst, name), address in addresses.items():
            address.refuse(
                f"this address is for the block {quoted(f'{inst}/{name}')}, which {quoted(ied)} lacks"
            )
        return blocks

    def _leaves(self, block: Tag, node: Tag, device: str, nodes: dict[tuple[str, str], Tag]) -> list[Leaf]:
        if not block["datSet"]:
            return []
        if not (dataset := node.named(block["datSet"], "DataSet")):
            block.refuse(
                f"{quoted(block['name'])} names the dataset {quoted(block['datSet'])}, which its LN0 lacks"
            )
        return self.templates.leaves(dataset, device, nodes)


def _block(ied: str, device: Tag, tag: Tag, address: Tag | None, leaves: list[Leaf]) -> Block:
    given = {p["type"]: p for p in address.below("Address", "P") if p.text.strip()} if address else {}
    appid, mac = given.get("APPID"), given.get("MAC-Address")
    if mac and not re.fullmatch(r"\s*[0-9A-F]{2}([-:]?[0-9A-F]{2}){5}\s*", mac.text, re.IGNORECASE):
        mac.refuse(f"{quoted(mac.text.strip())} is not a MAC address such as 01-0C-CD-01-00-01")
    fc = "GO" if tag.name == "GSEControl" else "MS"
    return Block(
        ied,
        device["inst"],
        f"{device['ldName'] or ied + device['inst']}/LLN0${fc}${tag['name']}",
        tag,
        appid.integer(appid.text.strip(), "APPID", 2**16, 16) if appid else None,
        "-".join(re.findall("[0-9A-F]{2}", mac.text.upper())) if mac else None,
        tag.integer(tag["confRev"], "confRev", 2**32) if tag["confRev"] else None,
        leaves,
    )
