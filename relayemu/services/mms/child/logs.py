"""Logs, which MMS calls journals, and the control blocks that fill them."""

from open61850 import ber
from open61850.data import IECData, decode_binary_time
from open61850.server import Node

from relayemu.services.mms.child import wire
from relayemu.services.mms.child.collecting import Buffer, Collector, Entry, Item
from relayemu.services.mms.child.connection import Connection
from relayemu.services.mms.child.datasets import Datasets
from relayemu.services.mms.child.nodes import entry_time, moment, plain, put
from relayemu.services.mms.child.wire import Access, Error, Refusal

LOG_ENTRIES, LOG_BYTES = 10_000, 2**20
MOST_ITEMS = 20  # more at one time make several entries, as an entry cannot be sent in segments
_NO_APPLICATION = bytes.fromhex("a1023000")


class Log(Buffer):
    def __init__(self) -> None:
        super().__init__(LOG_ENTRIES, LOG_BYTES)
        self.blocks: list[Node] = []

    def keep(self, entry: Entry) -> None:
        super().keep(entry)
        for block in self.blocks:
            put(block, OldEnt=self.entries[0].id, OldEntrTm=entry_time(self.entries[0].utc))
            put(block, NewEnt=entry.id, NewEntrTm=entry_time(entry.utc))


class LogBlock(Collector):
    def __init__(self, reference: str, node: Node, datasets: Datasets, logs: "Logs") -> None:
        super().__init__(reference, node, datasets)
        self._log = logs[self["LogRef"]]
        self._log.blocks.append(node)
        self.restart_integrity()

    @property
    def is_collecting(self) -> bool:
        return bool(self["LogEna"])

    def take(self, utc: float, items: list[Item]) -> None:
        for first in range(0, len(items), MOST_ITEMS):
            self._log.keep(Entry.new(utc, items[first : first + MOST_ITEMS]))

    async def write(self, client: Connection, node: Node, value: IECData) -> Access | None:
        name, given = node.name, plain(value)
        if name not in ("LogEna", "DatSet", "TrgOps", "IntgPd"):
            return Access.DENIED
        if name != "LogEna" and self["LogEna"]:
            return Access.UNAVAILABLE
        if not self.accepts(client, name, value) or (name == "LogEna" and given and not self.dataset):
            return Access.INVALID
        put(self.node, **{name: given if isinstance(given, int) else value})
        self.point_at_dataset(client)
        self.restart_integrity()
        return None


class Logs(dict[str, Log]):
    """By LD/LN$name."""

    def _named(self, content: bytes) -> Log:
        if (name := wire.decode_name(content)) not in self:
            raise Refusal(Error.NO_SUCH_OBJECT)
        return self[name]

    def status(self, client: Connection, content: bytes) -> bytes:
        count = len(self._named(content).entries)
        return wire.integer(0x80, count) + ber.encode_tlv(0x81, ber.encode_boolean(False))

    def read(self, client: Connection, content: bytes) -> bytes:
        request = wire.fields(content)
        entries = list(self._named(request[0]).entries)
        start, stop, after = (wire.fields(request.get(number, b"")) for number in (1, 2, 5))
        if any(entry.id == after.get(1) for entry in entries):
            entries = [entry for entry in entries if entry.id > after[1]]
        elif after:  # that entry has gone, or was never there
            entries = [entry for entry in entries if _milliseconds(entry) >= _asked(after[0])]
        if 0 in start:
            earliest = _asked(start[0])
            entries = [entry for entry in entries if _milliseconds(entry) >= earliest]
        if 1 in start:
            entries = [entry for entry in entries if entry.id >= start[1]]
        if 0 in stop:
            latest = _asked(stop[0])
            entries = [entry for entry in entries if _milliseconds(entry) <= latest]
        if 1 in stop:
            count = ber.decode_integer(stop[1])
            entries = entries[:count] if count >= 0 else entries[count:]
        listed, more = wire.page(map(_encoded, entries), client.pdu_size)
        return ber.encode_tlv(0xA0, listed) + wire.more_follows(more)


def _milliseconds(entry: Entry) -> int:
    """As the entry's time is sent."""
    when = moment(entry.utc)
    return int(when.replace(microsecond=0).timestamp()) * 1000 + when.microsecond // 1000


def _asked(time_of_day: bytes) -> int:
    return round(decode_binary_time(time_of_day).timestamp() * 1000)


def _encoded(entry: Entry) -> bytes:
    variables = b"".join(
        ber.encode_tlv(0x30, ber.encode_tlv(0x80, tag.encode()) + ber.encode_tlv(0xA1, value))
        for item in entry.items
        for tag, value in ((item.reference, item.value), ("ReasonCode", item.reason_code))
    )
    content = ber.encode_tlv(0x80, entry_time(entry.utc).value)
    content += ber.encode_tlv(0xA2, ber.encode_tlv(0xA1, variables))
    return ber.encode_tlv(
        0x30, ber.encode_tlv(0x80, entry.id) + _NO_APPLICATION + ber.encode_tlv(0xA2, content)
    )
