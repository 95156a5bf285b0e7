"""A raw link's socket calls, from the compiled loop."""

import numpy as np

from relayemu.daemon.bus import libc
from relayemu.daemon.bus.raw.exchange import note_sent, reconnect, take_input
from relayemu.daemon.bus.raw.tables import LINK, PEER_ROOM
from relayemu.daemon.bus.tables import BUS
from relayemu.system.native.compiled import array_at, entry, kernel, record_at
from relayemu.system.native.layout import INT, Record

_WORD = np.dtype(np.int32)
_TRUNCATED, _NEW_SOCKET = 0x20, 0o4000 | 0o2000000  # MSG_TRUNC; SOCK_NONBLOCK and SOCK_CLOEXEC
_ADD, _READABLE = 1, 1
_TCP, _NO_DELAY = 6, 1


@entry
def serve(bus_at: int, link_at: int, descriptor: int, epoll: int, event_words: int) -> None:
    bus, link = record_at(bus_at, BUS), record_at(link_at, LINK)
    if not link.is_stream:
        _serve_datagram(bus, link, descriptor)
    elif not _serve_connection(bus, link):
        _accept(link, descriptor, epoll, event_words)


@kernel
def _serve_datagram(bus: Record, link: Record, descriptor: int) -> None:
    length = array_at(link.peer_at + PEER_ROOM, 1, INT)
    if not link.has_fixed_peer:
        length[0] = PEER_ROOM
    sender_at, flags = 0 if link.has_fixed_peer else link.peer_at, libc.DONT_WAIT | _TRUNCATED
    length_at = 0 if link.has_fixed_peer else link.peer_at + PEER_ROOM
    count = libc.recvfrom(descriptor, link.input_at, link.input_length, flags, sender_at, length_at)
    if count >= 0:
        link.input_used = count
        take_input(bus, link)
    if link.output_used:
        sent = libc.sendto(
            descriptor, link.output_at, link.output_used, libc.DONT_WAIT, link.peer_at, length[0]
        )
        note_sent(link, sent)


@kernel
def _serve_connection(bus: Record, link: Record) -> bool:
    """False if it had nothing, so that the news is a new connection."""
    room = link.input_length - link.input_used
    count = libc.recv(link.connection, link.input_at + link.input_used, room, libc.DONT_WAIT)
    if count == 0:  # an error shows once, and then as this
        libc.close(link.connection)
        reconnect(link, -1)
    elif count > 0:
        link.input_used += count
        take_input(bus, link)
        if link.output_used:
            flags = libc.DONT_WAIT | libc.NO_SIGNAL
            note_sent(link, libc.send(link.connection, link.output_at, link.output_used, flags))
    return bool(count >= 0)


@kernel
def _accept(link: Record, listener: int, epoll: int, event_words: int) -> None:
    """The newest connection takes over: a simulator that was reset leaves its old one open."""
    connection = libc.accept4(listener, 0, 0, _NEW_SOCKET)
    if connection >= 0:
        libc.close(link.connection)
        reconnect(link, connection)
        event = array_at(link.scratch_at, 4, _WORD)
        event[0], event[event_words // 2] = _READABLE, listener  # the loop knows the link by its listener
        libc.epoll_ctl(epoll, _ADD, connection, link.scratch_at)
        libc.setsockopt(connection, _TCP, _NO_DELAY, link.scratch_at, 4)
