"""What report and log control blocks share: a dataset's changes become entries, and a buffer keeps those."""

import asyncio
import itertools
import time
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from open61850 import ber
from open61850.data import TAG_BIT_STRING, IECData
from open61850.server import Node

from relayemu.services.mms.child.connection import Connection
from relayemu.services.mms.child.datasets import Dataset, Datasets
from relayemu.services.mms.child.nodes import get, plain
from relayemu.services.mms.child.wire import Access

SHORTEST_PERIOD_MS, LONGEST_PERIOD_MS = 100, 86_400_000
# The bits of TrgOps, and of a reason for inclusion.
TRIGGERS, INTEGRITY, INTERROGATION = {"dchg": 0x40, "qchg": 0x20, "dupd": 0x10}, 0x08, 0x04

_numbers = itertools.count(time.time_ns())  # so that an EntryID from before a restart names no other entry


class Item(NamedTuple):
    place: int
    reference: str
    value: bytes
    reason: int

    @property
    def reason_code(self) -> bytes:
        return ber.encode_tlv(TAG_BIT_STRING, bytes([1, self.reason]))


class Entry(NamedTuple):
    id: bytes
    utc: float
    items: tuple[Item, ...]

    @classmethod
    def new(cls, utc: float, items: Iterable[Item]) -> "Entry":
        return cls(next(_numbers).to_bytes(8), utc, tuple(sorted(items)))

    @property
    def size(self) -> int:
        return sum(len(item.value) + 4 for item in self.items)


NO_ENTRY = Entry(bytes(8), 0.0, ())


class Buffer:
    """The newest entries, in the order of their ids."""

    def __init__(self, most_entries: int, most_bytes: int) -> None:
        self.entries: deque[Entry] = deque()
        self.last_lost = b""  # the id of the newest that had to go
        self._most_entries, self._room = most_entries, most_bytes

    @property
    def newest(self) -> Entry:
        return self.entries[-1] if self.entries else NO_ENTRY

    def keep(self, entry: Entry) -> None:
        self.entries.append(entry)
        self._room -= entry.size
        while len(self.entries) > (1 if self._room < 0 else self._most_entries):
            lost = self.entries.popleft()
            self._room, self.last_lost = self._room + lost.size, lost.id


class Collector:
    """A control block with DatSet, TrgOps and IntgPd."""

    def __init__(self, reference: str, node: Node, datasets: Datasets) -> None:
        self.reference, self.node, self._datasets = reference, node, datasets
        self.dataset: Dataset | None = None
        self._integrity: asyncio.TimerHandle | None = None
        self.point_at_dataset(None)

    def __getitem__(self, attribute: str) -> Any:
        return get(self.node, attribute)

    @property
    def is_collecting(self) -> bool:
        raise NotImplementedError

    def take(self, utc: float, items: list[Item]) -> None:
        raise NotImplementedError

    async def write(self, client: Connection, node: Node, value: IECData) -> Access | None:
        raise NotImplementedError

    def forget(self, client: Connection) -> None:
        """The client has gone."""

    @property
    def wanted(self) -> int:
        return int.from_bytes(self["TrgOps"][:1])

    def point_at_dataset(self, client: Connection | None) -> None:
        before, self.dataset = self.dataset, self._datasets.find(client, self["DatSet"])
        for dataset, change in ((before, -1), (self.dataset, 1)):
            if dataset:
                dataset.users += change

    def accepts(self, client: Connection, attribute: str, value: IECData) -> bool:
        given = plain(value)
        if attribute == "IntgPd":
            return bool(given == 0 or SHORTEST_PERIOD_MS <= given <= LONGEST_PERIOD_MS)
        if attribute == "DatSet" and given:  # a client's own would go while the block went on
            return bool(self._datasets.find(client, given)) and (self.node.fc == "RP" or given[0] != "@")
        return True

    def take_all(self, reason: int) -> None:
        if self.dataset and reason & self.wanted:
            members = enumerate(self.dataset.members)
            self.take(
                time.time(), [Item(place, each.reference, each.result(), reason) for place, each in members]
            )

    def restart_integrity(self) -> None:
        self.stop()
        if self.is_collecting and self["IntgPd"] and self.wanted & INTEGRITY:
            self._await_integrity(asyncio.get_running_loop().time())

    def _await_integrity(self, last: float) -> None:
        def due() -> None:
            self._await_integrity(when)
            self.take_all(INTEGRITY)

        loop = asyncio.get_running_loop()
        when = max(last + max(self["IntgPd"], SHORTEST_PERIOD_MS) / 1000, loop.time())
        self._integrity = loop.call_at(when, due)

    def stop(self) -> None:
        if self._integrity:
            self._integrity.cancel()


class Collectors(list[Collector]):
    def changed(self, leaves: list[Node], utc: float) -> None:
        """All these at once: they make one entry for each block."""
        found: dict[tuple[Dataset, int], list[Item]] = {}
        for block in self if leaves else ():
            if block.dataset and block.is_collecting:
                if (key := (block.dataset, block.wanted)) not in found:
                    found[key] = _items(*key, leaves)
                if found[key]:
                    block.take(utc, found[key])

    @property
    def keep_analogs(self) -> bool:
        """Whether measurements are needed while no client is there."""
        datasets = {block.dataset for block in self if block.dataset and block.is_collecting}
        return any(leaf.fc == "MX" for dataset in datasets for leaf in dataset.places)

    def stop(self) -> None:
        for block in self:
            block.stop()


def _items(dataset: Dataset, wanted: int, leaves: list[Node]) -> list[Item]:
    reasons: defaultdict[int, int] = defaultdict(int)
    for leaf in leaves:
        for place in dataset.places.get(leaf, ()):
            bits = sum(TRIGGERS[name] for name in leaf.triggers) & wanted
            reasons[place] |= bits & ~TRIGGERS["dupd"] or bits  # a change says more than an update
    members = dataset.members
    return [Item(n, members[n].reference, members[n].result(), why) for n, why in reasons.items() if why]
