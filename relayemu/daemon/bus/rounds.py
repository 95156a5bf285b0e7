"""What the bus does by the clock: relays without a stream, timeouts, GOOSE repeats, UTC and overruns."""

import math

from relayemu.daemon.bus import notes, publisher, station
from relayemu.daemon.bus.tables import STATION
from relayemu.engine import word as w
from relayemu.engine.state import RELAY
from relayemu.sources import goose as goose_source
from relayemu.system.native.compiled import array_at, fence, kernel, record_at
from relayemu.system.native.layout import FLOAT, INT, Record

# Seconds between rounds. After a write or an event, and before a time-out, each interval has one.
_IDLE_TICK, _TIMEOUT_TICK, _SHORTEST_TICK = 0.02, 0.008, 0.0009
OVERRUN_HOLD = 1.0
_BUSY_FOR = 30.0  # after any write or event
_LINK_STEP = 0.002  # linked relays catch up together, in steps of about an interval
_UTC_TOLERANCE, _UTC_STEP, _UTC_PATIENCE = 0.005, 2.0, 1.0
_OVERRUN_PORT = w.FIXED_PORTS["OVERRUN"]
_GOOSE = goose_source.SUBSCRIPTION


@kernel
def note_lag(bus: Record, lag: float) -> None:
    bus.lag = max(bus.lag, lag)
    if lag > bus.max_lag:
        bus.overruns += bus.now >= bus.overrun_until
        bus.overrun_until = bus.now + OVERRUN_HOLD


@kernel
def make_round(bus: Record, horizon: float, quiet_until: float) -> None:
    """Bring every relay up to `horizon`. No frame that came before `quiet_until` is still unread."""
    stations = array_at(bus.stations_at, bus.stations_length, STATION)
    late_by, bus.next_tick = bus.now - bus.tended - _IDLE_TICK, bus.now + _IDLE_TICK
    while bus.has_links and bus.tended + _LINK_STEP < horizon:
        bus.tended += _LINK_STEP
        for each in stations:
            station.catch_up(bus, each, bus.tended)
    in_real_time, next_interval = False, math.inf
    for each in stations:
        _tend(bus, each, horizon, quiet_until)
        in_real_time |= not each.lockstep
        if not (each.lockstep or each.streaming):
            relay = record_at(each.relay_at, RELAY)
            next_interval = min(next_interval, each.origin + relay.intervals / relay.rate)
            if bus.now >= bus.busy_until and _is_about_to_time_out(each, relay):
                bus.busy_until = bus.now + 4 * _IDLE_TICK
        if each.heard + each.patience < math.inf:
            bus.next_tick = min(bus.next_tick, bus.now + _TIMEOUT_TICK)
    if in_real_time:
        note_lag(bus, late_by)
    if bus.has_news and bus.rounds > 0:  # the first round's events are only the start
        bus.busy_until = bus.now + _BUSY_FOR
    if bus.now < bus.busy_until:
        bus.next_tick = min(bus.next_tick, max(next_interval, bus.now + _SHORTEST_TICK))
    bus.tended = max(bus.tended, horizon)
    fence()
    bus.rounds += 1


@kernel
def _is_about_to_time_out(each: Record, relay: Record) -> bool:
    word = array_at(relay.word_at, relay.word_length, FLOAT)
    for slot in array_at(each.time_left_slots_at, each.time_left_slots_length, INT):
        if 0.0 < word[slot] < 3 * _IDLE_TICK:
            return True
    return False


@kernel
def _tend(bus: Record, each: Record, horizon: float, quiet_until: float) -> None:
    if each.notes_waiting or each.inlet_written != each.inlet_read:
        bus.busy_until = bus.now + _BUSY_FOR
    for subscription in array_at(each.goose_at, each.goose_length, _GOOSE):
        deadline = subscription.deadline
        bus.next_tick = min(bus.next_tick, max(deadline, bus.now + _SHORTEST_TICK))
        if deadline < quiet_until and goose_source.expire(subscription):
            notes.add_from_goose(each, subscription, deadline)
    overrun = bus.now < bus.overrun_until and not each.lockstep
    if overrun != each.shows_overrun:
        each.shows_overrun = overrun
        notes.add(each, notes.AT_ONCE, horizon, _OVERRUN_PORT, 1.0 if overrun else 0.0)
    station.catch_up(bus, each, horizon)
    if quiet_until - each.heard > each.patience:
        station.lose_source(bus, each)
        station.follow_wall_clock(bus, each, horizon)
    relay = record_at(each.relay_at, RELAY)
    _keep_utc(bus, each, relay)
    for place in range(each.publishers_length):
        publisher.tend(bus, each.publishers_at + place * publisher.SIZE, relay)


@kernel
def _keep_utc(bus: Record, each: Record, relay: Record) -> None:
    """Follow a drifting source or a stepped system clock, but not jitter, and not between close events."""
    epoch = each.origin + bus.utc_offset
    error = abs(epoch - relay.epoch)
    if (
        each.lockstep
        or error <= _UTC_TOLERANCE
        or (error < _UTC_STEP and bus.now - each.last_event < _UTC_PATIENCE)
    ):
        each.utc_right_at = bus.now
    elif bus.now - each.utc_right_at > _UTC_PATIENCE:
        relay.epoch = epoch
