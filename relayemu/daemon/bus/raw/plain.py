"""A raw link's socket calls, from the portable loop."""

import contextlib
import selectors
import socket

from relayemu.daemon.bus.raw.exchange import note_sent, reconnect, take_input
from relayemu.daemon.bus.raw.tables import LINK
from relayemu.daemon.bus.raw.wiring import RawLink
from relayemu.daemon.bus.tables import BUS
from relayemu.system.native.compiled import entry, record_at
from relayemu.system.native.layout import address

_TAKE, _SENT, _RECONNECT = range(3)


@entry
def _step(bus_at: int, link_at: int, what: int, count: int) -> None:
    link = record_at(link_at, LINK)
    if what == _TAKE:
        link.input_used += count
        take_input(record_at(bus_at, BUS), link)
    elif what == _SENT:
        note_sent(link, count)
    else:
        reconnect(link, -1)


USE = (_step, 0, 0, 0, 0)


class PlainLink:
    def __init__(
        self, bus_at: int, link: RawLink, own: socket.socket, selector: selectors.BaseSelector
    ) -> None:
        self._at, self._link, self._own, self._selector = (bus_at, address(link.memory)), link, own, selector
        self._connection: socket.socket | None = None
        _step(*self._at, _RECONNECT, 0)

    def serve(self, ready: object) -> None:
        link, record = self._link, self._link.record
        room = link.arrays["input"][record.input_used :].data
        with contextlib.suppress(OSError):
            if not record.is_stream:
                data, sender = self._own.recvfrom(2**16)
                room[: min(len(data), len(room))] = data[: len(room)]
                _step(*self._at, _TAKE, len(data))
                self._reply(self._own, link.peer if record.has_fixed_peer else sender)
            elif ready is self._own:
                self._take_over(self._own.accept()[0])
            elif (connection := self._connection) and ready is connection:
                if count := connection.recv_into(room):
                    _step(*self._at, _TAKE, count)
                    self._reply(connection, None)
                else:
                    self.close()

    def _reply(self, own: socket.socket, peer: object) -> None:
        reply, sent = self._link.arrays["output"][: self._link.record.output_used].data, 0
        if len(reply):
            with contextlib.suppress(OSError):
                sent = own.sendto(reply, peer) if isinstance(peer, tuple) else own.send(reply)
            _step(*self._at, _SENT, sent)

    def _take_over(self, connection: socket.socket) -> None:
        self.close()
        self._connection = connection
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._selector.register(connection, selectors.EVENT_READ, self._selector.get_key(self._own).data)

    def close(self) -> None:
        if self._connection:
            self._selector.unregister(self._connection)
            self._connection.close()
        self._connection = None
        _step(*self._at, _RECONNECT, 0)
