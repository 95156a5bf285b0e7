"""One relay as a Modbus unit: the datastore that pymodbus's requests run against.

It stands in for pymodbus's `SimDevice`, whose bits come 16 to a word with padding that accepts writes.
"""

import functools
import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pymodbus.constants import ExcCodes

from relayemu.engine import rows
from relayemu.engine.program import Program
from relayemu.engine.quality import GOOD
from relayemu.engine.readings import Snapshot
from relayemu.errors import UserError
from relayemu.services.host import Host, ServedRelay
from relayemu.services.modbus import phasors
from relayemu.services.modbus.encoding import Point
from relayemu.services.modbus.history import History, Master, seconds_and_ms
from relayemu.services.modbus.points import EVENT_BLOCK, EVENT_WIDTH, live_keys, point_list
from relayemu.settings.modbus import ModbusSettings, RelayModbus
from relayemu.settings.modbus_points import (
    AT_FAULT,
    CHANGED,
    COIL,
    DISCRETE,
    EVENTS,
    FAULT_FACTS,
    HOLDING,
    INPUT,
    INTERVALS,
    KNOWN,
    LAST_ADDRESS,
    PHASOR_PARTS,
    STRING,
)

TABLE_OF = {1: COIL, 2: DISCRETE, 3: HOLDING, 4: INPUT, 5: COIL, 6: HOLDING, 15: COIL}
TABLE_OF |= {16: HOLDING, 22: HOLDING, 23: HOLDING}
_READ_BY = {COIL: 1, DISCRETE: 2}

log = logging.getLogger(__name__)


class _Entry(NamedTuple):
    point: Point
    name: str  # without its view
    view: str
    slot: int | None  # if it is read from the word


class Unit:
    def __init__(self, host: Host, relay: ServedRelay, settings: ModbusSettings) -> None:
        self.relay, self.history = relay, History(relay)
        self._host, self._settings = host, settings
        self._phasors = phasors.balanced_angles(relay.program.metering.acb)
        self._frozen_phasors: dict[str, float] | None = None
        self._program: Program | None = None
        relay.line.watchers.append(self._follow_line)

    def _follow_line(self) -> None:
        self._frozen_phasors = dict(self._phasors) if self.relay.line.mode == "frozen" else None

    def _table(self, function: int) -> dict[int, list[_Entry]]:
        """Built at the first request, and again once a change of settings may have moved the slots."""
        if (program := self.relay.program) is not self._program:
            self._lay_out(program)
        return self._entries[TABLE_OF[function]]

    def _lay_out(self, program: Program) -> None:
        self._program, self._live_keys = program, live_keys(program, self.relay.settings)
        self._section = self.relay.settings.modbus or RelayModbus.model_construct()
        self._little = (self._section.word_order or self._settings.word_order) == "little"
        self._entries: dict[str, dict[int, list[_Entry]]] = {table: {} for table in TABLE_OF.values()}
        self._bit_places: dict[str, tuple[int, int]] = {}  # how an event names its bit
        for point in point_list(program, self.relay.settings):
            view = next((each for each in (KNOWN, CHANGED, AT_FAULT) if point.signal.endswith(each)), "")
            name = point.signal.removesuffix(view)
            signal = program.find(name) if view in ("", KNOWN) and not point.writable else None
            entry = _Entry(point, name, view, signal.slot if signal else None)
            for address in point.addresses:
                self._entries[point.table].setdefault(address, []).append(entry)
            if point.table in _READ_BY and not view:
                self._bit_places.setdefault(name, (_READ_BY[point.table], point.address))

    def _has_events(self, function: int) -> bool:
        return self._section.standard_map and TABLE_OF[function] in (INPUT, HOLDING)

    def can_read(self, function: int, first: int, count: int) -> bool:
        table, last = self._table(function), first + count - 1
        if self._section.fill_gaps:
            return last <= LAST_ADDRESS
        is_strict = self._settings.strict or self._section.fill_gaps is False
        events = EVENT_BLOCK if self._has_events(function) else ()
        needed = range(first, last + 1) if is_strict or not count else (first, last)
        return all(address in table or address in events for address in needed)

    def read(self, function: int, first: int, count: int, master: Master) -> list[int] | ExcCodes:
        if not self.can_read(function, first, count):
            return ExcCodes.ILLEGAL_ADDRESS
        table, snapshot = self._table(function), self.relay.snapshot()
        level, fault = snapshot.values.item, functools.cache(self.history.last_fault)
        words, address, end, changes = [0] * count, first, first + count, []
        value: float | str
        while address < end:
            offset, width = address - first, 1
            if address not in table and address in EVENT_BLOCK and self._has_events(function):
                age, place = divmod(address - EVENT_BLOCK.start, EVENT_WIDTH)
                words[offset] = self._event(age)[place]
            for entry in table.get(address, ()):
                point, name, view, slot = entry
                if slot is not None:
                    value = snapshot.quality.item(slot) == GOOD if view else level(slot)
                elif view == CHANGED:
                    value = self.history.has_changed(name, master)
                    changes.append(name)
                else:
                    value = self._unmeasured(entry, snapshot, fault)
                encoded = point.encode(value, self._little)[address - point.address : end - point.address]
                words[offset] |= encoded[0]
                if (width := len(encoded)) > 1:
                    words[offset + 1 : offset + width] = encoded[1:]
            address += width
        if changes:
            self.history.clear_changes(changes, master)
        return words

    def _event(self, age: int) -> Sequence[int]:
        if age >= len(self.history.events):
            return [0] * EVENT_WIDTH
        event, long = self.history.events[age], Point(INPUT, 0, EVENTS, "uint32")
        seconds, milliseconds = seconds_and_ms(event.utc)
        return [
            *long.encode(self.history.count - age, self._little),
            *long.encode(seconds, self._little),
            milliseconds,
            *self._bit_places.get(event.name, (0, 0)),
            event.value | (event.quality != GOOD) << 1,
        ]

    def _unmeasured(
        self, entry: _Entry, snapshot: Snapshot, fault: Callable[[], dict[str, float | str]]
    ) -> float | str:
        point, name = entry.point, entry.name
        if entry.view == AT_FAULT or name in FAULT_FACTS:
            return fault().get(name, "" if point.type.startswith(STRING) else 0)
        if point.code is not None:
            return 0
        if not point.writable:
            return {INTERVALS: snapshot.intervals, EVENTS: self.history.count}.get(name, point.constant)
        # What was written, so that a client that reads it back at once does not race the next interval.
        if name in PHASOR_PARTS:
            is_forced = snapshot.program.signal(name).slot in self.relay.forced_slots()
            return snapshot[name] if is_forced else (self._frozen_phasors or self._phasors)[name]
        if name not in self._live_keys:
            return self.relay.commanded(name)
        element, key = self._live_keys[name]
        is_as_shown = element.by_group or self.relay.line.mode == "frozen" or name in self.relay.forced
        return snapshot[name] if is_as_shown else element.constants.get(key, snapshot[name])

    async def write(self, function: int, first: int, words: Sequence[int]) -> ExcCodes | None:
        """All or nothing."""
        if isinstance(values := self._decoded(function, first, words), ExcCodes):
            return values
        if not all(phasors.is_sound(name, value) for name, value in values.items()):
            return ExcCodes.ILLEGAL_VALUE
        if values.keys() & self._live_keys.keys():
            return await self._change_settings(values)
        parts = {name: value for name, value in values.items() if name in PHASOR_PARTS}
        program = self.relay.program
        try:
            batch = [rows.write(program.checked_write(n, v), v) for n, v in values.items() if n not in parts]
        except UserError:
            return ExcCodes.ILLEGAL_VALUE
        if parts:
            batch.append(phasors.held_row(self._phasors | parts))
        if batch and not self.relay.submit(rows.join(*batch)):
            return ExcCodes.DEVICE_BUSY
        self._phasors |= parts
        return None

    def _decoded(self, function: int, first: int, words: Sequence[int]) -> dict[str, float] | ExcCodes:
        """By signal. Half of a 32-bit value is refused: with its old half it would be a wild number."""
        table, end = self._table(function), first + len(words)
        values: dict[str, float] = {}
        has_unknown_code = False
        for address in range(first, end):
            points = [entry.point for entry in table.get(address, ())]
            if not points or not all(
                p.writable and first <= p.address < p.addresses.stop <= end for p in points
            ):
                return ExcCodes.ILLEGAL_ADDRESS
            for point in points:
                value = point.decode(
                    words[point.address - first : point.addresses.stop - first], self._little
                )
                if point.code in (None, value):
                    values[point.signal] = value if point.code is None else float(point.constant)
            # A master may clear a command register after each code.
            has_unknown_code |= point.code is not None and value not in (0, *(each.code for each in points))
        return ExcCodes.ILLEGAL_VALUE if has_unknown_code else values

    async def _change_settings(self, values: dict[str, float]) -> ExcCodes | None:
        """One element at a time, since only that is changed whole or not at all."""
        if values.keys() - self._live_keys.keys():
            return ExcCodes.ILLEGAL_ADDRESS
        changes: dict[str, dict[str, str]] = {}
        for name, value in values.items():
            element, key = self._live_keys[name]
            typed = f"{value:.7g}"  # so that a float's 0.2 is not 0.200000003
            if key not in element.constants or typed != f"{element.constants[key]:.7g}":
                changes.setdefault(element.name, {})[key] = typed
        if len(changes) > 1:
            return ExcCodes.ILLEGAL_ADDRESS
        try:
            for name, keys in changes.items():
                await self._host.change_element(self.relay.name, name, keys)
        except UserError as error:
            log.debug("%s: a setting by Modbus was refused: %s", self.relay.name, error)
            return ExcCodes.ILLEGAL_VALUE
        return None


class Datastore(NamedTuple):
    """A unit as one master has it, by the names that pymodbus calls."""

    unit: Unit
    master: Master

    async def async_getValues(self, _: int, function: int, first: int, count: int) -> list[int] | ExcCodes:
        return self.unit.read(function, first, count, self.master)

    async def async_setValues(
        self, _: int, function: int, first: int, words: Sequence[int]
    ) -> ExcCodes | None:
        return await self.unit.write(function, first, words)
