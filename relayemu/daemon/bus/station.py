"""One relay on the bus: whose clock it follows, and the order in which things reach it.

Everything that changes a relay goes in as a row, so that an event report can run the same rows again.
"""

import math

from relayemu.daemon.bus import notes, publisher
from relayemu.daemon.bus.tables import LINK, NOTE, PUBLISHER, STATION
from relayemu.engine import rows
from relayemu.engine import word as w
from relayemu.engine.program import PORT
from relayemu.engine.quality import GOOD
from relayemu.engine.state import EVENT, RELAY
from relayemu.sources import goose as goose_source
from relayemu.system.native.compiled import array_at, call_at, fence, kernel, record_at
from relayemu.system.native.layout import FLOAT, Record

_ROW_SIZE = rows.ROW.itemsize
_TEST_PORT, _SIMULATION_PORT = w.FIXED_PORTS["TESTMODE"], w.FIXED_PORTS["SIMMODE"]
_GOOSE = goose_source.SUBSCRIPTION


@kernel
def modes(station: Record) -> tuple[bool, bool]:
    """Whether the relay is in test mode, and whether it takes simulated frames."""
    relay = record_at(station.relay_at, RELAY)
    ports = array_at(relay.ports_at, relay.ports_length, PORT)
    return ports[_TEST_PORT].wanted != 0.0, ports[_SIMULATION_PORT].wanted != 0.0


@kernel
def run_row(bus: Record, station: Record, row_at: int) -> None:
    call_at(station.engine, (station.relay_at, row_at, 1))
    if record_at(station.relay_at, RELAY).events_written != station.events_seen:
        _announce(bus, station)


@kernel
def _announce(bus: Record, station: Record) -> None:
    """Pass new events on to linked relays and to GOOSE, an interval at a time so that no pulse is missed."""
    relay = record_at(station.relay_at, RELAY)
    ring, end = array_at(relay.events_at, relay.events_length, EVENT), relay.events_written
    stations = array_at(bus.stations_at, bus.stations_length, STATION)
    for number in range(max(station.events_seen, end - len(ring)), end):
        event = ring[number % len(ring)]
        t = event.interval / relay.rate
        for link in array_at(station.links_at, station.links_length, LINK):
            if link.slot == event.slot:
                reader = stations[link.station]
                due = t if station.lockstep and reader.lockstep else notes.AT_ONCE
                arrival = bus.now if station.lockstep else min(station.origin + t, bus.now)
                notes.add(reader, due, arrival, link.port, float(event.value), int(event.quality))
                bus.next_tick = bus.now
        for place in range(station.publishers_length):
            publisher_at = station.publishers_at + place * publisher.SIZE
            publisher.note_event(record_at(publisher_at, PUBLISHER), event)
            if number + 1 == end or ring[(number + 1) % len(ring)].interval != event.interval:
                publisher.send_change(bus, publisher_at, relay, event.utc)
    station.events_seen, station.last_event, bus.has_news = end, bus.now, True


@kernel
def order(
    bus: Record, station: Record, kind: int, t: float, port: int, value: float, quality: int = GOOD
) -> None:
    row = record_at(bus.order_at, rows.ROW)
    row.kind, row.t, row.port, row.values[0], row.valid = kind, t, port, value, quality
    run_row(bus, station, bus.order_at)


@kernel
def _advance(bus: Record, station: Record, t: float) -> None:
    relay = record_at(station.relay_at, RELAY)
    if t * relay.rate >= relay.intervals:
        order(bus, station, rows.ADVANCE, t, 0, 0.0)


@kernel
def follow_wall_clock(bus: Record, station: Record, now: float) -> None:
    if not (station.streaming or station.lockstep):
        # Held phasors never outlive their timeout; the clock goes on once they count as lost.
        _advance(bus, station, min(now, station.heard + station.patience) - station.origin)


@kernel
def lose_source(bus: Record, station: Record) -> None:
    follow_wall_clock(bus, station, station.heard + station.patience)
    order(bus, station, rows.LOST, math.nan, 0, 0.0)
    station.streaming, station.heard = False, math.inf


@kernel
def hear_stream(station: Record, arrival: float) -> None:
    """After a timed row: the wall clock will take over from here if the stream stops."""
    relay = record_at(station.relay_at, RELAY)
    station.heard, station.streaming = arrival, relay.anchored
    if relay.anchored and math.isfinite(relay.last_time):
        station.origin = arrival - (relay.anchor_interval / relay.rate + relay.last_time)


@kernel
def _take_notes(bus: Record, station: Record, now: float, advancing_to: float) -> None:
    relay = record_at(station.relay_at, RELAY)
    while station.notes_waiting:
        note = record_at(station.notes_at, NOTE)
        due, arrival, port, value, quality = note.due, note.arrival, note.port, note.value, note.quality
        if due == notes.AT_ONCE and arrival > now:
            return
        if due > max(advancing_to, relay.intervals / relay.rate) + 1e-9:
            return
        notes.remove(station, 0)
        _advance(bus, station, due - 0.5 / relay.rate)
        follow_wall_clock(bus, station, arrival - 1e-6)
        order(bus, station, rows.WRITE, math.nan, port, value, quality)


@kernel
def _end_tests(bus: Record, station: Record) -> None:
    """An input that a test has set goes back in the very interval in which the test's mode ends."""
    for subscription in array_at(station.goose_at, station.goose_length, _GOOSE):
        if goose_source.end_tests(subscription, modes(station)):
            order(bus, station, rows.WRITE, math.nan, subscription.port, subscription.value)
            order(bus, station, rows.WRITE, math.nan, subscription.ok_port, 0.0)
            notes.add_from_goose(station, subscription, bus.now)  # behind any that still wait


@kernel
def _take_submitted(bus: Record, station: Record, row_at: int, arrival: float) -> None:
    row = record_at(row_at, rows.ROW)
    _take_notes(bus, station, arrival, row.t if row.kind == rows.ADVANCE else -math.inf)
    if row.kind == rows.PHASOR and not station.lockstep and row.period == 0.0 and station.timeout == math.inf:
        row.kind = rows.HELD  # nothing would ever hand the clock back
    if row.kind <= rows.HELD:
        if not station.streaming and arrival - station.heard > station.patience:
            lose_source(bus, station)
        is_limited = row.kind == rows.PHASOR and row.period > 0.0 and not station.lockstep
        station.patience = row.period if is_limited else station.timeout
        if station.timeout < math.inf:
            station.patience = max(station.patience, station.timeout)
    follow_wall_clock(bus, station, arrival)
    run_row(bus, station, row_at)
    if row.kind <= rows.HELD:
        hear_stream(station, arrival)
    elif row.kind >= rows.LOST:
        station.streaming, station.heard = False, math.inf
    elif row.kind == rows.WRITE and (row.port == _TEST_PORT or row.port == _SIMULATION_PORT):
        _end_tests(bus, station)


@kernel
def catch_up(bus: Record, station: Record, now: float) -> None:
    """Give the relay what came for it up to `now`, each thing at its own time."""
    written = station.inlet_written
    if written != station.inlet_read:
        fence()
        arrivals = array_at(station.arrivals_at, station.arrivals_length, FLOAT)
        while station.inlet_read < written and arrivals[station.inlet_read % len(arrivals)] <= now:
            place = station.inlet_read % len(arrivals)
            _take_submitted(bus, station, station.inlet_at + place * _ROW_SIZE, arrivals[place])
            fence()
            station.inlet_read += 1
    if station.notes_waiting:
        _take_notes(bus, station, now, -math.inf)
    follow_wall_clock(bus, station, now)
