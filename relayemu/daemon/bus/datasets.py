"""A publication's members as the table that the bus writes frames from."""

import time
from collections.abc import Sequence

import numpy as np

from relayemu.compiler.publications import Member
from relayemu.daemon.points import Points
from relayemu.engine.program import Program
from relayemu.engine.quality import GOOD
from relayemu.engine.readings import Snapshot
from relayemu.formats import ber, goose
from relayemu.formats import goose_writer as writer
from relayemu.formats.scl.basic_types import OCTETS, RANGES, TEXTS
from relayemu.system.native.layout import Record, Records

_KINDS = {name: writer.UNSIGNED if name.endswith("U") else writer.INTEGER for name in RANGES}
_KINDS |= {"Dbpos": writer.POSITION, "Tcmd": writer.POSITION, "BOOLEAN": writer.BOOLEAN}
_KINDS |= {"FLOAT32": writer.FLOAT32, "FLOAT64": writer.FLOAT64}
_KINDS |= {"Quality": writer.QUALITY, "Timestamp": writer.TIME}
_SHOWN = ["value", "quality", "scale", "content_length"]
_BITS = {"Check": 2, "TrgOps": 6, "OptFlds": 10, "SvOptFlds": 5}


class Dataset:
    def __init__(self, members: Sequence[Member]) -> None:
        self._rows: list[int] = []  # of each member
        structures: dict[tuple[int, ...], int] = {}
        last: dict[int, int] = {}
        for member in members:
            around = [member.place[:depth] for depth in range(1, len(member.place))]
            for place in around:
                structures.setdefault(place, len(structures) + len(self._rows))
            self._rows.append(len(structures) + len(self._rows))
            last |= {structures[place]: self._rows[-1] for place in around}
        self.table: Records = np.zeros(len(structures) + len(self._rows), writer.MEMBER)
        self.table["kind"], self.table["slot"], self.table["stamp"] = writer.STRUCTURE, -1, -1
        self.table["last"][list(last)] = list(last.values())
        pairs = list(zip(members, self._rows, strict=True))
        stamps = {each.holder: row for each, row in pairs if each.reference == f"{each.holder}.t"}
        for member, row in pairs:
            record = self.table[row]
            record.kind, record.stamp = (
                _KINDS.get(member.basic_type, writer.FIXED),
                stamps.get(member.holder, -1),
            )
            record.least, record.most = RANGES.get(member.basic_type, (0, 0))
            record.value = time.time() if record.kind == writer.TIME else 0.0

    def wire(self, members: Sequence[Member], program: Program, points: Points) -> bool:
        """Returns whether a member that follows no signal now shows something else."""
        before = self.table[_SHOWN].tolist(), self.table["content"].tobytes()
        for member, row in zip(members, self._rows, strict=True):
            record = self.table[row]
            if member.signal and member.reference not in points.given:
                signal = program.signal(member.signal)
                record.slot, record.is_bit = signal.slot, signal.bit
                record.scale, record.offset = member.scale, member.offset
                record.quality = goose.INVALID if member.is_idle else 0
            elif record.kind != writer.TIME or member.reference in points.given:
                _hold(record, member.basic_type, points.value(member.reference))
        return (self.table[_SHOWN].tolist(), self.table["content"].tobytes()) != before

    def start_from(self, first: Snapshot) -> None:
        """A bit that is true from the start has no event to tell of it before the first frame."""
        table = self.table
        rows = (table["slot"] >= 0) & table["is_bit"]
        table["value"][rows] = first.values[table["slot"][rows]] * (table["kind"][rows] != writer.QUALITY)
        table["is_unknown"][rows] = first.quality[table["slot"][rows]] != GOOD


def _hold(record: Record, basic_type: str, value: float | str) -> None:
    record.slot, record.is_unknown, record.scale, record.offset = -1, False, 1.0, 0.0
    if record.kind == writer.FIXED:
        content = _encoded(basic_type, value)
        record.content[: len(content)], record.content_length = list(content), len(content)
    else:
        record["quality" if record.kind == writer.QUALITY else "value"] = value


def _encoded(basic_type: str, value: float | str) -> bytes:
    if basic_type in TEXTS:
        tag = goose.UNICODE_STRING if basic_type == "Unicode255" else goose.VISIBLE_STRING
        return ber.encode(tag, str(value).encode())
    if bits := _BITS.get(basic_type):
        return ber.encode(goose.BITS, bytes([-bits % 8]) + bytes(-(-bits // 8)))
    return ber.encode(goose.OCTETS, b"") if basic_type in OCTETS else ber.encode(goose.BINARY_TIME, bytes(6))
