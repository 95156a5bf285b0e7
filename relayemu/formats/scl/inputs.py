"""What an IED subscribes to."""

from relayemu.errors import quoted
from relayemu.formats.scl.datasets import Leaf, node_name
from relayemu.formats.scl.document import Tag
from relayemu.formats.scl.station import Block, Station


def subscribed(station: Station, ied: str, notes: list[str]) -> dict[Block, list[Leaf]]:
    """The members that its ExtRefs bind; without any, the whole blocks that list it as a subscriber."""
    if not (inputs := station.bound_inputs(ied)):
        blocks = (block for other in station.ieds if other != ied for block in station.blocks(other))
        return {
            b: b.leaves for b in blocks if any(each.text.strip() == ied for each in b.tag.each("IEDName"))
        }
    wanted: dict[Block, set[Leaf]] = {}
    for each in inputs:
        source = each["iedName"]
        candidates = (
            [block for block in station.blocks(source) if _may_carry(block, each)]
            if source in station.ieds
            else []
        )
        found = [(block, leaves) for block in candidates if (leaves := _bound_leaves(block, each))]
        if found:
            block, leaves = min(found, key=lambda pair: bool(pair[0].obstacle))
            wanted.setdefault(block, set()).update(leaves)
        elif each["srcCBName"] and candidates and candidates[0].obstacle:
            wanted.setdefault(candidates[0], set())
        elif each["serviceType"] or source not in station.ieds:  # without one it may be a report's
            what = f"{each['ldInst']}/{node_name(each)}.{each['doName']} {each['srcCBName']}".strip()
            cause = "does not publish it" if source in station.ieds else "is not in the file"
            notes.append(
                f"line {each.line}: the input {quoted(what, 130)} is left out: {quoted(source)} {cause}"
            )
    return {block: [leaf for leaf in block.leaves if leaf in own] for block, own in wanted.items()}


def _may_carry(block: Block, bound: Tag) -> bool:
    source = bound["srcLDInst"] or bound["ldInst"], bound["srcCBName"]
    is_named = not bound["srcCBName"] or source == (block.device, block.tag["name"])
    return is_named and bound["serviceType"] in ("", "GOOSE" if block.is_goose else "SMV")


def _bound_leaves(block: Block, bound: Tag) -> list[Leaf]:
    path = tuple(name for name in f"{bound['doName']}.{bound['daName']}".split(".") if name)
    named = bound["ldInst"], node_name(bound), path
    return [
        leaf for leaf in block.leaves if (leaf.device, node_name(leaf.node), leaf.path[: len(path)]) == named
    ]
