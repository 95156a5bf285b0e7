"""The members of a GOOSE dataset that can drive an input."""

import re
from dataclasses import dataclass

from relayemu.formats.scl.datasets import Leaf
from relayemu.formats.scl.station import Block
from relayemu.settings.goose import MAX_MEMBER_DEPTH
from relayemu.tools.scl_import.choice import address_settings
from relayemu.tools.scl_import.yaml_text import Typed

_BIT = re.compile("BOOLEAN|Dbpos")
_NUMBER = re.compile(r"FLOAT(32|64)|INT(8|16|24|32|64)U?|Enum")
# Of a whole data object, the attributes that carry its value.
_MAIN = re.compile(r"stVal|general|phs[ABC]|neut|actVal|valWTr\.posVal|(mxVal|mag|cVal\.(mag|ang))\.[fi]")


@dataclass(frozen=True)
class Member:
    reference: str
    is_bit: bool
    settings: dict[str, object]


def _place(leaf: Leaf) -> Typed:
    return Typed(".".join(map(str, leaf.place)))


def members_of(block: Block, wanted: list[Leaf]) -> list[Member]:
    qualities = [leaf for leaf in block.leaves if leaf.basic_type == "Quality"]
    own_qualities = {leaf.data_object: leaf for leaf in qualities if len(leaf.place) <= MAX_MEMBER_DEPTH}
    members = []
    for leaf in wanted:
        is_bit = bool(_BIT.fullmatch(leaf.basic_type))
        spelt_out = leaf.named_depth > leaf.object_depth
        if not (is_bit or _NUMBER.fullmatch(leaf.basic_type)) or len(leaf.place) > MAX_MEMBER_DEPTH:
            continue
        if not (spelt_out or _MAIN.fullmatch(".".join(leaf.path[leaf.object_depth :]))):
            continue
        settings: dict[str, object] = {"gocb": block.reference, "member": _place(leaf)}
        if quality := own_qualities.get(leaf.data_object):
            settings["quality"] = _place(quality)
        elif qualities:  # or it might be judged by a neighbour's
            settings["ignore_quality"] = True
        settings |= block.identity | address_settings(block)
        members.append(Member(f"{block.ied} {leaf.reference}", is_bit, settings))
    return members
