"""A dataset's members, resolved through the type templates to the values that go on the wire."""

from collections.abc import Iterator
from dataclasses import dataclass

from relayemu.errors import quoted
from relayemu.formats.scl.document import Tag

MAX_LEAVES = 5000  # in one dataset; an Ethernet frame holds about 500
MAX_NESTING = 12


def node_name(tag: Tag) -> str:
    """Of an LN, or of the one that an FCDA, an ExtRef or an LNode names."""
    if tag.name == "LN0" or tag["lnClass"] == "LLN0":  # whatever number a maker gives it
        return "LLN0"
    return tag["prefix"] + tag["lnClass"] + (tag["lnInst"] or tag["inst"])


@dataclass(frozen=True)
class Leaf:
    place: tuple[int, ...]  # in the dataset, then in each structure
    device: str
    node: Tag
    path: tuple[str, ...]  # from the data object down, such as A, phsA, cVal, mag, f
    object_depth: int  # how much of the path names data objects
    named_depth: int  # how much of it the dataset spells out
    basic_type: str  # "Array" for any array

    @property
    def reference(self) -> str:
        return f"{self.device}/{node_name(self.node)}.{'.'.join(self.path)}"

    @property
    def data_object(self) -> tuple[Tag, tuple[str, ...]]:
        return self.node, self.path[: self.object_depth]


class Templates:
    def __init__(self, root: Tag) -> None:
        self.types = {
            (t.name, t["id"]): t for group in root.each("DataTypeTemplates") for t in group.children
        }
        self._visits = 0

    def type_of(self, tag: Tag) -> Tag | None:
        """None for a basic type."""
        kind = {"LN": "LNodeType", "LN0": "LNodeType", "DO": "DOType", "SDO": "DOType"}.get(
            tag.name, "DAType"
        )
        if kind == "DAType" and tag["bType"] != "Struct":
            return None
        wanted = tag["lnType"] or tag["type"]
        return self.types.get((kind, wanted)) or tag.refuse(f"the file has no {kind} {quoted(wanted)}")

    def _walk(self, node: Tag, path: tuple[str, ...]) -> list[Tag]:
        """The node, then the declaration of each name on the path, for as long as there is one."""
        found = [node]
        for name in path:
            holder = self.type_of(found[-1])
            if not (holder and (step := holder.named(name, "DO", "SDO", "DA", "BDA"))):
                break
            found.append(step)
        return found

    def value(self, node: Tag, *path: str) -> Tag | None:
        """The Val of an attribute: the node's own, or else its type's."""
        own: Tag | None = node
        for name in path:
            own = own.named(name, "DOI", "SDI", "DAI") if own else None
        declared = self._walk(node, path)[len(path) :]
        values = (value for tag in (own, *declared) if tag for value in tag.each("Val"))
        return next((value for value in values if value.text.strip()), None)

    def leaves(self, dataset: Tag, home: str, nodes: dict[tuple[str, str], Tag]) -> list[Leaf]:
        """`nodes` has the IED's logical nodes by device and name; `home` is the dataset's device."""
        leaves, self._visits = list[Leaf](), 0
        for place, member in enumerate(dataset.each("FCDA")):
            device, names = member["ldInst"] or home, f"{member['doName']}.{member['daName']}"
            path = tuple(name.partition("(")[0] for name in names.split(".") if name)
            what = f"dataset {quoted(dataset['name'])} names {quoted(f'{device}/{node_name(member)}', 130)}"
            if not (node := nodes.get((device, node_name(member)))):
                member.refuse(f"{what}, which its IED does not have")
            steps = self._walk(node, path)
            depth = sum(step.name in ("DO", "SDO") for step in steps)
            indexed = "(" in names or bool(member["ix"])
            found = len(steps) > len(path) > 0 and list(self._flatten(steps[-1], member["fc"], 0, indexed))
            if not found or any(step["fc"] not in ("", member["fc"]) for step in steps):
                member.refuse(f"{what}, which has no {quoted('.'.join(path))} with fc {quoted(member['fc'])}")
            leaves += [
                Leaf((place, *inner), device, node, (*path, *below), depth + objects, len(path), basic)
                for inner, below, objects, basic in found
            ]
        return leaves

    def _flatten(
        self, declared: Tag, fc: str, nesting: int, indexed: bool = False
    ) -> Iterator[tuple[tuple[int, ...], tuple[str, ...], int, str]]:
        """Each leaf's place and path below a declaration, how many data objects lie on it, and its type."""
        self._visits += 1
        if nesting > MAX_NESTING or self._visits > 4 * MAX_LEAVES:
            declared.refuse(f"this type contains itself, or makes a dataset of over {MAX_LEAVES} values")
        if not (holder := self.type_of(declared)):
            is_array = declared["count"] not in ("", "0") and not indexed
            yield (), (), 0, "Array" if is_array else declared["bType"]
            return
        place, parts = 0, []
        for part in holder.each("SDO", "DA", "BDA"):
            inside = list(self._flatten(part, fc, nesting + 1)) if part["fc"] in ("", fc) else []
            for inner, below, objects, basic in inside:
                parts.append(((place, *inner), (part["name"], *below), objects + (part.name == "SDO"), basic))
            place += bool(inside)
        yield from (
            [((), (), 0, "Array")] if parts and declared["count"] not in ("", "0") and not indexed else parts
        )
