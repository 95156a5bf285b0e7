"""The library's reports, made to lose no event, carry the event's time and fit the client's messages."""

import dataclasses
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import UTC, datetime

from open61850 import ber
from open61850.data import (
    BoolData,
    IECData,
    IntData,
    OctetStringData,
    RawData,
    UIntData,
    VisibleStringData,
    encode_binary_time,
    encode_data,
)
from open61850.mms.pdu import ObjectName
from open61850.mms.report import ReasonCode, bitstring_of
from open61850.server import MmsServer, Node, protocol
from open61850.server.model import ACCESS_OBJECT_ACCESS_DENIED, ACCESS_OBJECT_VALUE_INVALID
from open61850.server.reporting import ReportControl, ReportEngine, _Entry

from relayemu.services.mms.child.connection import Connection

SHORTEST_PERIOD_MS, LONGEST_PERIOD_MS = 100, 86_400_000
_MAX_TIMERS = 256  # beyond two for each block
_HEADER_ROOM = 400  # bytes, with the longest RptID and dataset name
_BINARY_TIME = 0x8C


class Reports(ReportEngine):
    def __init__(self, server: MmsServer) -> None:
        super().__init__(server)
        self.lock = self._lock
        self._event_time: datetime | None = None
        self._gathering: dict[ReportControl, tuple[datetime, float]] = {}  # since when, and its timer
        self._last_timer = 0.0
        self._places: dict[str, dict[Node, list[int]]] = {}  # by dataset, where each leaf is a member
        for name, members in self.model.data_sets.items():
            places = self._places[f"{name.domain}/{name.item}"] = defaultdict(list)
            for place, node in enumerate(map(self.model.node, members)):
                for leaf in node.leaves() if node else ():
                    if leaf.triggers:
                        places[leaf].append(place)
        for block in self.controls.values():
            # So that an EntryID from before a restart cannot name another entry.
            block.next_entry = time.time_ns()

    def mark_overflow(self) -> None:
        for block in self.controls.values():
            block.overflowed = block.buffered

    def changed(self, leaves: list[Node], when: datetime) -> None:
        """The caller holds both locks. A buffered block collects from the start, enabled or not."""
        self._event_time = when
        found: dict[tuple[str, bytes], dict[int, ReasonCode]] = {}
        for block in self.controls.values():
            if block.buffered or block.enabled:
                dataset, options = (block.node.children[name].value for name in ("DatSet", "TrgOps"))
                key = getattr(dataset, "value", ""), getattr(options, "value", b"")
                if key not in found:
                    found[key] = self._reasons(block, self._places.get(key[0], {}), leaves)
                if found[key]:
                    self._add(block, found[key])
                    if block.pending:
                        self._gathering.setdefault(block, (when, self._last_timer))
        self._event_time = None

    @staticmethod
    def _reasons(
        block: ReportControl, places: dict[Node, list[int]], leaves: list[Node]
    ) -> dict[int, ReasonCode]:
        triggers: defaultdict[int, set[str]] = defaultdict(set)
        for leaf in leaves:
            for place in places.get(leaf, ()):
                triggers[place] |= leaf.triggers
        if not triggers:
            return {}
        wanted = block.trg_ops()
        reasons = {
            place: ReasonCode(wanted.data_change and "dchg" in each, wanted.quality_change and "qchg" in each)
            for place, each in triggers.items()
        }
        return {place: each for place, each in reasons.items() if each.data_change or each.quality_change}

    def _new_entry(
        self,
        rcb: ReportControl,
        reasons: dict[int, ReasonCode],
        values: dict[int, IECData | int] | None = None,
    ) -> _Entry:
        with self.model.lock:
            entry = super()._new_entry(rcb, reasons, values)
        entry.time, _ = self._gathering.pop(rcb, (self._event_time or datetime.now(UTC), 0.0))
        return entry

    def _at(self, due: float, action: Callable[[], None]) -> None:
        """The library never cancels a timer, so those of a long period would pile up."""
        if len(self._timers) > _MAX_TIMERS + 2 * len(self.controls):
            wanted = {each for b in self.controls.values() for each in (b.integrity_due, b.reserved_until)}
            wanted |= {timer for _, timer in self._gathering.values()}
            self._timers[:] = sorted(timer for timer in self._timers if timer[0] in wanted)
        self._last_timer = due
        super()._at(due, action)

    def _enabled(self, rcb: ReportControl) -> None:
        """The first report after enabling has the number 0. The library goes on counting."""
        rcb.set_attr("SqNum", UIntData(0))
        super()._enabled(rcb)

    def _on_close(self, connection: object) -> None:
        """What was being gathered goes into the buffer now, or it would follow newer events."""
        with self.lock:
            for block in self.controls.values():
                if block.owner is connection:
                    self._flush(block)
            super()._on_close(connection)

    def _on_write(self, connection: object, name: ObjectName, value: IECData) -> int | bool | None:
        block_item, _, attribute = name.item.rpartition("$")
        if (block := self.controls.get((name.domain or "", block_item))) is None:
            return super()._on_write(connection, name, value)
        assert isinstance(connection, Connection)
        connection.hold_reports()
        with self.lock, self.model.lock:
            if attribute == "ConfRev":
                return ACCESS_OBJECT_ACCESS_DENIED
            if not self._acceptable(block, attribute, value):
                return ACCESS_OBJECT_VALUE_INVALID
            before = block.attr("DatSet")
            if attribute in ("BufTm", "IntgPd") and isinstance(value, IntData):
                value = UIntData(value.value)
            result = super()._on_write(connection, name, value)
            if block.attr("DatSet") != before:  # the entries are places in the old dataset
                block.purge()
                block.set_attr("ConfRev", UIntData(block._uint("ConfRev") + 1))
            return result

    def _acceptable(self, block: ReportControl, attribute: str, value: IECData) -> bool:
        match attribute, value:
            case "IntgPd", UIntData(number) | IntData(number):
                return number == 0 or SHORTEST_PERIOD_MS <= number <= LONGEST_PERIOD_MS
            case "BufTm", UIntData(number) | IntData(number):
                return 0 <= number <= LONGEST_PERIOD_MS
            case "ResvTms", IntData(number):
                return 0 <= number < 2**15
            case "DatSet", VisibleStringData(text):
                return text in self._places
            case "EntryID", OctetStringData(octets):
                kept = range(block.next_entry - len(block.buffer) - 1, block.next_entry)
                return not any(octets) or int.from_bytes(octets) in kept
        return True

    def _deliver(self, rcb: ReportControl, entry: _Entry) -> None:
        """EntryID stays at the last entry sent, which is where the next client starts."""
        if rcb.buffered:
            rcb.keep(entry)
        if rcb.enabled:
            self._send(rcb, entry)

    def _send(self, rcb: ReportControl, entry: _Entry) -> None:
        if not isinstance(client := rcb.owner, Connection) or client.closed.is_set():
            return
        segments = list(_segments(rcb, entry, client.pdu_size))
        for number, segment in enumerate(segments):
            place = (number, number + 1 < len(segments)) if len(segments) > 1 else None
            client.notify(_report(rcb, entry, segment, place))
        rcb.set_attr("SqNum", UIntData((rcb._uint("SqNum") + 1) % (65536 if rcb.buffered else 256)))
        rcb.overflowed, rcb.sent = False, max(rcb.sent, entry.entry_id)
        rcb.set_attr("EntryID", OctetStringData(entry.entry_id.to_bytes(8)))
        rcb.set_attr("TimeOfEntry", RawData(_BINARY_TIME, encode_binary_time(entry.time)))


_Included = tuple[int, bytes, bytes, bytes]  # a member's place, then its reference, value and reason, encoded


def _segments(block: ReportControl, entry: _Entry, pdu_size: int) -> Iterator[list[_Included]]:
    members, fields = block.members(), block.opt_flds()
    segment: list[_Included] = []
    room = full = pdu_size - _HEADER_ROOM - len(members) // 8
    for place, value, reason in zip(entry.indexes, _split(entry.values), _split(entry.reasons), strict=True):
        reference = encode_data(VisibleStringData(f"{members[place].domain}/{members[place].item}"))
        parts = (
            reference if fields.data_reference else b"",
            value,
            reason if fields.reason_for_inclusion else b"",
        )
        if segment and sum(map(len, parts)) > room:
            yield segment
            segment, room = [], full
        segment.append((place, *parts))
        room -= sum(map(len, parts))
    yield segment


def _split(encoded: bytes) -> list[bytes]:
    return [ber.encode_tlv(each.tag, each.value) for each in ber.iter_tlvs(encoded)]


def _report(
    block: ReportControl, entry: _Entry, segment: list[_Included], place: tuple[int, bool] | None
) -> bytes:
    fields = dataclasses.replace(block.opt_flds(), segmentation=place is not None)
    if not block.buffered:
        fields = dataclasses.replace(fields, buffer_overflow=False, entry_id=False)
    own = block.node.children
    optional: list[tuple[bool, IECData]] = [
        (fields.sequence_number, own["SqNum"].data()),
        (fields.report_time_stamp, RawData(_BINARY_TIME, encode_binary_time(entry.time))),
        (fields.data_set_name, own["DatSet"].data()),
        (fields.buffer_overflow, BoolData(block.overflowed)),
        (fields.entry_id, OctetStringData(entry.entry_id.to_bytes(8))),
        (fields.conf_revision, own["ConfRev"].data()),
    ]
    identity = getattr(own["RptID"].data(), "value", "") or f"{block.domain}/{block.node.item}"
    head: list[IECData | int] = [VisibleStringData(identity), fields.to_bitstring()]
    head += [value for wanted, value in optional if wanted]
    head += [UIntData(place[0]), BoolData(place[1])] if place else []
    places, *columns = zip(*segment, strict=True)
    included = set(places)
    head.append(bitstring_of([each in included for each in range(len(block.members()))]))
    return protocol.information_report(head, list_name="RPT", encoded=b"".join(map(b"".join, columns)))
