"""An entry as the messages of a report (IEC 61850-8-1), in segments if the client's are small."""

import dataclasses
from collections.abc import Iterator

from open61850.data import (
    BitStringData,
    BoolData,
    IECData,
    OctetStringData,
    UIntData,
    VisibleStringData,
    encode_data,
)
from open61850.mms.report import OptFlds, bitstring_of
from open61850.server import protocol

from relayemu.services.mms.child.collecting import Collector, Entry
from relayemu.services.mms.child.nodes import entry_time

_HEADER_ROOM = 400  # bytes, with the longest RptID and dataset name

_Included = tuple[int, bytes, bytes, bytes]  # a member's place, then its reference, value and reason, encoded


def report_messages(block: Collector, entry: Entry, overflow: bool, pdu_size: int) -> Iterator[bytes]:
    assert block.dataset
    options, size = block.node.children["OptFlds"].value, len(block.dataset.members)
    assert isinstance(options, BitStringData)
    fields = OptFlds.from_bitstring(options)
    segments = list(_segments(entry, fields, pdu_size - _HEADER_ROOM - size // 8))
    fields = dataclasses.replace(fields, segmentation=len(segments) > 1)
    if block.node.fc != "BR":
        fields = dataclasses.replace(fields, buffer_overflow=False, entry_id=False)
    optional: list[tuple[bool, IECData]] = [
        (fields.sequence_number, UIntData(block["SqNum"])),
        (fields.report_time_stamp, entry_time(entry.utc)),
        (fields.data_set_name, VisibleStringData(block["DatSet"])),
        (fields.buffer_overflow, BoolData(overflow)),
        (fields.entry_id, OctetStringData(entry.id)),
        (fields.conf_revision, UIntData(block["ConfRev"])),
    ]
    for number, segment in enumerate(segments):
        head: list[IECData | int] = [
            VisibleStringData(block["RptID"] or block.reference),
            fields.to_bitstring(),
        ]
        head += [value for wanted, value in optional if wanted]
        head += [UIntData(number), BoolData(number + 1 < len(segments))] * fields.segmentation
        places, *columns = zip(*segment, strict=True)
        included = set(places)
        head.append(bitstring_of([each in included for each in range(size)]))
        yield protocol.information_report(head, list_name="RPT", encoded=b"".join(map(b"".join, columns)))


def _segments(entry: Entry, fields: OptFlds, full: int) -> Iterator[list[_Included]]:
    segment: list[_Included] = []
    room = full
    for item in entry.items:
        reference = encode_data(VisibleStringData(item.reference)) if fields.data_reference else b""
        parts = reference, item.value, item.reason_code * fields.reason_for_inclusion
        if segment and sum(map(len, parts)) > room:
            yield segment
            segment, room = [], full
        segment.append((item.place, *parts))
        room -= sum(map(len, parts))
    yield segment
