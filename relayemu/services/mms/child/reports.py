"""Report control blocks, by the rules of IEC 61850-7-2."""

import asyncio
import ipaddress

from open61850.data import IECData
from open61850.server import Node

from relayemu.services.mms.child.collecting import (
    INTEGRITY,
    INTERROGATION,
    LONGEST_PERIOD_MS,
    NO_ENTRY,
    Buffer,
    Collector,
    Entry,
    Item,
)
from relayemu.services.mms.child.connection import Connection
from relayemu.services.mms.child.datasets import Datasets
from relayemu.services.mms.child.nodes import entry_time, plain, put
from relayemu.services.mms.child.report_format import report_messages
from relayemu.services.mms.child.wire import Access

BUFFER_ENTRIES, BUFFER_BYTES = 1000, 256 * 1024
_PURGING = ("RptID", "DatSet", "BufTm", "TrgOps", "IntgPd")
_WHILE_DISABLED = (*_PURGING, "OptFlds", "PurgeBuf", "EntryID", "Resv", "ResvTms")


class ReportBlock(Collector):
    """An unbuffered one."""

    def __init__(self, reference: str, node: Node, datasets: Datasets) -> None:
        super().__init__(reference, node, datasets)
        self._owner: Connection | None = None
        self._overflow = False  # to tell of in the next report
        self._gathered: dict[int, Item] = {}  # within BufTm
        self._gathered_since = 0.0
        self._gathering: asyncio.TimerHandle | None = None

    @property
    def is_collecting(self) -> bool:
        return bool(self["RptEna"])

    def _is_anothers(self, client: Connection) -> bool:
        return self._owner not in (None, client)

    async def write(self, client: Connection, node: Node, value: IECData) -> Access | None:
        name, given = node.name, plain(value)
        if name not in (*_WHILE_DISABLED, "RptEna", "GI"):
            return Access.DENIED
        if self._is_anothers(client) or (self["RptEna"] and name in _WHILE_DISABLED):
            return Access.UNAVAILABLE
        if not self.accepts(client, name, value):
            return Access.INVALID
        if name == "RptEna" and given != self["RptEna"]:
            self._enable(client) if given else self._disable()
        elif name == "GI" and given and self["RptEna"]:
            self.take_all(INTERROGATION)
        elif name in _WHILE_DISABLED:
            self._configure(client, name, value)
        return None

    def accepts(self, client: Connection, attribute: str, value: IECData) -> bool:
        if attribute == "RptEna":
            return bool(self.dataset or not plain(value))
        if attribute == "BufTm":
            return bool(0 <= plain(value) <= LONGEST_PERIOD_MS)
        if attribute == "RptID":
            return bool(plain(value).isascii())
        return super().accepts(client, attribute, value)

    def _configure(self, client: Connection, name: str, value: IECData) -> None:
        given = plain(value)
        if name == "Resv":
            self._give_to(client if given else None)
        elif put(self.node, **{name: given if isinstance(given, int) else value}) and name == "DatSet":
            self.point_at_dataset(client)
            put(self.node, ConfRev=self["ConfRev"] % (2**32 - 1) + 1)
            if given.startswith("@"):  # nobody else can read that dataset
                self._give_to(client)

    def _give_to(self, client: Connection | None) -> None:
        self._owner = client
        put(
            self.node, Resv=bool(client), Owner=ipaddress.ip_address(client.address).packed if client else b""
        )
        if not client and self["DatSet"].startswith("@"):
            put(self.node, DatSet="")
            self.point_at_dataset(None)

    def _enable(self, client: Connection) -> None:
        self._give_to(client)
        put(self.node, RptEna=True, SqNum=0)
        self.restart_integrity()

    def _disable(self) -> None:
        put(self.node, RptEna=False)
        self._flush()
        self.restart_integrity()

    def forget(self, client: Connection) -> None:
        if client is self._owner:
            self._disable()
            self._give_to(None)

    def take(self, utc: float, items: list[Item]) -> None:
        """Changes wait for others until BufTm is over, or one of them comes again."""
        seconds = 0 if items and items[0].reason & (INTEGRITY | INTERROGATION) else self["BufTm"] / 1000
        if (
            not seconds
            or utc > self._gathered_since + seconds
            or any(i.place in self._gathered for i in items)
        ):
            self._flush()
        if not self._gathered:
            self._gathered_since = utc
            self._gathering = asyncio.get_running_loop().call_later(seconds, self._flush) if seconds else None
        self._gathered |= {item.place: item for item in items}
        if not seconds:
            self._flush()

    def _flush(self) -> None:
        if self._gathering:
            self._gathering.cancel()
        if self._gathered:
            entry, self._gathered = Entry.new(self._gathered_since, self._gathered.values()), {}
            self._deliver(entry)

    def _deliver(self, entry: Entry) -> None:
        self._send(entry)

    def _send(self, entry: Entry) -> None:
        if self._owner and self["RptEna"]:
            for message in report_messages(self, entry, self._overflow, self._owner.pdu_size):
                self._owner.notify(message)
            self._overflow = False
            put(self.node, SqNum=(self["SqNum"] + 1) % (2**16 if self.node.fc == "BR" else 2**8))


class BufferedBlock(ReportBlock):
    """It collects from the start, enabled or not. That an entry was sent does not tell that it arrived."""

    def __init__(self, reference: str, node: Node, datasets: Datasets) -> None:
        super().__init__(reference, node, datasets)
        self._kept_for = ""  # the address of the client that reserved it and went
        self._lapse: asyncio.TimerHandle | None = None
        self._resumed: tuple[Connection | None, bytes] = None, b""  # who wrote which EntryID
        self._purge()

    @property
    def is_collecting(self) -> bool:
        return True

    def _is_anothers(self, client: Connection) -> bool:
        return super()._is_anothers(client) or self._kept_for not in ("", client.address)

    def accepts(self, client: Connection, attribute: str, value: IECData) -> bool:
        if attribute == "ResvTms":
            return bool(0 <= plain(value) < 2**15)
        if attribute == "EntryID":
            known = NO_ENTRY.id, self._buffer.last_lost, *(entry.id for entry in self._buffer.entries)
            return plain(value) in known
        return super().accepts(client, attribute, value)

    def _configure(self, client: Connection, name: str, value: IECData) -> None:
        before, given = self[name], plain(value)
        if name == "ResvTms":
            put(self.node, ResvTms=given)
            self._give_to(client if given else None)
        elif name == "EntryID":
            self._resumed = client, given
            self._show(
                next((each for each in self._buffer.entries if each.id == given), NO_ENTRY._replace(id=given))
            )
        elif name != "PurgeBuf":
            super()._configure(client, name, value)
        if (name in _PURGING and given != before) or (name == "PurgeBuf" and given):
            self._purge()

    def _purge(self) -> None:
        self._gathered.clear()
        self._buffer = Buffer(BUFFER_ENTRIES, BUFFER_BYTES)
        self._resumed = None, b""
        self._show(NO_ENTRY)
        self.restart_integrity()

    def lose_history(self) -> None:
        self._buffer.last_lost = Entry.new(0.0, ()).id

    def _show(self, entry: Entry) -> None:
        when = entry_time(entry.utc)
        put(self.node, EntryID=entry.id, TimeOfEntry=when, TimeofEntry=when)  # the last is Edition 1's

    def _give_to(self, client: Connection | None) -> None:
        if self._lapse:
            self._lapse.cancel()
        self._kept_for = ""
        put(self.node, ResvTms=self["ResvTms"] if client else 0)
        super()._give_to(client)

    def _enable(self, client: Connection) -> None:
        super()._enable(client)
        after = self._resumed[1] if self._resumed[0] is client else b""
        self._resumed, self._overflow = (None, b""), after < self._buffer.last_lost
        for entry in self._buffer.entries:
            if entry.id > after:
                self._send(entry)
        self._show(self._buffer.newest)

    def _disable(self) -> None:
        super()._disable()
        if not self["ResvTms"]:
            self._give_to(None)

    def forget(self, client: Connection) -> None:
        if client is self._resumed[0]:
            self._resumed = None, b""
            self._show(self._buffer.newest)
        if client is self._owner:
            self._disable()
        if client is self._owner:
            self._owner, self._kept_for = None, client.address
            self._lapse = asyncio.get_running_loop().call_later(self["ResvTms"], self._give_to, None)

    def _deliver(self, entry: Entry) -> None:
        self._buffer.keep(entry)
        if not self._resumed[0]:
            self._show(entry)
        self._send(entry)
