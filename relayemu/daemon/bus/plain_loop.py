"""The bus's loop for any host: Python's sockets around the same compiled steps."""

import contextlib
import selectors
import socket
import time

import numpy as np

from relayemu.daemon.bus.dispatch import take_frame
from relayemu.daemon.bus.raw import plain
from relayemu.daemon.bus.rounds import make_round
from relayemu.daemon.bus.sockets import Sockets
from relayemu.daemon.bus.tables import BUS, OUTGOING, PUBLISHER, RECEIVER
from relayemu.formats.ethernet import LARGEST_FRAME
from relayemu.system.native.compiled import array_at, entry, fence, record_at
from relayemu.system.native.layout import BYTE, address

BATCH = 64
_ROUND = -1


@entry
def _step(bus_at: int, receiver: int, frame_at: int, length: int, quiet_until: float) -> None:
    """Take a frame, or make a round: in one function, the two compile together."""
    bus = record_at(bus_at, BUS)
    if receiver >= 0:
        source = array_at(bus.receivers_at, bus.receivers_length, RECEIVER)[receiver]
        take_frame(bus, source, array_at(frame_at, length, BYTE), bus.now)
    elif receiver == _ROUND:
        make_round(bus, bus.now, quiet_until)


USE, RAW_USE = (_step, 0, 0, 0, 0, 0.0), plain.USE


class PlainLoop(contextlib.ExitStack):
    def __init__(self, bus_at: int, sockets: Sockets, doorbell: socket.socket) -> None:
        super().__init__()
        self._bus_at, self._bus = bus_at, record_at(bus_at, BUS)
        self._doorbell, self._senders, self._receivers = doorbell, sockets.senders, sockets.receivers
        self._frame = np.zeros(2**16, np.uint8)  # some hosts refuse a datagram that does not fit
        self._selector = self.enter_context(selectors.DefaultSelector())
        self._selector.register(doorbell, selectors.EVENT_READ, _ROUND)
        for place, receiver in enumerate(sockets.receivers):
            self._selector.register(receiver, selectors.EVENT_READ, place)
        self._raw = {
            place: plain.PlainLink(bus_at, each.raw, sockets.receivers[place], self._selector)
            for place, each in enumerate(sockets.plan)
            if each.raw
        }
        for link in self._raw.values():
            self.callback(link.close)
        _step(bus_at, _ROUND - 1, 0, 0, 0.0)

    def run(self) -> None:
        """Until `stop_asked`, and then one more round."""
        bus, stopping = self._bus, False
        while not stopping:
            stopping, before = bus.stop_asked, time.monotonic()
            ready = self._selector.select(0 if stopping else max(bus.next_tick - before, 0))
            bus.now = time.monotonic()
            bus.utc_offset = time.time() - bus.now
            is_due = stopping or bus.now >= bus.next_tick
            for key, _ in ready:
                if key.data == _ROUND:
                    is_due = True
                    with contextlib.suppress(OSError):
                        self._doorbell.recv(4096)
                elif key.data in self._raw:
                    self._raw[key.data].serve(key.fileobj)
                    self._flush()
                elif not self._drain(key.data):
                    before = 0.0
            if is_due or bus.now >= bus.next_tick:
                _step(self._bus_at, _ROUND, 0, 0, before)
                self._flush()
            if bus.has_news:
                self._tell_news()

    def _tell_news(self) -> None:
        fence()
        if not self._bus.news_is_signalled:
            self._bus.news_is_signalled = True
            with contextlib.suppress(OSError):
                self._doorbell.send(b"!")
        self._bus.has_news = False

    def _drain(self, place: int) -> bool:
        """False if frames are still waiting after a batch."""
        frame_at = address(self._frame)
        for _ in range(BATCH):
            try:
                length = self._receivers[place].recv_into(self._frame.data)
            except OSError:
                return True
            _step(self._bus_at, place, frame_at, min(length, LARGEST_FRAME), 0.0)
            self._flush()
        return False

    def _flush(self) -> None:
        bus = self._bus
        if not bus.outbox_used:
            return
        for outgoing in array_at(bus.outbox_at, bus.outbox_used, OUTGOING):
            publisher = record_at(outgoing.publisher_at, PUBLISHER)
            publisher.is_failing = False
            for descriptor in array_at(publisher.sockets_at, publisher.sockets_length, np.int64):
                sender, frame = self._senders.get(descriptor), outgoing.frame[outgoing.start :].tobytes()
                sent = sender is not None and (_try_send(sender, frame) or _try_send(sender, frame))
                publisher["sent" if sent else "failed"] += 1
                publisher.is_failing |= not sent
        bus.outbox_used = 0


def _try_send(sender: socket.socket, frame: bytes) -> bool:
    try:
        return sender.send(frame) == len(frame)
    except OSError:
        return False
