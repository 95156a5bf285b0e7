"""One relay's memory, and the calls that drive and read it from Python."""

import math
import platform
import time
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from relayemu.engine import rows, state
from relayemu.engine import word as w
from relayemu.engine.dispatch import folders_of, kernel_table, kernel_use
from relayemu.engine.intake import take_rows
from relayemu.engine.interval import ROW_INTERVALS, copy_word
from relayemu.engine.program import PORT_STATE, Program
from relayemu.engine.quality import GOOD, LOST
from relayemu.engine.readings import Event, Snapshot, Trip
from relayemu.errors import UserError
from relayemu.system.native.compiled import Use, addresses_of, compiled_fence, fence
from relayemu.system.native.layout import Floats, Records, address

TraceSink = Callable[[int, Floats], None]  # the first interval's number, and a line of signals for each
TimedWrite = tuple[int, int, float, int]  # an interval's number, a port, a value and its quality

_TRACE_LINES = 512
_MIN_EVENTS = 4096
# A longer gap in a source's time stamps is a stepped clock. Live, crossing it holds up other relays.
_LONGEST_GAP = {False: 3600.0, True: 10.0}
_TABLES: weakref.WeakValueDictionary[tuple[str, bytes], Records] = weakref.WeakValueDictionary()
# An x86 processor keeps its reads in order, and a fence costs Python more than the copy that it guards.
order_reads: Callable[[], None] = (lambda: None) if platform.machine() in ("x86_64", "AMD64") else fence


def compile_for(programs: Iterable[Program], *more: Use) -> int:
    """All at once, so that a first start uses every core. Returns the engine's address."""
    folders = dict.fromkeys(folder for program in programs for folder in folders_of(program))
    reading = (copy_word, 0, np.zeros(1), np.zeros(1, np.uint8))
    return addresses_of((take_rows, 0, 0, 0), *more, *map(kernel_use, folders), reading, (compiled_fence,))[0]


class Machine:
    """Offline, call `feed`. Live, the bus thread drives it and only the readers here are safe to call."""

    def __init__(self, program: Program, *, live: bool = False, trace: TraceSink | None = None) -> None:
        self._memory = np.zeros(len(program.terminals), state.RELAY)
        self.address, self.engine = address(self._memory), compile_for([program])
        self.record = self._memory[0]
        # Read for each event and each update; a view is read many times faster than a record's field.
        self._intervals, self._epoch = self._memory["intervals"], self._memory["epoch"]
        self._events_read, self._events_written = self._memory["events_read"], self._memory["events_written"]
        self._version, self._is_live = self._memory["version"], live
        self.record.lossless = not live
        self.record.longest_gap = _LONGEST_GAP[live]
        self._memory["tracked"], self._memory["lost_channels"] = program.frequency, rows.ALL_VALID
        self.arrays: dict[str, Records] = {}
        self._trace = trace
        self._unread: list[Event] = []
        self._trip: Trip | None = None
        for name in ("trip_lines", "pickups", "traces", "taps", "timed"):
            self._attach(name, np.zeros(0))
        self._attach("spare", np.zeros(1, rows.ROW))
        self._attach("terminals", self._memory[1:])
        self._install(program)
        self.mark_bits_as_seen()

    def _attach(self, name: str, array: Records) -> None:
        self.arrays[name] = array
        self.record[f"{name}_at"], self.record[f"{name}_length"] = address(array), len(array)

    def _attach_shared(self, name: str, table: Records) -> None:
        """For what is only read. In a large lab, most of an interval's time is spent waiting for memory."""
        self._attach(name, _TABLES.setdefault((name, table.tobytes()), table))

    def _install(self, program: Program) -> None:
        self.program = program
        self.record.signal_count, self.record.port_bits = len(program.signals), program.port_bits
        for record, metering in zip(self._memory, program.terminals, strict=True):
            record.nominal, record.rate = program.frequency, program.rate
            for name in vars(metering).keys() & state.SETTINGS.keys():
                record[name] = getattr(metering, name)
            record.demand_gain = -math.expm1(-math.log(10) / (metering.demand_time * program.rate))
        self._attach("word", program.initial_word.copy())
        self._attach("quality", program.initial_quality.copy())
        self._signals = tuple(self.arrays[name][: len(program.signals)] for name in ("word", "quality"))
        self._attach_shared("code", program.code)
        self._attach_shared("kernels", kernel_table(program))
        self._attach("ports", program.ports.copy())
        self._attach("blocks", program.block_memory.copy())
        self._attach_shared("bits", np.array([signal.slot for signal in program.event_order], np.int64))
        capacity = max(_MIN_EVENTS, 2 * ROW_INTERVALS * len(program.bits))
        self._attach("events", np.zeros(capacity, state.EVENT))
        if self._trace:
            self._attach("traces", np.zeros(_TRACE_LINES * len(program.signals)))

    def mark_bits_as_seen(self) -> None:
        """Make the word as it stands the starting point for events."""
        bits = self.arrays["bits"]
        self._attach(
            "shown", (self.arrays["word"][bits] != 0) + 2 * self.arrays["quality"][bits].astype(np.int64)
        )

    def preset(self, values: Mapping[str, float], quality: int = GOOD) -> None:
        """Give signals their starting values, without events: inputs, latches, targets, counts."""
        word, ports = self.arrays["word"], self.arrays["ports"]
        elements = {element.slot: element for element in self.program.elements}
        for name, value in values.items():
            slot = self.program.signal(name).slot
            word[slot] = value
            if slot in w.PULSED:
                word[slot] = 0.0
                self.record.ports_pending = True
            if (own := ports["slot"] == slot).any():
                ports["wanted"][own] = value
                ports["quality"][own] = self.arrays["quality"][slot] = quality
            if slot in elements and elements[slot].kind.retained:
                word[slot + w.TIMED_OUT], word[slot + w.RESET] = value, not value
            if slot == w.BREAKER_CLOSED:
                for first in (each.slot for each in elements.values() if each.kind.shows_breaker):
                    word[first + w.PICKED_UP] = word[first + w.TIMED_OUT] = value
                    word[first + w.RESET] = not value
        self.mark_bits_as_seen()

    def feed(self, batch: Records, with_quality: bool = False) -> list[Event]:
        """Run rows to their end, and return the events since the last call."""
        batch = np.require(batch, rows.ROW, ["C", "W"]).view(rows.ROW)
        take = self.take_changes if with_quality else self.take_events
        events = take()
        while len(batch):
            with np.errstate(all="ignore"):  # without the compiler, NumPy would warn of each 1/0
                batch = batch[take_rows(self.address, address(batch), len(batch)) :]
            events += take()
            if self._trace and (count := int(self.record.traces_written)):
                lines = self.arrays["traces"].reshape(_TRACE_LINES, -1)[:count].copy()
                self.record.traces_written = 0
                self._trace(self.intervals - count, lines)
        return events

    def schedule(self, writes: Sequence[TimedWrite]) -> None:
        """Queue writes for rows still to be fed."""
        waiting = self.arrays["timed"][self.record.timed_done :].tolist()
        ordered = sorted([*waiting, *writes], key=lambda write: write[0])
        self._attach("timed", np.array(ordered, state.TIMED_WRITE))
        self.record.timed_done = 0

    @property
    def intervals(self) -> int:
        """How many processing intervals have run."""
        return int(self._intervals.item(0))

    @property
    def epoch(self) -> float:
        """The UTC of relay time 0."""
        return float(self._epoch.item(0))

    def snapshot(self) -> Snapshot:
        version = self._version.item(0)
        order_reads()
        values, quality, intervals = self._signals[0].copy(), self._signals[1].copy(), self._intervals.item(0)
        order_reads()
        if version % 2 or version != self._version.item(0):
            # Compiled code costs more to call, but its copy fits between the intervals of a busy relay.
            while (intervals := copy_word(self.address, values, quality)) < 0:
                time.sleep(0)
        return Snapshot(self.program, intervals, values, quality)

    def take_events(self) -> list[Event]:
        """The events not yet taken. Live, those overwritten meanwhile leave a gap in `seq`."""
        return [event for event in self.take_changes() if event.seq]

    def take_changes(self) -> list[Event]:
        """Like `take_events`, with the changes of a bit's quality alone, whose `seq` is 0."""
        ring = self.arrays["events"]
        events, self._unread = self._unread, []
        first, end = self._events_read.item(0), self._events_written.item(0)
        if first == end:
            return events
        first = max(first, end - len(ring))
        copied = _copy_of_ring(ring, first, end).tolist()
        intact = self._events_written.item(0) - len(ring) + 1 if self._is_live else 0
        self._events_read[0] = end
        program = self.program
        return events + [
            Event(program.name, seq, interval, interval / program.rate, utc, signal.name, value, quality)
            for number, (seq, interval, utc, slot, value, quality) in enumerate(copied, first)
            if number >= intact and (signal := program.signals[slot])
        ]

    def keep_trips(self) -> None:
        """For `last_trip`. Call it before the relay runs."""
        program = self.program
        self._attach("pickups", np.array([e.slot for e in program.elements if e.protection], np.int64))
        self._attach("trip_lines", np.zeros((state.TRIP_LINES + 2) * len(program.signals)))
        self.record.trip_lines_written = 0

    def last_trip(self) -> Trip | None:
        """The same object for as long as there is no news."""
        record, size = self.record, len(self.program.signals)
        while True:
            version = int(record.version)
            order_reads()
            number, count, known = int(record.trips), int(record.trip_lines_written), self._trip
            if not count or (known and (known.number, len(known.lines)) == (number, count)):
                return known
            lines = self.arrays["trip_lines"][: count * size].reshape(count, size).copy()
            trip = Trip(self.program, number, float(record.trip_utc), lines)
            order_reads()
            if version % 2 == 0 and version == record.version:
                self._trip = trip
                return trip
            time.sleep(0)

    def open_tap(self, capacity: int) -> None:
        """Keep a copy of the last rows taken, for `tapped`. Call it before the relay runs."""
        self._attach("taps", np.zeros(capacity, rows.ROW))

    def tapped(self, since: int) -> tuple[int, Records]:
        """The number of the first row returned, and the rows from `since` on that the tap still has."""
        ring, end = self.arrays["taps"], int(self.record.taps_written)
        first = max(since, end - len(ring))
        copied = _copy_of_ring(ring, first, end)
        spoilt = max(int(self.record.taps_written) - len(ring) + 1 - first, 0)
        return first + spoilt, copied[spoilt:]

    def change_program(self, program: Program) -> None:
        """Switch settings between two intervals. Whatever keeps its name keeps its value and its state."""
        old, before = self.program, dict(self.arrays)
        if program.frequency != old.frequency:
            raise UserError(f"{program.name}: a change of frequency needs a restart")
        if [each.name for each in program.terminals] != [each.name for each in old.terminals]:
            raise UserError(f"{program.name}: a change of terminals needs a restart")
        self._unread = self.take_changes()
        fed = self.record.has_source and not old.metering.has_source
        self.last_trip()  # while its slots can still be read
        self._install(program)
        if self.record.trip_lines_length:
            self.keep_trips()
        self.record.has_source |= fed
        for name in ("word", "quality"):
            _carry_word(old, before[name], program, self.arrays[name])
        _carry_blocks(old, before["blocks"], program, self.arrays["blocks"])
        _carry_ports(old, before["ports"], program, self.arrays["ports"])
        for link in program.links:  # a new one is unknown until its sender's bit arrives
            if not old.find(name := program.port_name(link.port)):
                self.preset({name: 0}, LOST)
        self.record.ports_pending = True
        was = {signal.name: value for signal, value in zip(old.event_order, before["shown"], strict=True)}
        self.mark_bits_as_seen()
        for place, signal in enumerate(program.event_order):
            self.arrays["shown"][place] = was.get(signal.name, self.arrays["shown"][place])


def _copy_of_ring(ring: Records, first: int, end: int) -> Records:
    """Ordered after the read of the count that gave `end`, and before the one that tells what was spoilt."""
    order_reads()
    start, stop = first % len(ring), first % len(ring) + end - first
    # As plain bytes, records are copied many times faster than field by field.
    copied = bytearray(ring[start:stop].tobytes() + ring[: max(stop - len(ring), 0)].tobytes())
    order_reads()
    return np.frombuffer(copied, ring.dtype)


def _carry_word(old: Program, old_word: Records, new: Program, new_word: Records) -> None:
    """Its values, or its quality."""
    fresh = new.retyped({element.name: element.kind.name for element in old.elements})
    # A signal that loses its equation must not keep its last value, and a new breaker starts as it is set.
    idle = old.idle_slots | new.idle_slots
    for signal in new.signals:
        before = old.find(signal.name)
        if before and signal.slot not in fresh and signal.slot not in idle:
            value = old_word[before.slot]
            new_word[signal.slot] = value != 0 if signal.bit and new_word.dtype == float else value
    for key in new.memory_slots.keys() & old.memory_slots.keys():
        new_word[new.memory_slots[key]] = old_word[old.memory_slots[key]]


def _carry_blocks(old: Program, old_memory: Records, new: Program, new_memory: Records) -> None:
    previous = {block.name: block for block in old.blocks}
    for block in new.blocks:
        if block.name in previous and previous[block.name].kind is block.kind:
            source, target = previous[block.name].within(old_memory), block.within(new_memory)
            for field in block.kind.state:
                target[field] = source[field]


def _carry_ports(old: Program, old_ports: Records, new: Program, new_ports: Records) -> None:
    previous = {old.signals[port.slot].name: port for port in old_ports}
    for port in new_ports:
        if (before := previous.get(new.signals[port.slot].name)) is not None:
            for field in PORT_STATE:
                port[field] = before[field]
