"""One processing interval, and what it leaves for readers on other threads."""

import numpy as np

from relayemu.engine import terminals
from relayemu.engine import word as w
from relayemu.engine.interpreter import run_program
from relayemu.engine.meter import measure
from relayemu.engine.ports import apply_commands
from relayemu.engine.quality import GOOD, HELD, LOST
from relayemu.engine.state import EVENT, RELAY, TRIP_LINES
from relayemu.system.native.compiled import array_at, brief_entry, fence, kernel, record_at
from relayemu.system.native.layout import BYTE, FLOAT, INT, Floats, Levels, Record

ROW_INTERVALS = 4  # the most that one sample can complete
_CALM_EVERY = 2 * w.INTERVALS_PER_CYCLE  # longer than a fault takes to be picked up


@kernel
def run_interval(relay: Record) -> None:
    word = array_at(relay.word_at, relay.word_length, FLOAT)
    quality = array_at(relay.quality_at, relay.word_length, BYTE)
    relay.version += 1
    fence()
    first_changed = 0
    if relay.halted:
        _take_out_of_service(relay, word, quality)
    else:
        if not apply_commands(relay, word, quality):
            first_changed = relay.port_bits
        measure(relay, word, quality)
        has_other_source = relay.terminals_length > 0 and terminals.measure_all(relay)
        # To its own logic TRIP is a fact. To others, a blind relay's 0 says nothing.
        quality[w.TRIP] = GOOD
        run_program(relay, word, quality)
        is_blind = relay.needed_channels & ~(relay.held_channels | relay.lost_channels) == 0
        if is_blind and not has_other_source and word[w.SRCOK] == 0.0 and word[w.TRIP] == 0.0:
            quality[w.TRIP] = HELD if relay.held_channels else LOST
    _note_changes(relay, word, quality, first_changed)
    if relay.traces_length:
        _trace(relay, word)
    if relay.trip_lines_length:
        _keep_trip(relay, word)
    relay.intervals += 1
    fence()
    relay.version += 1


@kernel
def _take_out_of_service(relay: Record, word: Floats, quality: Levels) -> None:
    word[w.ENABLED] = word[w.SRCOK] = word[w.CLOSE] = 0.0
    for output in range(w.OUTPUT_COUNT):
        word[w.OUTPUTS + output] = 0.0
    for slot in range(relay.signal_count):
        quality[slot] = GOOD if slot == w.ENABLED or slot == w.SRCOK else LOST


@kernel
def _note_changes(relay: Record, word: Floats, quality: Levels, first: int) -> None:
    bits = array_at(relay.bits_at, relay.bits_length, INT)
    shown = array_at(relay.shown_at, relay.shown_length, INT)
    for index in range(np.uint32(first), np.uint32(len(bits))):  # unsigned, as in an instruction
        slot = np.uint32(bits[index])
        state = int(word[slot] != 0.0) + 2 * int(quality[slot])
        if state != shown[index]:
            ring = array_at(relay.events_at, relay.events_length, EVENT)
            event = ring[relay.events_written % len(ring)]
            flipped = (state ^ shown[index]) & 1
            relay.last_seq += flipped
            event.seq, event.interval, event.slot = flipped * relay.last_seq, relay.intervals, slot
            event.value, event.quality = state & 1, quality[slot]
            event.utc = relay.epoch + relay.intervals / relay.rate
            shown[index] = state
            fence()
            relay.events_written += 1
            fence()  # before the next event overwrites an old one, and before the news of this one


@kernel
def _trace(relay: Record, word: Floats) -> None:
    traces = array_at(relay.traces_at, relay.traces_length, FLOAT)
    start = relay.traces_written * relay.signal_count
    for slot in range(relay.signal_count):
        traces[start + slot] = word[slot]
    relay.traces_written += 1


@kernel
def _keep_trip(relay: Record, word: Floats) -> None:
    """Here, because by the time that another thread looks, the breaker may have cleared the fault."""
    lines, count = array_at(relay.trip_lines_at, relay.trip_lines_length, FLOAT), relay.signal_count
    older, newer = TRIP_LINES * count, (TRIP_LINES + 1) * count
    is_tripping = word[w.TRIP] != 0.0
    if is_tripping and not relay.was_tripping:
        relay.trips += 1
        relay.trip_utc, relay.trip_lines_written = relay.epoch + relay.intervals / relay.rate, 1
        for slot in range(count):
            lines[slot] = lines[older + slot]
    relay.was_tripping = is_tripping
    if 0 < relay.trip_lines_written < TRIP_LINES:
        for slot in range(count):
            lines[relay.trip_lines_written * count + slot] = word[slot]
        relay.trip_lines_written += 1
    if relay.intervals % _CALM_EVERY == 0 and not is_tripping:
        pickups = array_at(relay.pickups_at, relay.pickups_length, INT)
        for index in range(len(pickups)):
            if word[pickups[index]] != 0.0:
                return
        for slot in range(count):
            lines[older + slot], lines[newer + slot] = lines[newer + slot], word[slot]


@kernel
def has_room(relay: Record) -> bool:
    """Whether one more row's events and trace are sure to fit, where none may be lost."""
    if not relay.lossless:
        return True
    unread = relay.events_written - relay.events_read
    traced = (relay.traces_written + ROW_INTERVALS) * relay.signal_count
    return bool(
        unread + ROW_INTERVALS * relay.bits_length <= relay.events_length
        and (relay.traces_length == 0 or traced <= relay.traces_length)
    )


@brief_entry
def copy_word(address: int, values: Floats, levels: Levels) -> int:
    """Copy the signals of one whole interval. Returns the count of intervals, or -1 to try again."""
    relay = record_at(address, RELAY)
    version = relay.version
    fence()
    word = array_at(relay.word_at, relay.word_length, FLOAT)
    quality = array_at(relay.quality_at, relay.word_length, BYTE)
    for slot in range(len(values)):
        values[slot], levels[slot] = word[slot], quality[slot]
    intervals = relay.intervals
    fence()
    return int(intervals) if version % 2 == 0 and version == relay.version else -1
