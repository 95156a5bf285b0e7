"""One client. Whatever it sends or fails to read, it holds up nobody else and takes bounded memory."""

import contextlib
import queue
import socket
import threading
import time
from collections.abc import Callable

from open61850 import ber
from open61850.data import IECData
from open61850.mms import pdu
from open61850.mms.pdu import ObjectName
from open61850.mms.transport import IsoConnection, TransportError
from open61850.server import MmsServer, ServerConnection, protocol

ASSOCIATION_TIMEOUT = 10.0  # seconds from connecting
MAX_UNREAD = 4 * 2**20  # bytes; every report buffer of a relay at once is less
MAX_REQUEST = 2**17  # twice the largest message that the server agrees to
_SERVICE_ERROR, _PDU_SIZE = 4, 3
_RESOURCE_ERROR, _OTHER = 3, 0
_TEMPORARILY_UNAVAILABLE = 2
_LOOK_EVERY = 0.005  # seconds, while a failure holds a message back
_SMALLEST_VALUE = 3  # bytes
_FINISH, _DISCONNECT, _USER_DATA = 0x09, 0x0A, 0xC1  # of the session layer
_RELEASED = bytes.fromhex("6303800100")  # ACSE's RLRE, with the reason "normal"


def _release_response(acse_context: int) -> bytes:
    """The library would hang up, which a client that releases in good order logs as an abort."""
    value = ber.encode_tlv(0x02, ber.encode_integer(acse_context)) + ber.encode_tlv(0xA0, _RELEASED)
    data = ber.encode_tlv(0x61, ber.encode_tlv(0x30, value))
    return bytes([_DISCONNECT, len(data) + 2, _USER_DATA, len(data)]) + data


class _TooLarge(Exception):
    pass


class _Metered(socket.socket):
    """The library would gather the segments of one request without end."""

    taken = 0

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        data = super().recv(size, flags)
        self.taken += len(data)
        if self.taken > MAX_REQUEST:
            raise TransportError("the request is too long")
        return data


class Connection(ServerConnection):
    def __init__(
        self,
        server: MmsServer,
        accepted: socket.socket,
        address: str,
        dropped: Callable[[str], None],
        failure: Callable[[], tuple[str, float]] = lambda: ("", 0.0),
    ):
        self._socket = _Metered(fileno=accepted.detach())
        super().__init__(server, IsoConnection(self._socket), (address,))
        self._dropped, self._failure = dropped, failure
        self._outbox: queue.SimpleQueue[tuple[float, bytes] | None] = queue.SimpleQueue()
        self._lock = threading.RLock()
        self._unread = self._values_read = 0
        self._held: list[bytes] | None = None
        self._deadline = threading.Timer(ASSOCIATION_TIMEOUT, self._drop, ["did not associate in time"])

    @property
    def _mode(self) -> str:
        return self._failure()[0]

    def _wait_out_failure(self, since: float) -> None:
        while self._mode == "silent" or time.monotonic() < since + self._failure()[1]:
            if self.closed.wait(_LOOK_EVERY):
                return

    def run(self) -> None:
        """Returns when the client has gone."""
        writer = threading.Thread(target=self._write_out, daemon=True)
        try:
            self._keep_alive()
            self._deadline.start()
            self.iso = protocol.accept_cotp(self._socket)
            request = protocol.decode_association_request(self._recv_or_raise())
            accept, self.pdu_size = protocol.association_accept(
                request,
                max_pdu_size=self.server.max_pdu_size,
                max_outstanding=self.server.max_outstanding,
                nesting_level=self.server.nesting_level,
            )
            self.mms_context = request.mms_context
            self._deadline.cancel()
            if self._mode == "silent":  # unanswered, until the client gives up
                self.iso.recv()
                return
            self._wait_out_failure(time.monotonic())
            self.iso.send(accept)
            writer.start()
            while not self.closed.is_set() and (data := self.iso.recv()) is not None:
                self._socket.taken = 0
                if self._mode == "disconnect":
                    break
                if self._mode == "silent":
                    continue
                if data[0] == _FINISH:
                    self._outbox.put(None)
                    writer.join()
                    self.iso.send(_release_response(request.acse_context))
                if data[0] != pdu.SESSION_DATA[0]:  # a release or an abort
                    break
                self._handle(pdu.unwrap(data))
        except TransportError as error:
            if self._socket.taken:
                self._drop(f"sent what is not MMS ({error})")
        except TimeoutError:
            self._drop("stopped reading")
        except OSError:
            pass
        except Exception as error:  # the library's decoders raise many kinds, RecursionError among them
            self._drop(f"sent what is not MMS ({type(error).__name__})")
        finally:
            self._deadline.cancel()
            self.close()
            if writer.is_alive():
                writer.join()
            self._socket.close()

    def close(self) -> None:
        self.closed.set()
        self._outbox.put(None)
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def hold_reports(self) -> None:
        """Until the response to the present request has gone."""
        with self._lock:
            self._held = self._held or []

    def notify(self, mms_pdu: bytes) -> None:
        with self._lock:
            if self._held is None:
                self._queue(mms_pdu)
            else:
                self._held.append(mms_pdu)

    def send(self, mms_pdu: bytes) -> None:
        with self._lock:
            for message in (mms_pdu, *(self._held or ())):
                self._queue(message)
            self._held = None

    def _queue(self, mms_pdu: bytes) -> None:
        self._unread += len(mms_pdu)
        if self._unread > MAX_UNREAD:
            self._drop("stopped reading")
        elif not self.closed.is_set():
            self._outbox.put((time.monotonic(), mms_pdu))

    def _write_out(self) -> None:
        try:
            for since, mms_pdu in iter(self._outbox.get, None):
                self._wait_out_failure(since)
                super().send(mms_pdu)
                with self._lock:
                    self._unread -= len(mms_pdu)
        except TimeoutError:
            self._drop("stopped reading")
        except OSError:
            self.close()

    def _drop(self, cause: str) -> None:
        if not self.closed.is_set():
            self._dropped(cause)
        self.close()

    def _keep_alive(self) -> None:
        """A client that vanishes, or takes nothing for 30 s, gives up its place and its report blocks."""
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        options = {"NODELAY": 1, "KEEPIDLE": 15, "KEEPINTVL": 5, "KEEPCNT": 3, "USER_TIMEOUT": 30_000}
        for name, value in options.items():
            if hasattr(socket, f"TCP_{name}"):
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, f"TCP_{name}"), value)

    def _service(self, request: protocol.ConfirmedRequest) -> bytes:
        self._values_read = 0
        is_busy_read = self._mode == "busy" and request.service == pdu.SERVICE_READ
        if is_busy_read and isinstance(protocol.read_request(request.content)[0], ObjectName):  # a dataset
            return protocol.confirmed_error(request.invoke_id, _RESOURCE_ERROR, _OTHER)
        with contextlib.suppress(_TooLarge):
            if len(response := self._consistently(request)) <= self.pdu_size:
                return response
        return protocol.confirmed_error(request.invoke_id, _SERVICE_ERROR, _PDU_SIZE)

    def _consistently(self, request: protocol.ConfirmedRequest) -> bytes:
        """A read of several values sees one interval. A select is a read too, but takes other locks."""
        plain_read = request.service == pdu.SERVICE_READ and b"$SBO" not in request.content
        with self.server.model.lock if plain_read else contextlib.nullcontext():
            return super()._service(request)

    def _read(self, name: ObjectName) -> IECData | int:
        node = self.server.model.node(name)
        self._values_read += sum(1 for _ in node.leaves()) if node else 1
        if self._values_read * _SMALLEST_VALUE > self.pdu_size:
            raise _TooLarge
        return _TEMPORARILY_UNAVAILABLE if self._mode == "busy" else super()._read(name)

    def _write(self, name: ObjectName, value: IECData) -> int | None:
        return _TEMPORARILY_UNAVAILABLE if self._mode == "busy" else super()._write(name, value)
