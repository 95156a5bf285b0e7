"""The IEDs of an SCL file, with their Sampled Values and GOOSE control blocks."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from weakref import WeakValueDictionary

from relayemu.errors import Problem, SettingsError, UserError, quoted, suggestion
from relayemu.formats.number_rows import finite
from relayemu.formats.scl.datasets import Leaf, Templates, node_name
from relayemu.formats.scl.document import MAX_BYTES, Tag, parse_scl
from relayemu.system.files.text import read_bytes


@dataclass(eq=False)
class Block:
    ied: str
    device: str
    domain: str  # the device's name on the wire
    tag: Tag
    appid: int | None = None
    mac: str | None = None
    vlan: int | None = None
    priority: int | None = None
    min_time: float | None = None  # seconds
    max_time: float | None = None
    confrev: int | None = None
    leaves: list[Leaf] = field(default_factory=list)  # none if the block has no dataset
    flaw: Problem | None = None  # it concerns only those who use this block

    @property
    def is_goose(self) -> bool:
        return self.tag.name == "GSEControl"

    @property
    def reference(self) -> str:
        """As GOOSE frames spell it."""
        return f"{self.domain}/LLN0${'GO' if self.is_goose else 'MS'}${self.tag['name']}"

    @property
    def dataset(self) -> str:
        return f"{self.domain}/LLN0${self.tag['datSet']}"

    @property
    def identity(self) -> dict[str, object]:
        """Of a GOOSE block: what a subscriber checks in each frame, by its settings key."""
        known = {"gocb": self.reference, "appid": self.appid, "mac": self.mac, "confrev": self.confrev}
        known |= {
            "entries": self.leaves[-1].place[0] + 1,
            "dataset": self.dataset,
            "goid": self.tag["appID"] or None,
        }
        return {key: value for key, value in known.items() if value is not None}

    @property
    def obstacle(self) -> str:
        """Why it cannot be sent or heard; empty if it can."""
        if self.flaw:
            return f"line {self.flaw.line}: {self.flaw.cause}"
        if protocol := next(self.tag.each("Protocol"), None):
            return f"it is {quoted(protocol.text.strip())}, which is routed and not plain Ethernet"
        if not self.leaves:
            return "it has no dataset"
        names = (self.reference, self.dataset, self.tag["appID"])
        if self.is_goose and (
            max(len(name.encode()) for name in names) > 129 or self.leaves[-1].place[0] >= 1000
        ):
            return "it has a name of over 129 characters, or over 1000 members"
        return ""


_IN_USE: WeakValueDictionary[tuple[Path, bytes], "Station"] = WeakValueDictionary()


def load_station(path: Path) -> "Station":
    """Many relays may name one file, and a change of settings names it again."""
    key = path, read_bytes(path, MAX_BYTES)
    return _IN_USE.get(key) or _IN_USE.setdefault(key, Station(parse_scl(*key)))


class Station:
    def __init__(self, root: Tag) -> None:
        self.root, self.templates = root, Templates(root)
        self.ieds: dict[str, Tag] = {}
        for ied in root.each("IED"):
            if self.ieds.setdefault(ied["name"], ied) is not ied:
                ied.refuse(f"a second IED is named {quoted(ied['name'])}")
        self._blocks: dict[str, list[Block]] = {}
        self._access_points = list(root.below("Communication", "SubNetwork", "ConnectedAP"))

    def ied_name(self, name: str) -> str:
        """As the file spells it."""
        alike = [known for known in self.ieds if known.casefold() == name.casefold()]
        if name not in alike and len(alike) != 1:
            hint = suggestion(name, self.ieds) or f"; it has {quoted(', '.join(self.ieds) or 'none', 300)}"
            self.root.refuse(f"the file has no IED {quoted(name)}{hint}")
        return name if name in alike else alike[0]

    def server_name(self, name: str | None) -> str:
        """Without a name, that of the only server. Raises `UserError`."""
        servers = self.servers
        chosen = self.ied_name(name) if name else servers[0] if len(servers) == 1 else ""
        if chosen in servers:
            return chosen
        cause = f"{quoted(chosen)} is a client, with no logical device" if chosen else "name the IED"
        raise UserError(f"{cause}; the file's servers are {quoted(', '.join(servers) or 'none', 300)}")

    def stray_addresses(self) -> list[str]:
        """A file that was cut from a larger one, or edited, keeps addresses for what it no longer has."""
        blocks = {
            (ied, device["inst"], block["name"])
            for ied in self.ieds
            for device in self.devices(ied)
            for node in device.each("LN0")
            for block in node.each("GSEControl", "SampledValueControl")
        }
        return [
            f"line {address.line}: the file has no block {quoted(' '.join(key), 130)}; its address is ignored"
            for point in self._access_points
            for address in point.each("GSE", "SMV")
            if (key := (point["iedName"], address["ldInst"], address["cbName"])) not in blocks
        ]

    def ip_address(self, ied: str) -> str:
        """Of the first access point with a server and an address; empty if there is none."""
        points = self.ieds[ied].each("AccessPoint")
        serving = {point["name"] for point in points if any(point.each("Server", "ServerAt"))}
        own = (each for each in self._access_points if each["iedName"] == ied and each["apName"] in serving)
        return next(
            (p.text.strip() for each in own for p in each.below("Address", "P") if p["type"] == "IP"), ""
        )

    @property
    def servers(self) -> list[str]:
        """The other IEDs are clients, such as gateways."""
        return [name for name in self.ieds if self.devices(name)]

    def devices(self, ied: str) -> list[Tag]:
        return list(self.ieds[ied].below("AccessPoint", "Server", "LDevice"))

    def nodes(self, ied: str) -> dict[tuple[str, str], Tag]:
        return {(d["inst"], node_name(n)): n for d in self.devices(ied) for n in d.each("LN0", "LN")}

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
        if ied not in self._blocks:
            self._blocks[ied] = self._read_blocks(ied)
        return self._blocks[ied]

    def _read_blocks(self, ied: str) -> list[Block]:
        addresses = {
            (address.name, address["ldInst"], address["cbName"]): address
            for point in reversed(self._access_points)
            if point["iedName"] == ied
            for address in point.each("GSE", "SMV")
        }
        blocks, nodes = [], self.nodes(ied)
        for device in self.devices(ied):
            for node in device.each("LN0"):
                for tag in node.each("GSEControl", "SampledValueControl"):
                    if tag["type"] == "GSSE":
                        continue
                    blocks.append(
                        block := Block(ied, device["inst"], device["ldName"] or ied + device["inst"], tag)
                    )
                    try:
                        block.leaves = self._leaves(tag, node, device["inst"], nodes)
                        block.confrev = (
                            tag.integer(tag["confRev"], "confRev", 2**32) if tag["confRev"] else None
                        )
                        if address := addresses.get(
                            ("GSE" if block.is_goose else "SMV", block.device, tag["name"])
                        ):
                            _read_address(block, address)
                    except SettingsError as error:
                        block.flaw = error.problems[0]
        return blocks

    def _leaves(self, block: Tag, node: Tag, device: str, nodes: dict[tuple[str, str], Tag]) -> list[Leaf]:
        if not block["datSet"]:
            return []
        if not (dataset := node.named(block["datSet"], "DataSet")):
            block.refuse(
                f"{quoted(block['name'])} names the dataset {quoted(block['datSet'])}, which its LN0 lacks"
            )
        return self.templates.leaves(dataset, device, nodes)


def _read_address(block: Block, address: Tag) -> None:
    given = {p["type"]: p for p in address.below("Address", "P") if p.text.strip()}
    if mac := given.get("MAC-Address"):
        if not re.fullmatch(r"\s*[0-9A-F]{2}([-:]?[0-9A-F]{2}){5}\s*", mac.text, re.IGNORECASE):
            mac.refuse(f"{quoted(mac.text.strip())} is not a MAC address such as 01-0C-CD-01-00-01")
        block.mac = "-".join(re.findall("[0-9A-F]{2}", mac.text.upper()))
    if appid := given.get("APPID"):
        block.appid = appid.integer(appid.text.strip(), "APPID", 2**16, 16)
    # A subscriber has no use for the rest, so a placeholder there is as good as nothing.
    texts = {key: p.text.strip() for key, p in given.items()}
    block.vlan = (
        int(texts["VLAN-ID"], 16) if re.fullmatch("0*[0-9A-Fa-f]{1,3}", texts.get("VLAN-ID", "")) else None
    )
    block.priority = (
        int(texts["VLAN-PRIORITY"]) if re.fullmatch("0*[0-7]", texts.get("VLAN-PRIORITY", "")) else None
    )
    block.min_time, block.max_time = (_seconds(address, name) for name in ("MinTime", "MaxTime"))


def _seconds(address: Tag, name: str) -> float | None:
    """The schema fixes the unit at milliseconds."""
    given = next((finite(tag.text) for tag in address.each(name)), math.nan)
    return given / 1000 if given > 0 else None
