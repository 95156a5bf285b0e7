"""A relay's whole state between two rows: as a quick copy of memory, and by name for storing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relayemu.engine import frequency, state
from relayemu.engine.machine import Machine
from relayemu.engine.program import PORT_STATE, Program
from relayemu.system.native.compiled import fence
from relayemu.system.native.layout import Record, Records

NamedState = dict[str, Any]

# The last two are settings, but of how the relay was fed and not of its protection.
_FIELDS = (*state.DYNAMIC, "has_source", "longest_gap")
_ARRAYS = ("word", "quality", "ports", "blocks", "terminals")


@dataclass(frozen=True)
class Checkpoint:
    program: Program
    record: Record
    arrays: Mapping[str, Records]

    @classmethod
    def of(cls, machine: Machine) -> "Checkpoint | None":
        """None if another thread was feeding the relay a row meanwhile."""
        rows_done = int(machine.record.taps_written)
        fence()
        record = np.frombuffer(machine.record.tobytes(), state.RELAY)[0]
        arrays = {name: machine.arrays[name].copy() for name in _ARRAYS}
        fence()
        return cls(machine.program, record, arrays) if machine.record.taps_begun == rows_done else None

    @property
    def intervals(self) -> int:
        return int(self.record.intervals)

    @property
    def rows_taken(self) -> int:
        return int(self.record.taps_written)

    @property
    def events_given(self) -> int:
        return int(self.record.last_seq)

    def restore(self, machine: Machine) -> None:
        """Into a machine with the same program."""
        for name in _FIELDS:
            machine.record[name] = self.record[name]
        for name, array in self.arrays.items():
            machine.arrays[name][:] = array
        machine.mark_bits_as_seen()

    def named(self) -> NamedState:
        """Plain values, with no slot or offset in them, so that other settings and releases can use them."""
        program, word = self.program, self.arrays["word"].tolist()
        driven = [signal for signal in program.signals if signal.slot not in program.idle_slots]
        return {
            "relay": _fields(self.record, _FIELDS),
            "terminals": {
                each.name: _fields(record, state.DYNAMIC)
                for each, record in zip(program.terminals[1:], self.arrays["terminals"], strict=True)
            },
            "elements": {element.name: element.kind.name for element in program.elements},
            "signals": {signal.name: word[signal.slot] for signal in driven},
            "memory": {key: word[slot] for key, slot in program.memory_slots.items()},
            "quality": {
                each.name: level for each in driven if (level := int(self.arrays["quality"][each.slot]))
            },
            "ports": {
                name: _fields(port, PORT_STATE)
                for name, port in zip(port_names(program), self.arrays["ports"], strict=True)
            },
            "blocks": {
                block.name: _fields(block.within(self.arrays["blocks"]), block.kind.state)
                for block in program.blocks
            },
        }


def port_names(program: Program) -> list[str]:
    return [program.port_name(port) for port in range(len(program.ports))]


def restore_named(machine: Machine, named: NamedState) -> None:
    """As at a change of settings, whatever keeps its name takes its state, and the rest starts afresh."""
    program, word = machine.program, machine.arrays["word"]
    # Version 1 has no quality. With no channel bad so far, the first interval works it out.
    _set_fields(machine.record, _FIELDS, {"lost_channels": 0, **named["relay"]})
    if "found_frequency" not in named["relay"]:  # version 1 again
        machine.record.past_widths[:] = machine.record.bin_width
        frequency.resume(machine.record, machine.record.measured_frequency)
    machine.arrays["quality"][:] = 0
    for each, record in zip(program.terminals[1:], machine.arrays["terminals"], strict=True):
        _set_fields(record, state.DYNAMIC, named.get("terminals", {}).get(each.name, {}))
    fresh = program.retyped(named["elements"])
    for signal in program.signals:
        if (
            signal.name in named["signals"]
            and signal.slot not in fresh
            and signal.slot not in program.idle_slots
        ):
            value = named["signals"][signal.name]
            word[signal.slot] = value != 0 if signal.bit else value
            machine.arrays["quality"][signal.slot] = named.get("quality", {}).get(signal.name, 0)
    for key, slot in program.memory_slots.items():
        word[slot] = named["memory"].get(key, word[slot])
    for name, port in zip(port_names(program), machine.arrays["ports"], strict=True):
        _set_fields(port, PORT_STATE, named["ports"].get(name, {}))
    for block in program.blocks:
        if (stored := named["blocks"].get(block.name)) is not None:
            fields = {"waiting": 0, **block.kind.upgraded(stored)}
            _set_fields(block.within(machine.arrays["blocks"]), block.kind.state, fields)
    machine.mark_bits_as_seen()


def _fields(record: Record, names: Iterable[str]) -> dict[str, Any]:
    values = {name: np.asarray(record[name]) for name in names}
    return {
        name: (np.stack([value.real, value.imag], -1) if np.iscomplexobj(value) else value).tolist()
        for name, value in values.items()
    }


def _set_fields(record: Record, names: Iterable[str], stored: Mapping[str, Any]) -> None:
    for name in stored.keys() & set(names):
        value = np.asarray(stored[name])
        record[name] = value[..., 0] + 1j * value[..., 1] if np.iscomplexobj(record[name]) else value
