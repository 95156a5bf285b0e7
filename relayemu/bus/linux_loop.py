"""The bus's loop on Linux: epoll, batches of frames with the kernel's arrival times, and no Python."""

import contextlib
import math
import platform
import select
import socket
import sys
from collections.abc import Sequence

import numpy as np
from numba.core import config
from numba.core.types import int32, int64

from relayemu.bus.dispatch import take_frame
from relayemu.bus.native import c_function
from relayemu.bus.rounds import make_round, note_lag
from relayemu.bus.tables import BUS, OUTGOING, PUBLISHER, RECEIVER
from relayemu.compiled import announce_if_cold, array_at, entry, fence, kernel, record_at
from relayemu.formats.ethernet import LARGEST_FRAME
from relayemu.layout import BYTE, INT, Record, address, record

BATCH = 64
_SO_TIMESTAMPNS, _DONT_WAIT, _NO_SIGNAL = 35, 0x40, 0x4000
_REALTIME, _MONOTONIC = 0, 1
_DOORBELL = -1
_FRAME_OFFSET = OUTGOING.fields["frame"][1] if OUTGOING.fields else 0
_OUTGOING_SIZE = OUTGOING.itemsize

_epoll_wait = c_function("epoll_wait", int32, int32, int64, int32, int32)
_recvmmsg = c_function("recvmmsg", int32, int32, int64, int32, int32, int64)
_recv = c_function("recv", int64, int32, int64, int64, int32)
_send = c_function("send", int64, int32, int64, int64, int32)
_clock_gettime = c_function("clock_gettime", int32, int32, int64)

# struct mmsghdr, and what it points to: an iovec and a control message that holds a timespec.
_HEADER = record(
    peer=("i8", (2,)), vector="i8", vectors="i8", control="i8", room="i8", notes="i8", length="u4"
)
_SLOT = record(frame_at="i8", frame_room="i8", control=("i8", (2,)), seconds="i8", nanoseconds="i8")
_CONTROL_SIZE = 32
_LOOP = record(
    **dict.fromkeys(["bus_at", "epoll", "doorbell", "headers_at", "slots_at", "clock_at"], "i8"),
    **dict.fromkeys(["ready_at", "ready_room", "ready_stride", "places_at", "places_length"], "i8"),
)
_WORD = np.dtype(np.int32)


def is_available() -> bool:
    return (
        sys.platform == "linux"
        and sys.maxsize > 2**32
        and sys.byteorder == "little"
        and not config.DISABLE_JIT
    )


@kernel
def _clock(loop: Record, which: int) -> float:
    _clock_gettime(which, loop.clock_at)
    parts = array_at(loop.clock_at, 2, INT)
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
            sent = (
                _send(descriptor, start, size, _DONT_WAIT) == size
                or _send(descriptor, start, size, _DONT_WAIT) == size
            )
            publisher.sent += sent
            publisher.failed += not sent
            publisher.is_failing |= not sent
    bus.outbox_used = 0


@kernel
def _receive(loop: Record, bus: Record, receiver: Record) -> float:
    """Take a batch. Returns the time before which the socket has nothing more."""
    headers, slots = array_at(loop.headers_at, BATCH, _HEADER), array_at(loop.slots_at, BATCH, _SLOT)
    count = _recvmmsg(receiver.descriptor, loop.headers_at, BATCH, _DONT_WAIT, 0)
    for place in range(count):
        header, slot, arrival = headers[place], slots[place], bus.now
        if header.room == _CONTROL_SIZE:
            stamp = slot.seconds + slot.nanoseconds * 1e-9 - bus.utc_offset
            arrival = max(min(stamp, bus.now), receiver.last_arrival)
        header.room = _CONTROL_SIZE
        if place == 0 and receiver.is_paced:
            note_lag(bus, bus.now - arrival)
        take_frame(bus, receiver, array_at(slot.frame_at, int(header.length), BYTE), arrival)
        if bus.outbox_used:
            _flush(bus)
    return float(receiver.last_arrival if count == BATCH else bus.now)


@entry
def _run(loop_at: int) -> None:
    loop = record_at(loop_at, _LOOP)
    bus = record_at(loop.bus_at, BUS)
    receivers = array_at(bus.receivers_at, bus.receivers_length, RECEIVER)
    places = array_at(loop.places_at, loop.places_length, INT)
    ready = array_at(loop.ready_at, loop.ready_room * loop.ready_stride, _WORD)
    while True:
        stopping, before = bus.stop_asked, _clock(loop, _MONOTONIC)
        wait = 0 if stopping else max(math.ceil(1000 * (bus.next_tick - before) - 0.2), 0)
        count = _epoll_wait(loop.epoll, loop.ready_at, loop.ready_room, wait)
        if count < 0:
            continue
        horizon = bus.now = _clock(loop, _MONOTONIC)
        utc = _clock(loop, _REALTIME)
        if _clock(loop, _MONOTONIC) - bus.now < 1e-4:  # else the thread was held up between the two
            bus.utc_offset = utc - bus.now
        is_due = stopping or count == 0
        # GOOSE first, so that in a backlog it finds its place among the samples.
        for with_samples in (False, True):
            for number in range(count):
                place = places[ready[number * loop.ready_stride + loop.ready_stride // 2]]
                if place != _DOORBELL:
                    if receivers[place].has_samples == with_samples:
                        horizon = min(horizon, _receive(loop, bus, receivers[place]))
                elif not with_samples:
                    _recv(loop.doorbell, loop.ready_at + 4 * len(ready), 64, _DONT_WAIT)
                    is_due = True
        if is_due or bus.now >= bus.next_tick:
            make_round(bus, bus.now if stopping else horizon, min(before, horizon))
            _flush(bus)
        if bus.has_news:
            fence()
            if not bus.news_is_signalled:
                bus.news_is_signalled = True
                _send(loop.doorbell, loop.clock_at, 1, _DONT_WAIT | _NO_SIGNAL)
            bus.has_news = False
        if stopping:
            return


class LinuxLoop:
    def __init__(self, bus_at: int, receivers: Sequence[socket.socket], doorbell: socket.socket) -> None:
        self._epoll = select.epoll()
        self._places = np.full(max(each.fileno() for each in (*receivers, doorbell)) + 1, _DOORBELL, np.int64)
        self._epoll.register(doorbell, select.EPOLLIN)
        for place, receiver in enumerate(receivers):
            self._places[receiver.fileno()] = place
            self._epoll.register(receiver, select.EPOLLIN)
            with contextlib.suppress(OSError):
                receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._frames = np.zeros((BATCH, LARGEST_FRAME), np.uint8)
        self._slots, self._headers = np.zeros(BATCH, _SLOT), np.zeros(BATCH, _HEADER)
        self._slots["frame_at"] = address(self._frames) + np.arange(BATCH) * LARGEST_FRAME
        self._slots["frame_room"] = LARGEST_FRAME
        self._headers["vector"] = address(self._slots) + np.arange(BATCH) * _SLOT.itemsize
        self._headers["control"] = self._headers["vector"] + 16
        self._headers["vectors"], self._headers["room"] = 1, _CONTROL_SIZE
        stride = 3 if platform.machine() == "x86_64" else 4  # struct epoll_event is packed only there
        self._ready = np.zeros((len(receivers) + 1) * stride + 16, _WORD)  # then room to empty the doorbell
        self._clock, self._memory = np.zeros(2, np.int64), np.zeros(1, _LOOP)
        loop = self._memory[0]
        loop.bus_at, loop.epoll, loop.doorbell = bus_at, self._epoll.fileno(), doorbell.fileno()
        loop.headers_at, loop.slots_at, loop.clock_at = map(
            address, (self._headers, self._slots, self._clock)
        )
        loop.ready_at, loop.ready_room, loop.ready_stride = address(self._ready), len(receivers) + 1, stride
        loop.places_at, loop.places_length = address(self._places), len(self._places)
        announce_if_cold(_run)
        _run.compile((int64,))  # type: ignore[attr-defined]

    def run(self) -> None:
        """Until `stop_asked`, and then one more round."""
        _run(address(self._memory))

    def close(self) -> None:
        self._epoll.close()
