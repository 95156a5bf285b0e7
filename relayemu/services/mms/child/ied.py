"""What one server holds, and which part of it answers for a variable."""

from collections.abc import Awaitable, Callable
from typing import Any, Protocol

from open61850.data import IECData, StructureData
from open61850.server import Node

from relayemu.services.mms.bindings import RECORD_MADE, RECORD_NUMBER, Binding, Control
from relayemu.services.mms.child.collecting import Collectors
from relayemu.services.mms.child.connection import Connection
from relayemu.services.mms.child.controls import control_objects
from relayemu.services.mms.child.datasets import Datasets
from relayemu.services.mms.child.files import Files
from relayemu.services.mms.child.groups import GroupBlock
from relayemu.services.mms.child.logs import Log, LogBlock, Logs
from relayemu.services.mms.child.nodes import fits, plain
from relayemu.services.mms.child.outputs import Outputs
from relayemu.services.mms.child.reports import BufferedBlock, ReportBlock
from relayemu.services.mms.child.tree import Tree, Variable
from relayemu.services.mms.child.unbound import Unbound
from relayemu.services.mms.child.values import Values
from relayemu.services.mms.child.wire import REFUSALS, Access


class Block(Protocol):
    """A control block or a controllable object. It answers for the writes of its attributes."""

    async def write(self, client: Connection, node: Node, value: IECData) -> Access | None: ...
    def forget(self, client: Connection) -> None: ...


def _recorder(tree: Tree, attributes: list[Any]) -> list[Binding]:
    """Whatever serves the files tells of them, unless the user has bound these objects."""
    shown = {"RcdMade": ("bit", (RECORD_MADE,)), "FltNum": ("counter", (RECORD_NUMBER,))}
    found = [
        Binding(f"{reference.replace('$ST$', '.')}.stVal", *shown[node.name])
        for reference, node in tree.under("ST")
        if node.name in shown and "RDRE" in reference and node.child("stVal")
    ]
    bound = {each[0] for each in attributes}
    return [each for each in found if each.reference not in bound]


class Ied:
    def __init__(self, tree: Tree, definition: dict[str, Any], ask: Callable[..., Awaitable[str]]) -> None:
        self.tree, self._ask, self._read_only = tree, ask, definition["read_only"]
        self.datasets, self.files = Datasets(tree), Files()
        self.logs = Logs({name: Log() for name in tree.logs})
        self._buffered = [BufferedBlock(*each, self.datasets) for each in tree.under("BR")]
        unbuffered = [ReportBlock(*each, self.datasets) for each in tree.under("RP")]
        logging = [LogBlock(*each, self.datasets, self.logs) for each in tree.under("LG")]
        self.collectors = Collectors([*self._buffered, *unbuffered, *logging])
        self.values = Values(
            tree.model,
            self.collectors.changed,
            [*_recorder(tree, definition["attributes"]), *definition["attributes"]],
        )
        self.unbound = Unbound(tree.model, self.values, definition["points"])
        controls = [Control(*each) for each in definition["controls"]]
        self._controls = control_objects(tree, controls, Outputs(self.values, ask))
        self._blocks: dict[Node | None, Block] = {each.node: each for each in self.collectors}
        self._blocks.update(self._controls.items())
        for domain in tree.model.setting_groups:
            if node := tree.find(f"{domain}/LLN0$SP$SGCB"):
                self._blocks[node] = GroupBlock(domain, node, tree, self.values, ask)

    def catch_up(self, forgot: bool, files: list[Any], points: dict[str, Any], **history: Any) -> None:
        for block in self._buffered if forgot else ():
            block.lose_history()
        self.files.offer(files)
        self.unbound.restore(points)
        self.values.catch_up(**history)

    def forget(self, client: Connection) -> None:
        for block in self._blocks.values():
            block.forget(client)
        self.datasets.forget(client)
        self.files.forget(client)

    def read(self, client: Connection, variable: Variable) -> bytes:
        node = variable.node
        if isinstance(node, Node) and node.name == "SBO" and node.parent in self._controls:
            return self._controls[node.parent].read_select(client)
        return variable.result()

    async def write(self, client: Connection, node: Node | Access, value: IECData) -> Access | None:
        if not isinstance(node, Node):
            return node
        block = self._blocks.get(node.parent)
        is_setting = node.fc == "SP" and [leaf.name for leaf in node.leaves()] == ["f"]
        if not (block or is_setting) or (self._read_only and node.fc == "LG"):
            return Access.DENIED
        if not fits(node.mms_type, value):
            return Access.WRONG_TYPE
        return await (block.write if block else self._write_setting)(client, node, value)

    async def _write_setting(self, client: Connection, node: Node, value: IECData) -> Access | None:
        while isinstance(value, StructureData):
            value = value.members[0]
        (leaf,) = node.leaves()
        answer = await self._ask(
            "setting", client.address, leaf.item, self.values.keys.get(leaf, ""), plain(value)
        )
        return REFUSALS.get(answer)
