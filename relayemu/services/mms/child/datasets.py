"""The document's datasets, and those that clients define."""

import functools
import re
from collections import defaultdict
from dataclasses import dataclass

from open61850 import ber
from open61850.server import Node

from relayemu.services.mms.child import wire
from relayemu.services.mms.child.connection import Connection
from relayemu.services.mms.child.tree import Tree, Variable
from relayemu.services.mms.child.wire import Error, Refusal
from relayemu.services.mms.limits import MAX_CLIENT_DATASETS, MAX_DATASET

MAX_LEAVES = 10_000  # in a client's dataset, whose members may be whole nodes
_NAME = re.compile(r"[A-Za-z0-9_$]{1,64}")
_NAMED, _OF_CLIENT, _OF_DOMAIN = range(3)  # which ones a request deletes


@dataclass(eq=False)
class Dataset:
    members: list[Variable]
    deletable: bool = False
    users: int = 0  # control blocks

    @functools.cached_property
    def places(self) -> dict[Node, list[int]]:
        """Where each leaf is a member."""
        places = defaultdict(list)
        for place, member in enumerate(self.members):
            for leaf in member.node.leaves() if isinstance(member.node, Node) else ():
                places[leaf].append(place)
        return dict(places)


class Datasets:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._shared = {
            str(name): Dataset([tree.variable(str(each)) for each in members])
            for name, members in tree.model.data_sets.items()
        }
        self._private: dict[Connection | None, dict[str, Dataset]] = {}  # their names start with @

    def _scope(self, client: Connection | None, name: str) -> dict[str, Dataset]:
        return self._private.setdefault(client, {}) if name.startswith("@") else self._shared

    def find(self, client: Connection | None, name: str) -> Dataset | None:
        return self._scope(client, name).get(name)

    def named(self, client: Connection, content: bytes) -> Dataset:
        if found := self.find(client, wire.decode_name(content)):
            return found
        raise Refusal(Error.NO_SUCH_OBJECT)

    def names(self, client: Connection, prefix: str) -> list[str]:
        """The prefix is LD/ or @."""
        return [name.removeprefix(prefix) for name in self._scope(client, prefix) if name.startswith(prefix)]

    def forget(self, client: Connection) -> None:
        self._private.pop(client, None)

    def directory(self, client: Connection, content: bytes) -> bytes:
        dataset = self.named(client, content)
        members = b"".join(member.specification() for member in dataset.members)
        return ber.encode_tlv(0x80, ber.encode_boolean(dataset.deletable)) + ber.encode_tlv(0xA1, members)

    def define(self, client: Connection, content: bytes) -> bytes:
        name, listed = wire.decode_name(content), ber.decode_tlv(content, ber.decode_tlv(content).end)
        scope, members = self._scope(client, name), self._tree.variables(listed.value)
        nodes = [member.node for member in members if isinstance(member.node, Node)]
        if name in scope:
            raise Refusal(Error.EXISTS)
        if not (self._is_possible(name) and nodes and len(nodes) == len(members)):
            raise Refusal(Error.NO_SUCH_OBJECT)
        leaves = (leaf for node in nodes for leaf in node.leaves())
        if (
            len(members) > MAX_DATASET
            or sum(each.deletable for each in scope.values()) >= MAX_CLIENT_DATASETS
            or any(count > MAX_LEAVES for count, _ in enumerate(leaves, 1))
        ):
            raise Refusal(Error.NO_ROOM)
        scope[name] = Dataset(members, deletable=True)
        return b""

    def _is_possible(self, name: str) -> bool:
        if name.startswith("@"):
            return bool(_NAME.fullmatch(name[1:]))
        node, _, own = name.partition("$")
        return bool(own and _NAME.fullmatch(name.partition("/")[2]) and self._tree.find(node))

    def delete(self, client: Connection, content: bytes) -> bytes:
        request = wire.fields(content)
        which = ber.decode_unsigned(request.get(0, b"\0"))
        if which == _NAMED:
            listed = ber.iter_tlvs(request.get(1, b""))
            names = [wire.decode_name(ber.encode_tlv(each.tag, each.value)) for each in listed]
        else:
            prefix = {_OF_CLIENT: "@", _OF_DOMAIN: f"{wire.text(request.get(2, b''))}/"}.get(which, "/")
            names = [prefix + name for name in self.names(client, prefix)]
        matched = {name: found for name in names if (found := self.find(client, name))}
        free = [name for name, each in matched.items() if each.deletable and not each.users]
        if not free and any(each.deletable for each in matched.values()):
            raise Refusal(Error.IN_USE)
        for name in free:
            del self._scope(client, name)[name]
        return wire.integer(0x80, len(matched)) + wire.integer(0x81, len(free))
