"""The setting group control block. The relay's own groups decide, and the document's values follow them."""

import time
from collections.abc import Awaitable, Callable

from open61850.data import IECData
from open61850.server import Node
from open61850.server.model import group_key

from relayemu.services.mms.bindings import GROUP_BITS
from relayemu.services.mms.child.connection import Connection
from relayemu.services.mms.child.nodes import get, plain, put, stamp
from relayemu.services.mms.child.tree import Tree
from relayemu.services.mms.child.values import Values
from relayemu.services.mms.child.wire import REFUSALS, Access
from relayemu.services.mms.limits import SETTLING


class GroupBlock:
    def __init__(
        self, domain: str, node: Node, tree: Tree, values: Values, ask: Callable[..., Awaitable[str]]
    ) -> None:
        self.node, self._values, self._ask = node, values, ask
        self._groups = tree.model.setting_groups[domain].values
        self._leaves = {
            fc: [
                leaf
                for reference, setting in tree.under(fc)
                for leaf in setting.leaves()
                if reference.startswith(f"{domain}/") and leaf not in values.keys
            ]
            for fc in ("SG", "SE")
        }
        self._editor: Connection | None = None
        values.watchers.append(self._follow)

    def _follow(self, utc: float) -> None:
        for number, name in enumerate(GROUP_BITS, 1):
            if self._values.signals[name]:
                self._activate(number, utc)

    def _activate(self, number: int, utc: float) -> None:
        if put(self.node, ActSG=number) or not get(self.node, "LActTm").timestamp():
            self._values.publish(put(self.node, LActTm=stamp(utc)) + self._show("SG", number), utc)

    def _show(self, fc: str, number: int) -> list[Node]:
        own = self._groups.get(number, {})
        return [
            leaf for leaf in self._leaves[fc] if (value := own.get(group_key(leaf))) and leaf.assign(value)
        ]

    async def write(self, client: Connection, node: Node, value: IECData) -> Access | None:
        given = plain(value)
        if node.name not in ("ActSG", "EditSG", "CnfEdit"):
            return Access.DENIED
        if node.name != "CnfEdit" and not (node.name == "ActSG") <= given <= len(self._groups):
            return Access.INVALID
        if node.name == "ActSG":
            answer = await self._ask("group", client.address, given)
            if answer == "ungrouped":  # the relay has one set of settings, whatever the document's number
                self._activate(given, time.time())
            elif answer == "done":
                await self._values.until(lambda: get(self.node, "ActSG") == given, SETTLING)
            return REFUSALS.get(answer)
        if self._editor not in (None, client):
            return Access.UNAVAILABLE
        if node.name == "EditSG":
            self._edit(client if given else None, given)
        elif not self._editor:
            return Access.DENIED
        elif given:
            self._edit(None, 0)
        return None

    def _edit(self, client: Connection | None, number: int) -> None:
        """It shows a group's values. None of them can be written."""
        self._editor = client
        put(self.node, EditSG=number)
        self._show("SE", number)

    def forget(self, client: Connection) -> None:
        if client is self._editor:
            self._edit(None, 0)
