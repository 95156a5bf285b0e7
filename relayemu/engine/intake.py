"""Rows to processing intervals. All time comes from the rows, so batching cannot change a result."""

import math

from relayemu.engine import filter, frequency, ports, rows, terminals, tuning
from relayemu.engine.interval import has_room, run_interval
from relayemu.engine.meter import hold_phasors
from relayemu.engine.state import RELAY
from relayemu.system.native.compiled import array_at, entry, fence, inlined, kernel, record_at
from relayemu.system.native.layout import Record

LONGEST_BRIDGE = 0.13  # cycles between two samples that a sine wave still fills in safely
LONGEST_PERIOD = 0.26  # cycles; under four samples a cycle carry no phasor
_SAME_SAMPLE_TIME = 1e-9
_SAME_STAMP = 2e-6  # phasors' time stamps are often whole microseconds


@entry
def take_rows(address: int, rows_at: int, count: int) -> int:
    """Returns how many rows were taken: fewer than all if the events or the trace must be read first."""
    relay = record_at(address, RELAY)
    batch = array_at(rows_at, count, rows.ROW)
    for index in range(count):
        if not take_row(relay, batch[index]):
            return index
    return count


@kernel
def take_row(relay: Record, given: Record) -> bool:
    """False means that the row is not finished and must be given again."""
    if not has_room(relay):
        return False
    if relay.taps_length:
        relay.taps_begun = relay.taps_written + 1
        fence()
    done, row = True, given
    if row.kind <= rows.HELD:
        relay.has_source = True  # whatever the settings say: a record is a source too
        row = terminals.with_lent_voltages(relay, given) if relay.voltage_terminal else given
    if row.kind == rows.SAMPLE:
        done = _take_sample(relay, row)
    elif row.kind == rows.PHASOR:
        done = _take_phasors(relay, row)
    elif row.kind == rows.HELD:
        relay.anchored = False
        _hold(relay, row, relay.intervals / relay.rate)
    elif row.kind == rows.WRITE:
        if relay.anchored and relay.mode == rows.PHASOR and math.isfinite(row.t):
            done = _reach_stamp(relay, row.t)
        if done:
            ports.command(relay, int(row.port), row.values[0], int(row.valid))
    elif row.kind == rows.ADVANCE:
        done = _run_through(relay, row.t * relay.rate + 1e-6)
    elif row.kind == rows.TERMINAL:
        terminals.offer(relay, row)
    else:
        _lose_source(relay)
        relay.anchored = False
        if row.kind == rows.HALT:
            relay.halted = True
            run_interval(relay)
    if done and row.kind == rows.SAMPLE and row.valid:
        terminals.note_clock(relay, row)
    if done and row.kind <= rows.HELD:
        terminals.withdraw_offers(relay)
    if done and relay.taps_length:
        array_at(relay.taps_at, relay.taps_length, rows.ROW)[relay.taps_written % relay.taps_length] = given
        fence()
        relay.taps_written += 1
    return done


@kernel
def _run_through(relay: Record, last_interval: float) -> bool:
    while relay.intervals <= last_interval:
        if not has_room(relay):
            return False
        run_interval(relay)
    return True


@kernel
def _run_until(relay: Record, t: float) -> bool:
    """Run the intervals up to a time counted from the anchor."""
    return _run_through(relay, relay.anchor_interval + t * relay.rate)


@kernel
def _lose_source(relay: Record) -> None:
    relay.source_up = relay.filtering = False
    terminals.lose(relay)


@kernel
def _anchor(relay: Record, row: Record) -> None:
    _lose_source(relay)
    relay.anchored, relay.mode = True, row.kind
    relay.anchor_time, relay.anchor_interval = row.t, relay.intervals
    relay.last_time = -math.inf


@kernel
def _cross_gap(relay: Record, source_time: float, tolerance: float) -> bool:
    """Run without a source up to the time at which it is back."""
    _lose_source(relay)
    t = source_time - relay.anchor_time
    if not _run_until(relay, min(t, relay.last_time + relay.longest_gap) - tolerance):
        return False
    if t > relay.last_time + relay.longest_gap:
        relay.anchor_time, relay.anchor_interval = source_time, relay.intervals
        relay.last_time = -math.inf
    return True


@kernel
def _reach_stamp(relay: Record, source_time: float) -> bool:
    """Run the intervals before a time stamp, on the phasors held unless they are too old by then."""
    t = source_time - relay.anchor_time
    if relay.hold_limit > 0.0 and t - relay.last_time > relay.hold_limit + _SAME_STAMP:
        return _cross_gap(relay, source_time, _SAME_STAMP)
    return _run_until(relay, t - _SAME_STAMP)


@kernel
def _take_phasors(relay: Record, row: Record) -> bool:
    if not math.isfinite(row.t):
        return True
    if not relay.anchored or relay.mode != rows.PHASOR:
        _anchor(relay, row)
    elif row.t - relay.anchor_time < relay.last_time:
        return True
    elif not _reach_stamp(relay, row.t):
        return False
    _hold(relay, row, relay.anchor_interval / relay.rate + (row.t - relay.anchor_time))
    relay.last_time, relay.hold_limit = row.t - relay.anchor_time, row.period
    return _run_until(relay, relay.last_time + _SAME_STAMP)


@kernel
def _hold(relay: Record, row: Record, relay_time: float) -> None:
    terminals.note_clock(relay, row)
    hold_phasors(relay, int(row.kind), row.values, int(row.valid), relay_time)
    terminals.hold(relay)
    frequency.take_stated(relay, row.frequency if 0.0 < row.frequency < filter.LARGEST_VALUE else 0.0)


@kernel
def _take_sample(relay: Record, row: Record) -> bool:
    if not (math.isfinite(row.t) and row.period > 0.0):
        return True
    if not relay.anchored or relay.mode != rows.SAMPLE:
        _anchor(relay, row)
    t = row.t - relay.anchor_time
    spacing = t - relay.last_time
    if spacing <= 0.0:
        return True
    usable = row.period * relay.nominal <= LONGEST_PERIOD
    missing = spacing > 1.5 * row.period
    if relay.filtering and usable and not (missing and spacing * relay.nominal > LONGEST_BRIDGE):
        if missing:
            _bridge(relay, row, t)
        _load_sample(relay, row)
        _follow_segment(relay, t)
        return True
    if math.isfinite(spacing) and not _cross_gap(relay, row.t, _SAME_SAMPLE_TIME):
        return False
    t = row.t - relay.anchor_time
    if not _run_until(relay, t + _SAME_SAMPLE_TIME):
        return False
    relay.last_time = t
    if usable:
        filter.restart(relay, t)
        terminals.restart(relay, t)
        _load_sample(relay, row)
    return True


@inlined
def _load_sample(relay: Record, row: Record) -> None:
    filter.load_sample(relay, row.values, int(row.valid), row.period)
    if relay.terminals_length:
        terminals.load_sample(relay, 0.0, 1.0, row.period)


@inlined
def _integrate(relay: Record, width: float, middle: float, closing: bool) -> None:
    filter.integrate(relay, width, middle)
    if closing:
        filter.close_bin(relay)
    if relay.terminals_length:
        terminals.integrate(relay, width, middle, closing)


@kernel
def _bridge(relay: Record, row: Record, t: float) -> None:
    """Fill a short gap with the sine wave through the samples on each side of it."""
    start, omega = relay.last_time, 2 * math.pi * relay.tracked
    steps = min(round((t - start) / row.period), 4096)
    valid = filter.mark_gap(relay, int(row.valid))
    terminals.mark_gap(relay)
    for step in range(1, steps):
        between = start + (t - start) * step / steps
        early = math.sin(omega * (t - between)) / math.sin(omega * (t - start))
        late = math.sin(omega * (between - start)) / math.sin(omega * (t - start))
        filter.load_between(relay, early, late, row.values, valid, row.period)
        terminals.load_sample(relay, early, late, row.period)
        _follow_segment(relay, between)
        relay.bridged += 1


@kernel
def _follow_segment(relay: Record, end: float) -> None:
    """Walk from the last sample to this one, closing bins and running intervals in the order of time."""
    start = position = relay.last_time
    per_span = 0.5 / (end - start)
    while True:
        due = (relay.intervals - relay.anchor_interval) / relay.rate
        if relay.bin_end <= min(due, end) + _SAME_SAMPLE_TIME:
            edge = min(relay.bin_end, end)
            _integrate(relay, edge - position, (edge + position - 2 * start) * per_span, True)
            position = edge
            tuning.after_bin(relay)
            relay.bin_end += relay.bin_width
        elif due <= end + _SAME_SAMPLE_TIME:
            run_interval(relay)
        else:
            break
    _integrate(relay, end - position, (end + position - 2 * start) * per_span, False)
    relay.last_time = end
