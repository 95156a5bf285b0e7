"""One relay as a Modbus unit: the datastore that pymodbus's requests run against.

It stands in for pymodbus's `SimDevice`, whose bits come 16 to a word with padding that accepts writes.
"""

from collections.abc import Sequence

from pymodbus.constants import ExcCodes

from relayemu.engine import rows
from relayemu.engine.program import Program
from relayemu.engine.quality import GOOD
from relayemu.errors import UserError
from relayemu.services.host import ServedRelay
from relayemu.services.modbus import phasors
from relayemu.services.modbus.points import INTERVALS, KNOWN, RESERVED, Point, point_list
from relayemu.settings.modbus import COIL, DISCRETE, HOLDING, INPUT, LAST_ADDRESS, PHASOR_PARTS, RelayModbus

TABLE_OF = {1: COIL, 2: DISCRETE, 3: HOLDING, 4: INPUT, 5: COIL, 6: HOLDING, 15: COIL}
TABLE_OF |= {16: HOLDING, 22: HOLDING, 23: HOLDING}
_Entry = tuple[Point, int | None, bool]  # its slot, if it is read from the word; whether it shows quality


class Unit:
    def __init__(self, relay: ServedRelay, word_order: str) -> None:
        self.relay, self._lab_word_order = relay, word_order
        self._little = self._fill_gaps = False
        self._phasors = phasors.balanced_angles(relay.program.metering.acb)
        self._program: Program | None = None
        self._entries: dict[str, dict[int, list[_Entry]]] = {}

    def _table(self, function: int) -> dict[int, list[_Entry]]:
        """Built at the first request, and again once a change of settings may have moved the slots."""
        if (program := self.relay.program) is not self._program:
            self._program, self._entries = program, {table: {} for table in TABLE_OF.values()}
            section = self.relay.settings.modbus or RelayModbus.model_construct()
            self._little = (section.word_order or self._lab_word_order) == "little"
            self._fill_gaps = section.fill_gaps
            for point in point_list(program, self.relay.settings):
                elsewhere = point.writable or point.signal in (RESERVED, INTERVALS)
                name = point.signal.removesuffix(KNOWN)
                entry = point, None if elsewhere else program.signal(name).slot, name != point.signal
                for address in point.addresses:
                    self._entries[point.table].setdefault(address, []).append(entry)
        return self._entries[TABLE_OF[function]]

    def can_read(self, function: int, first: int, count: int) -> bool:
        table = self._table(function)
        if self._fill_gaps:
            return first + count - 1 <= LAST_ADDRESS
        return all(map(table.__contains__, range(first, first + count)))

    def read(self, function: int, first: int, count: int) -> list[int] | ExcCodes:
        if not self.can_read(function, first, count):
            return ExcCodes.ILLEGAL_ADDRESS
        table, snapshot = self._table(function), self.relay.snapshot()
        level = snapshot.values.item
        words, address, end = [0] * count, first, first + count
        while address < end:
            offset, width = address - first, 1
            for point, slot, shows_quality in table.get(address, ()):
                if slot is None:
                    value = self._unmeasured(point, snapshot.intervals)
                else:
                    value = snapshot.quality.item(slot) == GOOD if shows_quality else level(slot)
                encoded = point.encode(value, self._little)[address - point.address : end - point.address]
                words[offset] |= encoded[0]
                if (width := len(encoded)) == 2:
                    words[offset + 1] = encoded[1]
            address += width
        return words

    def _unmeasured(self, point: Point, intervals: int) -> float:
        if not point.writable:
            return intervals if point.signal == INTERVALS else 0
        # What was written, so that a client that reads it back at once does not race the next interval.
        if point.signal in PHASOR_PARTS:
            return self._phasors[point.signal]
        return self.relay.commanded(point.signal)

    def write(self, function: int, first: int, words: Sequence[int]) -> ExcCodes | None:
        """All or nothing. Half of a 32-bit value is refused: with its old half it would be a wild number."""
        table, end = self._table(function), first + len(words)
        values = {}
        for address in range(first, end):
            if address not in table:
                return ExcCodes.ILLEGAL_ADDRESS
            for point, *_ in table[address]:
                start, stop = point.address, point.addresses.stop
                if not point.writable or start < first or stop > end:
                    return ExcCodes.ILLEGAL_ADDRESS
                values[point] = point.decode(words[start - first : stop - first], self._little)
        parts = {point.signal: value for point, value in values.items() if point.signal in PHASOR_PARTS}
        inputs = {point.signal: value for point, value in values.items() if point.signal not in parts}
        if not all(phasors.is_sound(point.signal, value) for point, value in values.items()):
            return ExcCodes.ILLEGAL_VALUE
        try:
            for name, value in inputs.items():
                self.relay.program.checked_write(name, value)
        except UserError:
            return ExcCodes.ILLEGAL_VALUE
        return None if self._apply(parts, inputs) else ExcCodes.DEVICE_BUSY

    def _apply(self, parts: dict[str, float], inputs: dict[str, float]) -> bool:
        program = self.relay.program
        batch = [rows.write(program.port(name), value) for name, value in inputs.items()]
        if parts:
            batch.append(phasors.held_row(self._phasors | parts))
        if not self.relay.submit(rows.join(*batch)):
            return False
        self._phasors |= parts
        return True

    async def async_getValues(
        self, _unit: int, function: int, first: int, count: int
    ) -> list[int] | ExcCodes:
        return self.read(function, first, count)

    async def async_setValues(
        self, _unit: int, function: int, first: int, words: Sequence[int]
    ) -> ExcCodes | None:
        return self.write(function, first, words)
