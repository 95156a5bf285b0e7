"""Joins the Sampled Values of a relay's terminals into rows for common instants, live and in replay.

A synchronised stream is placed by its sample count. Any other runs free beside the main one: its sizes are
right and its angles are not, so its rows say that it is adrift. An instant goes out once every stream has
reached it, but for those more than `wait` behind. So the frames' order counts, and not the host's pace.
"""

import math

import numpy as np

from relayemu.engine import rows
from relayemu.system.native.compiled import array_at, inlined, kernel, record_at
from relayemu.system.native.layout import Record, Records, address, record

_SAME = 1e-7  # seconds between two times of one instant
_LONGEST_BRIDGE = 0.13  # cycles between two samples that a sine wave fills in
_PATIENCE = 0.2  # seconds for which a stream may be late before it is left to run free
_SLEW = 1e-3  # the most by which a free stream's pace is bent, to follow the main one
_FASTEST = 15360  # samples a second for which there is room, unless a higher rate is set

_SAMPLE = record(t="f8", valid="u1", clock="u1", values=("f8", (8,)))
_STREAM = record(
    ring_at="i8",
    written="i8",
    read="i8",  # the last sample at or before the last instant
    newest="f8",
    offset="f8",  # from its own time to ours
    locked="?",  # it is placed by its count
    synch="i8",  # its last smpSynch
    arrival="f8",  # of its last frame
    excess="f8",  # how far it was moved on for being late; it gives that back as it catches up
    late_since="f8",
    late="i8",  # samples that came after their instant had gone
)
_ALIGNER = record(
    streams_at="i8",
    streams_length="i8",
    ring_length="i8",
    wait="f8",
    silence_limit="f8",
    frequency="f8",
    period="f8",  # between instants: the main stream's
    second="f8",  # a time at which the counts of the locked streams were 0
    clock="i8",  # their smpSynch
    foremost="f8",
    last_arrival="f8",
    instant="f8",  # the last that went out
    rows_left="i8",  # of that instant
)


class Aligner:
    """Keeps the memory alive, and points the subscriptions at it. The main terminal's comes first."""

    def __init__(self, subscriptions: Records, wait: float) -> None:
        main, count = subscriptions[0], len(subscriptions)
        length = math.ceil((2 * wait + 0.01) * max(_FASTEST, *subscriptions["set_rate"]))
        self._memory, self._rings = np.zeros(1, _ALIGNER), np.zeros((count, length), _SAMPLE)
        self.most_rows = count * length  # that one sample can set free
        self.streams = streams = np.zeros(count, _STREAM)
        streams["ring_at"] = [address(ring) for ring in self._rings]
        streams["newest"], streams["late_since"] = -math.inf, math.inf
        own = self._memory[0]
        own.streams_at, own.streams_length, own.ring_length = address(streams), count, length
        own.wait, own.frequency = wait, main.frequency
        own.silence_limit = math.inf if main.lockstep else main.silence_limit
        own.foremost = own.instant = -math.inf
        subscriptions["aligner_at"], subscriptions["terminal"] = address(self._memory), np.arange(count)

    def is_silent(self, terminal: int) -> bool:
        return not self._memory[0].foremost < self.streams[terminal].newest + _PATIENCE

    def is_adrift(self, terminal: int) -> bool:
        return not self.streams[terminal].locked


@inlined
def _stream(aligner: Record, number: int) -> Record:
    return array_at(aligner.streams_at, aligner.streams_length, _STREAM)[number]


@inlined
def _sample(aligner: Record, stream: Record, number: int) -> Record:
    return array_at(stream.ring_at, aligner.ring_length, _SAMPLE)[number % aligner.ring_length]


@kernel
def put(subscription: Record, row: Record) -> None:
    """Take the row that a subscription has just made."""
    aligner = record_at(subscription.aligner_at, _ALIGNER)
    stream, waited = _stream(aligner, subscription.terminal), subscription.last_arrival - aligner.last_arrival
    now = aligner.foremost if math.isfinite(aligner.foremost) else row.t
    if waited > aligner.silence_limit and aligner.period > 0.0:
        # The relay has gone on by the wall clock, so what still waits is of no use.
        aligner.instant, now = now, now + waited
    aligner.last_arrival = stream.arrival = subscription.last_arrival
    if subscription.terminal == 0 or aligner.period == 0.0:
        aligner.period = row.period
    expected, was_locked = row.t + stream.offset, stream.locked
    is_new = subscription.position == 0 or now - stream.late_since > _PATIENCE
    # A unit that gains or loses its clock steps its count, and that is no time gone by.
    is_new |= subscription.synch != stream.synch and expected > now + aligner.wait
    stream.synch = subscription.synch
    if is_new:
        stream.excess = now - expected if stream.late_since < math.inf else 0.0
    t = _place(
        aligner,
        stream,
        subscription,
        max(now, stream.newest + row.period) if is_new else expected,
        now,
        is_new,
    )
    is_break = stream.written > 0 and (is_new or abs(t - expected) > row.period / 4)
    is_break |= (
        stream.written > 0 and stream.locked and not was_locked
    )  # empties the filter of adrift samples
    stream.offset = t - row.t
    if t < aligner.instant + _SAME:
        stream.late, stream.late_since = stream.late + 1, now if is_new else min(stream.late_since, now)
    else:
        stream.late_since = math.inf
    if t < stream.newest + _SAME:
        _sample(aligner, stream, stream.written - 1).valid = 0
        return
    sample = _sample(aligner, stream, stream.written)
    sample.t, sample.valid = t, 0 if is_break else row.valid
    sample.clock = row.port if stream.locked else row.port | rows.ADRIFT
    for channel in range(8):
        sample.values[channel] = row.values[channel]
    stream.written, stream.newest, aligner.foremost = stream.written + 1, t, max(aligner.foremost, t)
    stream.read = max(stream.read, stream.written - aligner.ring_length)


@kernel
def _place(
    aligner: Record, stream: Record, subscription: Record, t: float, now: float, is_new: bool
) -> float:
    """The time of a sample that would be at `t` if its stream ran free."""
    was_locked, stream.locked = stream.locked and not is_new, False
    beside = _newest_beside(aligner, subscription.terminal) if stream.excess > 0.0 else math.inf
    if subscription.synch and subscription.wrap == subscription.rate:
        into_second = subscription.last_count / subscription.rate
        if not (was_locked and subscription.synch == aligner.clock) and not _any_locked(aligner, now):
            aligner.second, aligner.clock = t - into_second, subscription.synch
        counted = aligner.second + into_second
        counted += round(t - counted)
        is_near = abs(counted - now) <= aligner.wait * (1.0 if is_new else 0.5)
        is_near |= abs(counted - beside) <= aligner.wait * 0.5
        goes_on = was_locked and abs(counted - t) < 0.5 / subscription.rate
        stream.locked = subscription.synch == aligner.clock and (
            goes_on or is_near or abs(counted - t) < _SAME
        )
        if subscription.synch == aligner.clock:
            stream.excess = 0.0 if stream.locked else t - counted
        if stream.locked:
            t = counted
    if not stream.locked and t > beside + aligner.wait - aligner.period:
        # Its backlog is dropped, or it would make the punctual streams late.
        stream.excess -= 1.0 / subscription.rate
        return float(stream.newest)
    main = _stream(aligner, 0)
    if subscription.terminal and not (stream.locked and main.locked) and now - main.newest <= aligner.wait:
        step = _SLEW * min(max(main.newest - t, -1.0 / subscription.rate), 1.0 / subscription.rate)
        t += step
        aligner.second += step if stream.locked else 0.0
    return t


@kernel
def _newest_beside(aligner: Record, terminal: int) -> float:
    """How far the other streams have come; infinite if none of them is being heard."""
    newest = -math.inf
    for number in range(aligner.streams_length):
        other = _stream(aligner, number)
        if number != terminal and aligner.last_arrival - other.arrival < aligner.wait / 2:
            newest = max(newest, other.newest)
    return newest if newest > -math.inf else math.inf


@kernel
def _any_locked(aligner: Record, now: float) -> bool:
    for stream in array_at(aligner.streams_at, aligner.streams_length, _STREAM):
        if stream.locked and now - stream.newest < _PATIENCE:
            return True
    return False


@kernel
def take(aligner_at: int, row: Record) -> bool:
    """Fill in the next row for the engine, if one is ready: the further terminals', then the main one."""
    aligner = record_at(aligner_at, _ALIGNER)
    if aligner.rows_left == 0:
        instant = _next_instant(aligner)
        if instant == math.inf:
            return False
        aligner.instant, aligner.rows_left = instant, aligner.streams_length
    aligner.rows_left -= 1
    _read(aligner, _stream(aligner, aligner.rows_left), row)
    row.kind = rows.TERMINAL if aligner.rows_left else rows.SAMPLE
    row.t, row.period = aligner.instant, aligner.period
    row.port += aligner.rows_left * rows.PER_TERMINAL
    return True


@inlined
def _first_after(aligner: Record, stream: Record, t: float) -> float:
    for number in range(stream.read, stream.written):
        if _sample(aligner, stream, number).t > t:
            return float(_sample(aligner, stream, number).t)
    return math.inf


@kernel
def _next_instant(aligner: Record) -> float:
    """The main stream's next sample, or the time of a missing one; infinite while some are awaited."""
    streams = array_at(aligner.streams_at, aligner.streams_length, _STREAM)
    instant, earliest = aligner.instant + aligner.period, math.inf
    for stream in streams:
        earliest = min(earliest, _first_after(aligner, stream, aligner.instant + _SAME))
    own = _first_after(aligner, streams[0], aligner.instant + aligner.period / 2)
    if own < instant + aligner.period / 2:
        instant = own
    elif (earliest - aligner.instant) * aligner.frequency > _LONGEST_BRIDGE:
        instant = earliest  # none has anything in between
    for stream in streams:
        if stream.newest < instant - _SAME and aligner.foremost - stream.newest <= aligner.wait:
            return math.inf
    return float(instant)


@kernel
def _read(aligner: Record, stream: Record, row: Record) -> None:
    """A stream's values at the instant: its own sample, or the sine wave through those on each side."""
    t = aligner.instant
    while stream.read + 1 < stream.written and _sample(aligner, stream, stream.read + 1).t < t + _SAME:
        stream.read += 1
    before = after = _sample(aligner, stream, stream.read)
    early, late, row.valid, row.port = 1.0, 0.0, before.valid, before.clock
    if abs(before.t - t) >= _SAME:
        after, omega = _sample(aligner, stream, stream.read + 1), 2 * math.pi * aligner.frequency
        span = after.t - before.t
        if before.t < t and stream.read + 1 < stream.written and span * aligner.frequency <= _LONGEST_BRIDGE:
            early = math.sin(omega * (after.t - t)) / math.sin(omega * span)
            late = math.sin(omega * (t - before.t)) / math.sin(omega * span)
            row.valid &= after.valid
        else:
            row.valid = 0
    for channel in range(8):
        row.values[channel] = early * before.values[channel] + late * after.values[channel]
