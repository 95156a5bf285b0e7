"""The bus's loop on Linux: it waits, receives, runs and sends with no Python."""

import contextlib
import math
import platform
import select
import socket
import sys

import numpy as np

from relayemu.daemon.bus import libc, linux_intake
from relayemu.daemon.bus.arrays import Arrays
from relayemu.daemon.bus.dispatch import take_frame
from relayemu.daemon.bus.linux_intake import BATCH, FRAME
from relayemu.daemon.bus.raw.linux import serve
from relayemu.daemon.bus.rounds import make_round, note_lag
from relayemu.daemon.bus.sockets import Sockets
from relayemu.daemon.bus.tables import BUS, OUTGOING, PUBLISHER, RECEIVER
from relayemu.system.native.compiled import (
    IS_COMPILED,
    addresses_of,
    array_at,
    call_at,
    entry,
    fence,
    kernel,
    record_at,
)
from relayemu.system.native.layout import BYTE, INT, Record, address, record

GATHER_FROM = 8  # streams; with fewer, waking for each frame costs little
_STEPPED = 0.5  # seconds; a stamp that is too old by more than this is from before a step of the clock
_DOORBELL = -1
_FRAME_OFFSET = OUTGOING.fields["frame"][1] if OUTGOING.fields else 0
_OUTGOING_SIZE = OUTGOING.itemsize
_WORD = np.dtype(np.int32)
_LOOP = record(
    **linux_intake.INTAKE,
    **dict.fromkeys(["bus_at", "epoll", "doorbell", "gather_at", "serve_raw"], "i8"),
    **dict.fromkeys(["ready_at", "ready_length", "ready_stride", "places_at", "places_length"], "i8"),
)


def is_available() -> bool:
    return sys.platform == "linux" and sys.maxsize > 2**32 and sys.byteorder == "little" and IS_COMPILED


@kernel
def _clock(loop: Record, which: int) -> float:
    libc.clock_gettime(which, loop.scratch_at)
    parts = array_at(loop.scratch_at, 2, INT)
    return float(parts[0] + parts[1] * 1e-9)


@kernel
def _flush(bus: Record) -> None:
    for place in range(bus.outbox_used):
        outgoing_at = bus.outbox_at + place * _OUTGOING_SIZE
        outgoing = record_at(outgoing_at, OUTGOING)
        publisher = record_at(outgoing.publisher_at, PUBLISHER)
        start, size = outgoing_at + _FRAME_OFFSET + outgoing.start, len(outgoing.frame) - outgoing.start
        publisher.is_failing = False
        for descriptor in array_at(publisher.sockets_at, publisher.sockets_length, INT):
            # A socket first reports what went wrong with an earlier frame, and sends nothing that time.
            sent = libc.send(descriptor, start, size, libc.DONT_WAIT) == size
            sent = sent or libc.send(descriptor, start, size, libc.DONT_WAIT) == size
            publisher.sent += sent
            publisher.failed += not sent
            publisher.is_failing |= not sent
    bus.outbox_used = 0


@kernel
def _receive(loop: Record, bus: Record, receiver: Record, quiet_until: float) -> int:
    """No frame that came before `quiet_until` is still unread, whatever its stamp says."""
    if receiver.raw_at:
        call_at(
            loop.serve_raw, (loop.bus_at, receiver.raw_at, receiver.descriptor, loop.epoll, loop.ready_stride)
        )
        _flush(bus)
        return 0
    count = linux_intake.take_batch(loop, receiver)
    for place, frame in enumerate(array_at(loop.frames_at, count, FRAME)):
        stamp = frame.stamp - bus.utc_offset
        if stamp < quiet_until - _STEPPED:
            stamp = bus.now
        arrival = max(min(stamp, bus.now), receiver.last_arrival, quiet_until)
        if place == 0 and receiver.is_paced:
            note_lag(bus, bus.now - arrival)
        take_frame(bus, receiver, array_at(frame.at, frame.length, BYTE), arrival)
        if bus.outbox_used:
            _flush(bus)
    linux_intake.release_batch(receiver, count)
    return count


@entry
def _run(loop_at: int) -> None:
    loop = record_at(loop_at, _LOOP)
    bus = record_at(loop.bus_at, BUS)
    receivers = array_at(bus.receivers_at, bus.receivers_length, RECEIVER)
    places = array_at(loop.places_at, loop.places_length, INT)
    ready = array_at(loop.ready_at, loop.ready_length, _WORD)
    libc.prctl(libc.SET_TIMER_SLACK, 1000, 0, 0, 0)
    quiet_until = 0.0
    while True:
        stopping, before = bus.stop_asked, _clock(loop, libc.MONOTONIC)
        wait = 0 if stopping else max(math.ceil(1000 * (bus.next_tick - before)), 0)
        count = libc.epoll_wait(loop.epoll, loop.ready_at, len(ready) // loop.ready_stride, wait)
        if count < 0:
            continue
        horizon = bus.now = _clock(loop, libc.MONOTONIC)
        utc = _clock(loop, libc.REALTIME)
        if _clock(loop, libc.MONOTONIC) - bus.now < 1e-4:  # else the thread was held up between the two
            bus.utc_offset = utc - bus.now
        is_due, largest_batch = stopping or count == 0, 0
        # GOOSE first, so that in a backlog it finds its place among the samples.
        for with_samples in (False, True):
            for number in range(count):
                place = places[ready[number * loop.ready_stride + loop.ready_stride // 2]]
                if place == _DOORBELL and not with_samples:
                    libc.recv(loop.doorbell, loop.scratch_at, 64, libc.DONT_WAIT)
                    is_due = True
                elif place != _DOORBELL and receivers[place].has_samples == with_samples:
                    taken = _receive(loop, bus, receivers[place], quiet_until)
                    largest_batch = max(largest_batch, taken)
                    if taken == BATCH:
                        horizon = min(horizon, receivers[place].last_arrival)
        quiet_until = max(quiet_until, min(before, horizon))
        if is_due or bus.now >= bus.next_tick:
            make_round(bus, bus.now if stopping else horizon, quiet_until)
            _flush(bus)
        if bus.has_news:
            fence()
            if not bus.news_is_signalled:
                bus.news_is_signalled = True
                libc.send(loop.doorbell, loop.scratch_at, 1, libc.DONT_WAIT | libc.NO_SIGNAL)
            bus.has_news = False
        if stopping:
            return
        if loop.gather_at and 0 < largest_batch < BATCH:
            libc.nanosleep(loop.gather_at, 0)


USE, RAW_USE = (_run, 0), (serve, 0, 0, 0, 0, 0)


class LinuxLoop(contextlib.ExitStack):
    def __init__(self, bus_at: int, sockets: Sockets, doorbell: socket.socket, gather: float) -> None:
        super().__init__()
        self._sockets, self._memory = sockets, np.zeros(1, _LOOP)
        loop, receivers = self._memory[0], sockets.receivers
        self._arrays = arrays = Arrays(loop)
        linux_intake.prepare(arrays)
        epoll = self.enter_context(select.epoll())
        highest = max(each.fileno() for each in (*receivers, doorbell))
        places = arrays.attach("places", np.full(highest + 1, _DOORBELL, np.int64))
        epoll.register(doorbell, select.EPOLLIN)
        for place, receiver in enumerate(receivers):
            places[receiver.fileno()] = place
            epoll.register(receiver, select.EPOLLIN)
            with contextlib.suppress(OSError):
                receiver.setsockopt(socket.SOL_SOCKET, libc.SO_TIMESTAMPNS, 1)
        loop.bus_at, loop.epoll, loop.doorbell = bus_at, epoll.fileno(), doorbell.fileno()
        loop.ready_stride = 3 if platform.machine() == "x86_64" else 4  # epoll_event is packed only there
        arrays.attach("ready", np.zeros((len(receivers) + 1) * loop.ready_stride, _WORD))
        if gather and sum(receiver.streams for receiver in sockets.plan) >= GATHER_FROM:
            arrays.attach("gather", np.array([0, round(gather * 1e9)], np.int64))
        if any(each.raw for each in sockets.plan):
            (loop.serve_raw,) = addresses_of(RAW_USE)
        addresses_of(USE)

    def open_rings(self) -> None:
        """Just before the relays start, so that the rings start empty."""
        sockets = self._sockets
        for planned, opened, receiver in zip(sockets.plan, sockets.receivers, sockets.records, strict=True):
            if not receiver.is_datagram and (
                ring := linux_intake.open_ring(opened, receiver, planned.streams)
            ):
                self.enter_context(ring)

    def run(self) -> None:
        """Until `stop_asked`, and then one more round."""
        _run(address(self._memory))
