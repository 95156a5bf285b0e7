"""A batch of frames from one socket, with the kernel's arrival times.

Ethernet frames are read in place from a ring that the kernel fills, with no system call. Datagrams, and
Ethernet on a host that gives no ring, come by `recvmmsg`.
"""

import contextlib
import mmap
import socket
import struct

import numpy as np

from relayemu.daemon.bus import libc
from relayemu.daemon.bus.arrays import Arrays
from relayemu.formats.ethernet import LARGEST_FRAME
from relayemu.sources.link import SOL_PACKET
from relayemu.system.native.compiled import array_at, fence, kernel, prefetch, record_at
from relayemu.system.native.layout import INT, Record, address, record

BATCH = 64
FRAME = record(at="i8", length="i8", stamp="f8")  # the stamp is UTC, or infinite if there is none
INTAKE = dict.fromkeys(["frames_at", "headers_at", "slots_at", "buffers_at", "scratch_at"], "i8")

# struct mmsghdr, and what it points to: an iovec and a control message that holds a timespec.
_HEADER = record(
    peer=("i8", (2,)), vector="i8", vectors="i8", control="i8", room="i8", notes="i8", length="u4"
)
_SLOT = record(frame_at="i8", frame_room="i8", control=("i8", (2,)), seconds="i8", nanoseconds="i8")
_CONTROL_SIZE = 32

# Version 2 of the ring hands over each frame at once; version 3 holds them for milliseconds.
_RING_SLOT = record(
    status="u4", whole="u4", kept="u4", start="u2", network="u2", seconds="u4", nanoseconds="u4"
)
_RING_SLOT_SIZE = 512  # a longer frame also waits in the socket's own queue
_RING_BLOCK = 2**16
_SLOTS_A_STREAM, _MOST_SLOTS = 8192, 2**17  # 1.7 s at 4800 frames a second, up to 64 MiB in all
_FILLED, _ALSO_QUEUED = 1, 2
_RX_RING, _COPY_THRESHOLD, _VERSION, _VERSION_2 = 5, 7, 10, 1


def prepare(arrays: Arrays) -> None:
    """Fill in the fields of INTAKE."""
    arrays.attach("frames", np.zeros(BATCH, FRAME))
    arrays.attach("scratch", np.zeros(8, np.int64))
    buffers = arrays.attach("buffers", np.zeros((BATCH, LARGEST_FRAME), np.uint8))
    slots, headers = (
        arrays.attach("slots", np.zeros(BATCH, _SLOT)),
        arrays.attach("headers", np.zeros(BATCH, _HEADER)),
    )
    slots["frame_at"], slots["frame_room"] = (
        address(buffers) + np.arange(BATCH) * LARGEST_FRAME,
        LARGEST_FRAME,
    )
    headers["vector"] = address(slots) + np.arange(BATCH) * _SLOT.itemsize
    headers["control"], headers["vectors"], headers["room"] = headers["vector"] + 16, 1, _CONTROL_SIZE


def open_ring(opened: socket.socket, receiver: Record, streams: int) -> mmap.mmap | None:
    slots = min(_SLOTS_A_STREAM * max(streams, 1), _MOST_SLOTS)
    size = slots * _RING_SLOT_SIZE
    try:
        opened.setsockopt(SOL_PACKET, _VERSION, _VERSION_2)
        opened.setsockopt(SOL_PACKET, _COPY_THRESHOLD, 1)
        opened.setsockopt(
            SOL_PACKET, _RX_RING, struct.pack("4I", _RING_BLOCK, size // _RING_BLOCK, _RING_SLOT_SIZE, slots)
        )
        ring = mmap.mmap(opened.fileno(), size)
    except OSError:
        with contextlib.suppress(OSError):
            opened.setsockopt(SOL_PACKET, _RX_RING, bytes(16))
        return None
    receiver.ring_at, receiver.ring_slots = address(np.frombuffer(ring, np.uint8)), slots
    return ring


@kernel
def _ring_slot_at(receiver: Record, ahead: int) -> int:
    place = receiver.ring_place + ahead
    if place >= receiver.ring_slots:  # no division, which every frame would pay thrice
        place -= receiver.ring_slots
    return int(receiver.ring_at + place * _RING_SLOT_SIZE)


@kernel
def _from_ring(intake: Record, receiver: Record) -> int:
    frames, count = array_at(intake.frames_at, BATCH, FRAME), 0
    while count < BATCH and record_at(_ring_slot_at(receiver, count), _RING_SLOT).status & _FILLED:
        count += 1
    fence()
    for place in range(count):
        slot_at = _ring_slot_at(receiver, place)
        slot, frame = record_at(slot_at, _RING_SLOT), frames[place]
        frame.at, frame.length = slot_at + int(np.int64(slot.start)), slot.kept
        frame.stamp = slot.seconds + slot.nanoseconds * 1e-9
        for at in range(frame.at, frame.at + frame.length, 64):  # another core has written them
            prefetch(at)
        if slot.status & _ALSO_QUEUED:
            frame.at = intake.buffers_at + place * LARGEST_FRAME
            frame.length = libc.recv(receiver.descriptor, frame.at, LARGEST_FRAME, libc.DONT_WAIT)
            if frame.length < 0:  # that call only reported that the interface had been down
                frame.length = max(libc.recv(receiver.descriptor, frame.at, LARGEST_FRAME, libc.DONT_WAIT), 0)
    return count


@kernel
def _from_queue(intake: Record, receiver: Record) -> int:
    headers, slots = array_at(intake.headers_at, BATCH, _HEADER), array_at(intake.slots_at, BATCH, _SLOT)
    frames = array_at(intake.frames_at, BATCH, FRAME)
    count = libc.recvmmsg(receiver.descriptor, intake.headers_at, BATCH, libc.DONT_WAIT, 0)
    for place in range(count):
        header, slot, frame = headers[place], slots[place], frames[place]
        frame.at, frame.length = slot.frame_at, header.length
        frame.stamp = slot.seconds + slot.nanoseconds * 1e-9 if header.room == _CONTROL_SIZE else np.inf
        header.room = _CONTROL_SIZE
    return int(max(count, 0))


@kernel
def take_batch(intake: Record, receiver: Record) -> int:
    """Fill the intake's frames and return their number. They stay valid until `release_batch`."""
    if not receiver.ring_at:
        return _from_queue(intake, receiver)
    count = _from_ring(intake, receiver)
    if count == 0:  # woken by an error, which stays until it is read
        array_at(intake.scratch_at, 2, INT)[1] = 4
        libc.getsockopt(
            receiver.descriptor, libc.SOL_SOCKET, libc.SO_ERROR, intake.scratch_at, intake.scratch_at + 8
        )
    return count


@kernel
def release_batch(receiver: Record, count: int) -> None:
    if receiver.ring_at:
        fence()
        for ahead in range(count):
            record_at(_ring_slot_at(receiver, ahead), _RING_SLOT).status = 0
        receiver.ring_place = (receiver.ring_place + count) % receiver.ring_slots
