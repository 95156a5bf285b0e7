"""One processing interval, and what it leaves for readers on other threads."""

from relayemu.compiled import array_at, entry, fence, kernel, record_at
from relayemu.engine import word as w
from relayemu.engine.interpreter import run_program
from relayemu.engine.meter import measure
from relayemu.engine.ports import apply_commands
from relayemu.engine.state import EVENT, RELAY
from relayemu.layout import FLOAT, INT, Floats, Record

ROW_INTERVALS = 4  # the most that one sample can complete


@kernel
def run_interval(relay: Record) -> None:
    word = array_at(relay.word_at, relay.word_length, FLOAT)
    relay.version += 1
    fence()
    if relay.halted:
        word[w.ENABLED] = word[w.SRCOK] = word[w.CLOSE] = 0.0
        for output in range(w.OUTPUT_COUNT):
            word[w.OUTPUTS + output] = 0.0
    else:
        apply_commands(relay, word)
        measure(relay, word)
        run_program(relay, word)
    _note_changes(relay, word)
    if relay.traces_length:
        _trace(relay, word)
    relay.intervals += 1
    fence()
    relay.version += 1


@kernel
def _note_changes(relay: Record, word: Floats) -> None:
    bits = array_at(relay.bits_at, relay.bits_length, INT)
    shown = array_at(relay.shown_at, relay.shown_length, FLOAT)
    for index in range(len(bits)):
        value = word[bits[index]]
        if value != shown[index]:
            shown[index] = value
            ring = array_at(relay.events_at, relay.events_length, EVENT)
            event = ring[relay.events_written % len(ring)]
            event.interval, event.slot, event.value = relay.intervals, bits[index], int(value)
            event.utc = relay.epoch + relay.intervals / relay.rate
            fence()
            relay.events_written += 1


@kernel
def _trace(relay: Record, word: Floats) -> None:
    traces = array_at(relay.traces_at, relay.traces_length, FLOAT)
    start = relay.traces_written * relay.signal_count
    for slot in range(relay.signal_count):
        traces[start + slot] = word[slot]
    relay.traces_written += 1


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


@entry
def copy_word(address: int, values: Floats) -> int:
    """Copy the signals of one whole interval. Returns the count of intervals, or -1 to try again."""
    relay = record_at(address, RELAY)
    version = relay.version
    fence()
    word = array_at(relay.word_at, relay.word_length, FLOAT)
    for slot in range(len(values)):
        values[slot] = word[slot]
    intervals = relay.intervals
    fence()
    return int(intervals) if version % 2 == 0 and version == relay.version else -1
