"""A relay's settings, compiled: the word's first contents and the instructions to run over it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from relayemu.engine import word
from relayemu.engine.block_kinds import BlockKind
from relayemu.engine.curves import Curve
from relayemu.engine.element_types import ElementType, OwnSignal
from relayemu.engine.word import Signal
from relayemu.errors import UserError, quoted, suggestion
from relayemu.system.native.layout import Floats, Levels, Record, Records, record

LEVEL, PULSE, ANALOG = range(3)
PORT = record(slot="i8", mode="i8", debounce="i8", wanted="f8", flipped="?", waited="i8", quality="u1")
PORT_STATE = ("wanted", "flipped", "waited", "quality")


@dataclass(frozen=True)
class Block:
    """Where a block's record lies in the relay's block memory."""

    name: str
    kind: BlockKind
    offset: int

    def within(self, memory: Records) -> Record:
        return memory[self.offset : self.offset + self.kind.dtype.itemsize].view(self.kind.dtype)[0]


@dataclass(frozen=True)
class Element:
    name: str
    kind: ElementType
    slot: int  # add word.PICKED_UP, word.TRAVEL and so on
    own: tuple[OwnSignal, ...]  # its further signals, from word.EXTRA on
    monitor: bool
    equations: Mapping[str, str]  # as typed, by key: OQ, PU, backup.TD, input, ...
    constants: Mapping[str, float]  # those of the equations that read no signal
    results: Mapping[str, int]  # the slot of each equation's result
    curve: Curve | None = None
    by_group: Mapping[int, "Element"] = field(default_factory=dict)  # the groups in which it differs

    @property
    def protection(self) -> bool:
        return self.kind.protection

    @property
    def slots(self) -> range:
        return range(self.slot, self.slot + word.EXTRA + len(self.own))


@dataclass(frozen=True)
class Link:
    """A bit of another relay that this one reads, through one of its own ports."""

    relay: str
    signal: str
    port: int


@dataclass(frozen=True)
class Metering:
    """Of one terminal."""

    name: str  # empty for the main one
    first_slot: int
    voltage_terminal: int
    has_source: bool
    needed_channels: int
    acb: bool
    delta: bool
    demand_time: float
    nominal_voltage: float  # 0: take the voltage before the loss of potential
    ride_through: int  # intervals


@dataclass(frozen=True, eq=False)
class Program:
    name: str
    frequency: int
    signals: tuple[Signal, ...]  # in slot order; constants and scratch values follow them in the word
    elements: tuple[Element, ...]
    links: tuple[Link, ...]
    terminals: tuple[Metering, ...]  # the main one first
    initial_word: Floats
    initial_quality: Levels
    code: Records
    ports: Records
    blocks: tuple[Block, ...]
    block_memory: Records
    memory_slots: Mapping[str, int]  # unnamed slots with state, by a key that outlives recompiling
    idle_slots: frozenset[int]  # outputs and status bits that no equation or block drives
    event_order: tuple[Signal, ...]  # the bits, as their events within one interval are numbered

    @property
    def metering(self) -> Metering:
        return self.terminals[0]

    @property
    def rate(self) -> int:
        """Processing intervals a second."""
        return self.frequency * word.INTERVALS_PER_CYCLE

    @cached_property
    def bits(self) -> tuple[Signal, ...]:
        return tuple(signal for signal in self.signals if signal.bit)

    @cached_property
    def port_bits(self) -> int:
        """How many of the first in `event_order` no instruction changes."""
        still = self.idle_slots.union(self.ports["slot"].tolist())
        return next(place for place, signal in enumerate(self.event_order) if signal.slot not in still)

    @cached_property
    def _by_name(self) -> dict[str, Signal]:
        aliases = {f"{element.name}P": self.signals[element.slot] for element in self.elements}
        return aliases | {signal.name: signal for signal in self.signals}

    def find(self, name: str) -> Signal | None:
        """Look a signal up in any letter case and any accepted spelling."""
        upper = name.strip().upper()
        return self._by_name.get(upper) or self._by_name.get(word.standard_spelling(upper) or "")

    def signal(self, name: str) -> Signal:
        """Like `find`, but an unknown name is the user's error."""
        if found := self.find(name):
            return found
        raise UserError(f"{self.name} has no signal {quoted(name)}{suggestion(name, self._by_name)}")

    def terminal_number(self, name: str) -> int:
        """0 for the main one."""
        names = [each.name or "MAIN" for each in self.terminals]
        if name.upper() not in names:
            raise UserError(f"{self.name} has no terminal {quoted(name)}; it has {', '.join(names)}")
        return names.index(name.upper())

    def retyped(self, types: Mapping[str, str]) -> set[int]:
        """The slots of the elements that had another type, or none, and so start afresh."""
        return {
            slot for each in self.elements if types.get(each.name) != each.kind.name for slot in each.slots
        }

    def element_block(self, element: Element, group: int = 0) -> Block:
        """The block that runs for an element while a settings group is active."""
        name = f"groups.{group}." * (group in element.by_group) + f"elements.{element.name}"
        return next(block for block in self.blocks if block.name == name)

    @cached_property
    def _port_by_slot(self) -> dict[int, int]:
        return {int(slot): number for number, slot in enumerate(self.ports["slot"])}

    def port_name(self, port: int) -> str:
        return self.signals[int(self.ports["slot"][port])].name

    def port(self, name: str) -> int:
        """The port that drives a signal, whether or not users may write it."""
        signal = self.signal(name)
        if signal.slot not in self._port_by_slot:
            raise UserError(f"{signal.name} is computed by {self.name} and cannot be written")
        return self._port_by_slot[signal.slot]

    def checked_write(self, name: str, value: float) -> int:
        """The port for a user's write; `UserError` if the signal or the value is wrong."""
        signal, port = self.signal(name), self.port(name)
        if not signal.writable:
            raise UserError(f"{signal.name} of {self.name} has its own source and cannot be written")
        if signal.bit and value not in (0, 1):
            raise UserError(f"{signal.name} is a bit and takes 0 or 1, not {quoted(value)}")
        if not abs(value) < 1e300:
            raise UserError(f"{signal.name} takes a finite number, not {quoted(value)}")
        return port
