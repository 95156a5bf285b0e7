"""When a relay's GOOSE goes out: at once on a change, then at doubling gaps up to the heartbeat."""

import math

from relayemu.daemon.bus.tables import FORCED, OUTGOING, PUBLISHER
from relayemu.engine import word as w
from relayemu.engine.quality import GOOD
from relayemu.formats import goose, goose_writer
from relayemu.formats.goose_writer import MEMBER
from relayemu.system.native.compiled import array_at, kernel, record_at
from relayemu.system.native.layout import BYTE, FLOAT, Record

SIZE = PUBLISHER.itemsize
ANALOG_GAP = 0.02  # seconds between two frames that only an analog's movement causes
_LEAST_TIME_TO_LIVE = 20  # ms; a host that is no real-time system cannot promise less
_LAST_NUMBER = 2**32 - 1


@kernel
def _note(publisher: Record, member: Record, value: float, quality: int) -> None:
    if publisher.is_frozen:
        return
    for forced in array_at(publisher.forced_at, publisher.forced_length, FORCED):
        if forced.slot == member.slot:
            value = value if math.isnan(forced.value) else forced.value
            quality = quality if forced.quality < 0 else int(forced.quality)
    value = 0.0 if member.kind == goose_writer.QUALITY else value
    if member.value != value or member.is_unknown != (quality != GOOD):
        member.value, member.is_unknown, publisher.has_change = value, quality != GOOD, True
        if member.stamp >= 0:
            array_at(publisher.members_at, publisher.members_length, MEMBER)[member.stamp].is_touched = True


@kernel
def note_event(publisher: Record, event: Record) -> None:
    for member in array_at(publisher.members_at, publisher.members_length, MEMBER):
        if member.slot == event.slot:
            _note(publisher, member, float(event.value), int(event.quality))
    if event.slot == w.TESTMODE:
        publisher.test_mode = event.value != 0


@kernel
def send_change(bus: Record, publisher_at: int, relay: Record, utc: float) -> None:
    """Send a new state, if there is one."""
    publisher = record_at(publisher_at, PUBLISHER)
    is_running = relay.intervals > 0 and not relay.halted
    common = (0 if is_running else goose.INVALID) | (goose.TEST if publisher.test_mode else 0)
    if common != publisher.quality:
        publisher.quality, publisher.has_change = common, True
    if not publisher.has_change or bus.outbox_used == bus.outbox_length:
        return
    word = array_at(relay.word_at, relay.word_length, FLOAT)
    quality = array_at(relay.quality_at, relay.quality_length, BYTE)
    for member in array_at(publisher.members_at, publisher.members_length, MEMBER):
        if member.slot >= 0 and not member.is_bit:
            _note(publisher, member, word[member.slot], int(quality[member.slot]))
    for member in array_at(publisher.members_at, publisher.members_length, MEMBER):
        if member.is_touched:
            member.value, member.is_touched = utc, False
    publisher.state, publisher.sequence = publisher.state % _LAST_NUMBER + 1, 0
    publisher.changed, publisher.last_change, publisher.has_change = utc, bus.now, False
    publisher.gap = publisher.min_time
    _post(bus, publisher_at)


@kernel
def _post(bus: Record, publisher_at: int) -> None:
    publisher = record_at(publisher_at, PUBLISHER)
    publisher.time_to_live = max(math.ceil(2000 * publisher.gap), _LEAST_TIME_TO_LIVE)
    publisher.next_frame = bus.now + publisher.gap
    bus.next_tick = min(bus.next_tick, publisher.next_frame)
    if publisher.delay > 0.0 and publisher.late_written - publisher.late_read < publisher.late_length:
        outgoing = _late_frame(publisher, publisher.late_written)
        outgoing.due = bus.now + publisher.delay
        publisher.late_written += 1
    elif publisher.delay > 0.0 or publisher.is_mute:
        return
    else:
        outgoing = _next_frame(bus)
    members = array_at(publisher.members_at, publisher.members_length, MEMBER)
    outgoing.publisher_at, outgoing.start = (
        publisher_at,
        goose_writer.write(outgoing.frame, publisher, members),
    )


@kernel
def _next_frame(bus: Record) -> Record:
    bus.outbox_used += 1
    return array_at(bus.outbox_at, bus.outbox_length, OUTGOING)[bus.outbox_used - 1]


@kernel
def _late_frame(publisher: Record, number: int) -> Record:
    return array_at(publisher.late_at, publisher.late_length, OUTGOING)[number % publisher.late_length]


@kernel
def _send_late(bus: Record, publisher: Record) -> None:
    while publisher.late_read < publisher.late_written:
        late = _late_frame(publisher, publisher.late_read)
        if late.due > bus.now or bus.outbox_used == bus.outbox_length:
            bus.next_tick = min(bus.next_tick, late.due)
            return
        outgoing = _next_frame(bus)
        outgoing.publisher_at, outgoing.start = late.publisher_at, late.start
        for place in range(late.start, len(late.frame)):
            outgoing.frame[place] = late.frame[place]
        publisher.late_read += 1


@kernel
def tend(bus: Record, publisher_at: int, relay: Record) -> None:
    """Send what no event announces: the first state, analogs that have moved, and repeats."""
    publisher = record_at(publisher_at, PUBLISHER)
    word = array_at(relay.word_at, relay.word_length, FLOAT)
    quality = array_at(relay.quality_at, relay.quality_length, BYTE)
    may_follow_analogs = bus.now - publisher.last_change >= ANALOG_GAP
    for member in array_at(publisher.members_at, publisher.members_length, MEMBER):
        if member.slot < 0:
            continue
        value = word[member.slot]
        moved = abs(value - member.value) > publisher.deadband * abs(member.value) + 1e-9
        shown = value if member.is_bit or (moved and may_follow_analogs) else member.value
        _note(publisher, member, shown, int(quality[member.slot]))
    publisher.test_mode = word[w.TESTMODE] != 0.0
    send_change(bus, publisher_at, relay, relay.epoch + max(relay.intervals - 1, 0) / relay.rate)
    if bus.now >= publisher.next_frame and bus.outbox_used < bus.outbox_length:
        publisher.sequence = publisher.sequence % _LAST_NUMBER + 1
        publisher.gap = min(2 * publisher.gap, publisher.max_time)
        _post(bus, publisher_at)
    _send_late(bus, publisher)
    bus.next_tick = min(bus.next_tick, publisher.next_frame)
