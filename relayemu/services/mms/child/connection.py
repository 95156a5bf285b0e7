"""One client. Whatever it sends or fails to read, it holds up nobody else and takes bounded memory."""

import asyncio
import contextlib
import socket
import time
import traceback
from collections.abc import Awaitable, Callable

from open61850.mms import pdu
from open61850.server import protocol

from relayemu.services.mms.child import iso
from relayemu.services.mms.child.wire import MALFORMED

ASSOCIATION_TIMEOUT = 10.0  # seconds from connecting
MAX_UNREAD = 4 * 2**20  # bytes; every report buffer of a relay at once is less
_LOOK_EVERY = 0.005  # seconds, while a failure holds a message back

Answer = Callable[["Connection", bytes], Awaitable[bytes]]


class Connection:
    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        address: str,
        failure: Callable[[], tuple[str, float]] = lambda: ("", 0.0),
    ) -> None:
        self.address, self.pdu_size, self._context = address, iso.MAX_PDU, 0
        self._writer, self._transport, self._failure = writer, iso.Transport(reader, writer), failure
        self._outbox: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()
        self._unread, self._cause = 0, ""
        self._held: list[bytes] | None = None  # reports, until the response to the present request has gone

    @property
    def failure(self) -> str:
        return self._failure()[0]

    async def run(self, answer: Answer) -> str:
        """Returns when the client has gone, with what it did if it was dropped."""
        loop = asyncio.get_running_loop()
        deadline = loop.call_later(ASSOCIATION_TIMEOUT, self.close, "did not associate in time")
        writing = asyncio.create_task(self._write_out())
        try:
            self._keep_alive()
            await self._transport.accept()
            association = protocol.decode_association_request(await self._transport.receive())
            deadline.cancel()
            accept, self.pdu_size = iso.acceptance(association)
            self._context = association.mms_context
            if self.failure == "silent":  # unanswered, until the client gives up
                await self._transport.receive()
            else:
                self._queue(accept)
                await self._converse(answer, iso.release(association))
        except TimeoutError:
            self.close("stopped reading")
        except (EOFError, OSError):
            pass
        except MALFORMED as error:
            self.close(f"sent what is not MMS ({error})")
        except Exception as error:  # one client's request must not end every relay's server
            traceback.print_exc()
            self.close(f"made a request that failed ({type(error).__name__})")
        finally:
            deadline.cancel()
            writing.cancel()
            self.close()
        return self._cause

    async def _converse(self, answer: Answer, release: bytes) -> None:
        while True:
            data = await self._transport.receive()
            if self.failure == "disconnect" or self._writer.is_closing():
                return None
            if self.failure == "silent":
                continue
            if data[0] == iso.FINISH:
                self._queue(release)
                return await self._outbox.join()
            if data[0] != pdu.SESSION_DATA[0]:  # an abort
                return None
            self._held = []
            self.send(await answer(self, pdu.unwrap(data)))
            held, self._held = self._held, None
            for message in held:
                self._unread -= len(message)
                self.send(message)
            await asyncio.sleep(0)  # the other clients' turn

    def send(self, message: bytes) -> None:
        self._queue(pdu.wrap(message, self._context))

    def notify(self, message: bytes) -> None:
        """Send it, but not before the response to the request that may have caused it."""
        if self._held is None:
            self.send(message)
        elif self._fits(len(message)):
            self._held.append(message)

    def close(self, cause: str = "") -> None:
        self._cause = self._cause or cause
        self._writer.transport.abort()

    def _fits(self, size: int) -> bool:
        self._unread += size
        if self._unread > MAX_UNREAD:
            self.close("stopped reading")
        return not self._writer.is_closing()

    def _queue(self, data: bytes) -> None:
        if self._fits(len(data)):
            self._outbox.put_nowait((time.monotonic(), data))

    async def _write_out(self) -> None:
        while True:
            since, data = await self._outbox.get()
            while not self._writer.is_closing() and (
                self.failure == "silent" or time.monotonic() < since + self._failure()[1]
            ):
                await asyncio.sleep(_LOOK_EVERY)
            with contextlib.suppress(OSError):  # the reader hears of it too
                await self._transport.send(data)
            self._unread -= len(data)
            self._outbox.task_done()

    def _keep_alive(self) -> None:
        """A client that vanishes, or takes nothing for 30 s, gives up its place and its report blocks."""
        link = self._writer.get_extra_info("socket")
        link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        options = {"NODELAY": 1, "KEEPIDLE": 15, "KEEPINTVL": 5, "KEEPCNT": 3, "USER_TIMEOUT": 30_000}
        for name, value in options.items():
            if hasattr(socket, f"TCP_{name}"):
                link.setsockopt(socket.IPPROTO_TCP, getattr(socket, f"TCP_{name}"), value)
