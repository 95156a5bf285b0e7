"""A client's socket, which carries MQTT itself or, if it begins as HTTP does, a WebSocket."""

import asyncio
import contextlib
from collections.abc import Callable

from relayemu.services.mqtt.broker.peer import Link, Peer

CLOSE_TIMEOUT = 1.0


class Stream(asyncio.Protocol):
    def __init__(
        self,
        transport: asyncio.Transport,
        greet: Callable[[Link], Peer],
        upgrade: Callable[["Stream"], asyncio.Protocol] | None,
    ) -> None:
        self.transport, self._upgrade = transport, upgrade
        self.closed = asyncio.get_running_loop().create_future()
        self.peer = greet(self)
        self._http: asyncio.Protocol | None = None
        self._is_finished = False

    def data_received(self, data: bytes) -> None:
        upgrade, self._upgrade = self._upgrade, None
        if upgrade and data.startswith(b"G"):
            self._http = upgrade(self)
            self._http.connection_made(self.transport)
        if self._http:
            self._http.data_received(data)
        else:
            self.peer.received += data
            self._work()

    def _work(self) -> None:
        if has_more := self.peer.work():
            asyncio.get_running_loop().call_soon(self._work)
        if not self.transport.is_closing():
            self.transport.pause_reading() if has_more else self.transport.resume_reading()

    def pause_writing(self) -> None:
        if self._http:
            self._http.pause_writing()

    def resume_writing(self) -> None:
        if self._http:
            self._http.resume_writing()

    def connection_lost(self, error: Exception | None) -> None:
        self.closed.set_result(None)
        if self._http:
            self._http.connection_lost(error)
        # A WebSocket ends its peer itself, once it has handed over the last frames.
        if self.peer.link is self:
            while self.peer.work():
                pass
            self.peer.end()

    def write(self, data: bytes) -> int:
        if self._http or self._is_finished or self.transport.is_closing():
            return 0
        self.transport.write(data)
        return self.transport.get_write_buffer_size()

    def close(self, at_once: bool) -> None:
        if at_once:
            self.transport.abort()
        elif not self.transport.is_closing():
            self.transport.close()
            asyncio.get_running_loop().call_later(CLOSE_TIMEOUT, self.transport.abort)

    def finish(self) -> None:
        """Send what is left and then the end of the stream, at which a client hangs up.

        Closing with unread acknowledgements resets a socket, and its client may lose the last messages.
        """
        self.peer.flush()
        self._is_finished = True
        if self._http or not self.transport.can_write_eof():
            self.peer.end()
        else:
            with contextlib.suppress(OSError):
                self.transport.write_eof()
