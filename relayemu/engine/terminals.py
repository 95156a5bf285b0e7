"""A relay's further terminals.

Their filters keep step with the main one, bin for bin, so that all phasors are of one window and one frame.
"""

from relayemu.engine import filter, rows
from relayemu.engine import word as w
from relayemu.engine.meter import hold_phasors, measure
from relayemu.engine.state import RELAY
from relayemu.system.native.compiled import array_at, inlined, kernel, record_at
from relayemu.system.native.layout import BYTE, FLOAT, Record

_SLOT_BYTES, _SIZE = FLOAT.itemsize, RELAY.itemsize


@inlined
def terminal_of(relay: Record, number: int) -> Record:
    """The main one is 0."""
    return record_at(relay.terminals_at + (number - 1) * _SIZE, RELAY) if number else relay


@inlined
def note_clock(terminal: Record, row: Record) -> None:
    terminal.synchronized, terminal.adrift = row.port & rows.SYNCHRONIZED, row.port & rows.ADRIFT


@kernel
def with_lent_voltages(relay: Record, row: Record) -> Record:
    """A copy of the main terminal's row, with the voltages of the terminal that has them."""
    lender, copies = terminal_of(relay, relay.voltage_terminal), array_at(relay.spare_at, 1, rows.ROW)
    copies[0] = row
    copy = copies[0]
    for channel in range(4, 8):
        copy.values[channel], copy.values[8 + channel] = lender.offered[channel], lender.offered[8 + channel]
    in_step = not (lender.adrift or row.port & rows.ADRIFT)
    copy.valid = row.valid & 0x0F | (lender.offered_valid & 0xF0 if in_step else 0)
    return copy


@kernel
def offer(relay: Record, row: Record) -> None:
    if 1 <= row.port // rows.PER_TERMINAL <= relay.terminals_length:
        terminal = terminal_of(relay, row.port // rows.PER_TERMINAL)
        terminal.offered_valid = row.valid
        if row.valid:
            note_clock(terminal, row)
        for place in range(len(row.values)):
            terminal.offered[place] = row.values[place]


@inlined
def withdraw_offers(relay: Record) -> None:
    for terminal in array_at(relay.terminals_at, relay.terminals_length, RELAY):
        terminal.offered_valid = 0


@kernel
def lose(relay: Record) -> None:
    for terminal in array_at(relay.terminals_at, relay.terminals_length, RELAY):
        terminal.source_up = terminal.filtering = False


@kernel
def hold(relay: Record) -> None:
    for terminal in array_at(relay.terminals_at, relay.terminals_length, RELAY):
        hold_phasors(terminal, relay.mode, terminal.offered, terminal.offered_valid, relay.frame_time)


@kernel
def restart(relay: Record, t: float) -> None:
    for terminal in array_at(relay.terminals_at, relay.terminals_length, RELAY):
        terminal.mode, terminal.tracked = relay.mode, relay.tracked
        filter.restart(terminal, t)


@kernel
def mark_gap(relay: Record) -> None:
    for terminal in array_at(relay.terminals_at, relay.terminals_length, RELAY):
        terminal.offered_valid = filter.mark_gap(terminal, terminal.offered_valid)


@kernel
def load_sample(relay: Record, early: float, late: float, period: float) -> None:
    """The offered samples; or, in a gap, what the weights make of them and of those before it."""
    for terminal in array_at(relay.terminals_at, relay.terminals_length, RELAY):
        terminal.tracked, terminal.bin_width = relay.tracked, relay.bin_width
        filter.load_between(terminal, early, late, terminal.offered, terminal.offered_valid, period)


@kernel
def integrate(relay: Record, width: float, middle: float, closing: bool) -> None:
    for terminal in array_at(relay.terminals_at, relay.terminals_length, RELAY):
        filter.integrate(terminal, width, middle)
        if closing:
            terminal.bin_width = relay.bin_width
            filter.close_bin(terminal)


@kernel
def measure_all(relay: Record) -> bool:
    """Returns whether any has a good source."""
    any_good = False
    for terminal in array_at(relay.terminals_at, relay.terminals_length, RELAY):
        terminal.intervals, terminal.held_for = relay.intervals, relay.held_for
        terminal.found_frequency = relay.found_frequency
        terminal.frequency_slope, terminal.slope_known = relay.frequency_slope, relay.slope_known
        word = array_at(relay.word_at + _SLOT_BYTES * terminal.first_slot, w.TERMINAL_SLOTS, FLOAT)
        measure(terminal, word, array_at(relay.quality_at + terminal.first_slot, w.TERMINAL_SLOTS, BYTE))
        any_good |= word[w.SRCOK] != 0.0
    return any_good
