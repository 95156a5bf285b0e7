"""A record to the relay, and its reply."""

import math

from relayemu.daemon.bus import station
from relayemu.daemon.bus.raw import tables
from relayemu.daemon.bus.raw.tables import FIELD, MOST_RECORDS, TERMINAL
from relayemu.daemon.bus.tables import STATION
from relayemu.engine import rows
from relayemu.engine.program import PORT, PULSE
from relayemu.engine.state import RELAY
from relayemu.formats import raw
from relayemu.formats.ber import Bytes
from relayemu.system.native.compiled import array_at, kernel, record_at
from relayemu.system.native.layout import BYTE, FLOAT, Record

_LATEST, _LONGEST_GAP = 256, 10.0  # records by which one may be overtaken; seconds. More is a restart.
_ROW = rows.ROW


@kernel
def take_input(bus: Record, link: Record) -> None:
    """Run the whole records of `input`, and add their replies to `output`."""
    data, size = array_at(link.input_at, link.input_length, BYTE), link.record_size
    count = link.input_used // size
    if not link.is_stream and (link.input_used % size or not 0 < count <= MOST_RECORDS):
        link.malformed, link.wrong_size, link.input_used = link.malformed + 1, link.input_used, 0
        return
    own = array_at(bus.stations_at, bus.stations_length, STATION)[link.station]
    for number in range(count):
        if _take_record(bus, own, link, data[number * size : (number + 1) * size]):
            _answer(own, link)
    link.input_used -= count * size
    for place in range(link.input_used):
        data[place] = data[count * size + place]


@kernel
def _take_record(bus: Record, own: Record, link: Record, data: Bytes) -> bool:
    """False if it is none of ours."""
    fields, step = array_at(link.fields_at, link.fields_length, FIELD), 1
    for field in fields:
        if field.role == tables.VALUE and raw.read(field, data, link.scratch_at) != field.factor:
            link.malformed, link.wrong_size = link.malformed + 1, -1
            return False
    for field in fields:
        if field.role == tables.SEQUENCE:
            step = _step(link, field, raw.read(field, data, link.scratch_at))
    if step == 0:
        link.repeated += 1
        return True
    station.catch_up(bus, own, bus.now)
    if step < 0:
        link.restarts += 1
        station.order(bus, own, rows.LOST, math.nan, 0, 0.0)
    link.records, link.lost, link.count = (
        link.records + 1,
        link.lost + max(step - 1, 0),
        link.count + max(step, 1),
    )
    frequency = _read_fields(bus, own, link, data)
    for number in range(link.terminals_length - 1, -1, -1):
        _fill_row(link, number, record_at(bus.sample_at, _ROW), frequency)
        station.run_row(bus, own, bus.sample_at)
    station.hear_stream(own, bus.now)
    return True


@kernel
def _step(link: Record, field: Record, sequence: float) -> int:
    """By how many records the simulator has gone on: 0 for an old one, and -1 if it has started again."""
    step, is_first = sequence - link.sequence, math.isnan(link.sequence)
    if not field.is_float and abs(step) > raw.span(field) / 2:
        step -= math.copysign(raw.span(field), step)
    if step == 0.0 or (-_LATEST < step < 0.0 and sequence > 1.0) or not math.isfinite(sequence):
        return 0
    link.sequence = sequence
    return 1 if is_first else round(step) if 0.0 < step <= max(_LONGEST_GAP * link.rate, 1.0) else -1


@kernel
def _read_fields(bus: Record, own: Record, link: Record, data: Bytes) -> float:
    """Channels go to `values`, and inputs to the relay. Returns the frequency, or 0."""
    relay, values = record_at(own.relay_at, RELAY), array_at(link.values_at, link.values_length, FLOAT)
    ports, frequency = array_at(relay.ports_at, relay.ports_length, PORT), 0.0
    for field in array_at(link.fields_at, link.fields_length, FIELD):
        value = raw.read(field, data, link.scratch_at) * field.factor if field.role >= tables.FREQ else 0.0
        if field.role == tables.CHANNEL:
            values[field.place] = value
        elif field.role == tables.FREQ:
            frequency = value
        elif field.role == tables.SIGNAL:
            port = ports[field.place]
            is_lost = port.mode != PULSE and (port.wanted != 0.0) != (value != 0.0)  # as after a restart
            if (value != field.last or is_lost) and math.isfinite(value):
                station.order(bus, own, rows.WRITE, (link.count - 1) / link.rate, field.place, value)
            field.last = value
    return frequency


@kernel
def _fill_row(link: Record, number: int, row: Record, frequency: float) -> None:
    terminal = array_at(link.terminals_at, link.terminals_length, TERMINAL)[number]
    values, valid = array_at(link.values_at, link.values_length, FLOAT)[16 * number :], terminal.given
    for channel in range(8):
        first, second = values[channel], values[8 + channel]
        if not math.isfinite(first + second):
            first, second, valid = 0.0, 0.0, valid & ~(1 << channel)
        if terminal.polar >> channel & 1:
            first, second = first * math.cos(math.radians(second)), first * math.sin(math.radians(second))
        row.values[channel], row.values[8 + channel] = first, second
    for side in range(2):
        if terminal.neutral_shares[side] and valid >> 4 * side & 7 == 7:
            valid |= 8 << 4 * side
            for first_phase in (4 * side, 8 + 4 * side):
                total = row.values[first_phase] + row.values[first_phase + 1] + row.values[first_phase + 2]
                row.values[first_phase + 3] = total * terminal.neutral_shares[side]
    row.kind, row.port = rows.TERMINAL if number else link.kind, number * rows.PER_TERMINAL
    row.t, row.period, row.frequency, row.valid = (link.count - 1) / link.rate, link.period, frequency, valid


@kernel
def _answer(own: Record, link: Record) -> None:
    if link.output_used + link.reply_size > link.output_length:
        link.unanswered += 1
        return
    relay = record_at(own.relay_at, RELAY)
    word = array_at(relay.word_at, relay.word_length, FLOAT)
    data = array_at(link.output_at + link.output_used, link.reply_size, BYTE)
    data[:] = 0
    for field in array_at(link.replies_at, link.replies_length, FIELD):
        value = field.factor
        if field.role == tables.SIGNAL:
            value *= word[field.place]
        elif field.role == tables.TIME:
            value *= (link.count - 1) / link.rate
        elif field.role == tables.SEQUENCE:
            value = link.count - 1.0 if math.isnan(link.sequence) else link.sequence
            if not field.is_float:
                half = raw.span(field) / 2 if field.is_signed and field.width < 8 else 0.0
                value = (value + half) % raw.span(field) - half
        raw.write(field, value, data, link.scratch_at)
    link.output_used += link.reply_size


@kernel
def note_sent(link: Record, count: int) -> None:
    """What a connection has not taken waits, so that no reply is ever cut."""
    data, count = array_at(link.output_at, link.output_length, BYTE), max(count, 0)
    link.unanswered += not link.is_stream and count < link.output_used
    link.output_used = link.output_used - count if link.is_stream else 0
    for place in range(link.output_used if count else 0):
        data[place] = data[count + place]


@kernel
def reconnect(link: Record, connection: int) -> None:
    link.connection, link.input_used, link.output_used = connection, 0, 0
