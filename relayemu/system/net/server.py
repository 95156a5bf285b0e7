"""A TCP listener on the event loop: it binds, admits, limits and disconnects; a protocol does the rest."""

import asyncio
import contextlib
import logging
from collections import Counter
from collections.abc import AsyncIterator, Callable, Collection
from dataclasses import dataclass, field
from typing import Any

from relayemu.system import clock
from relayemu.system.net.address import HostPort
from relayemu.system.net.failures import Line
from relayemu.system.net.listeners import Gate, listen_error
from relayemu.system.tasks import Tasks, Work

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Client:
    transport: asyncio.Transport
    host: str
    last_heard: float = field(default_factory=clock.now)
    has_spoken: bool = False
    lines: set[Line] = field(default_factory=set)  # of the relays that it has addressed

    def asks(self, line: Line) -> bool:
        """Note a request to a relay. Returns whether the relay hears it."""
        self.has_spoken, self.last_heard = True, clock.now()
        self.lines.add(line)
        if line.mode == "disconnect":
            raise ConnectionAbortedError
        return not line.is_mute

    def write(self, data: bytes) -> None:
        if not self.transport.is_closing():
            self.transport.write(data)


class _Connection(asyncio.Protocol):
    """Stands before a protocol, to learn when its client comes and goes."""

    def __init__(self, listener: "Listener", protocol: Callable[[Client], asyncio.Protocol]) -> None:
        self._listener, self._protocol = listener, protocol
        self._handler, self._transport = asyncio.Protocol(), None

    def connection_made(self, transport: Any) -> None:
        self._transport, peer = transport, transport.get_extra_info("peername")
        if peer and self._listener.admit(client := Client(transport, peer[0])):
            self._handler = self._protocol(client)
            for name in ("data_received", "eof_received", "pause_writing", "resume_writing"):
                setattr(self, name, getattr(self._handler, name))
            self._handler.connection_made(transport)
        else:
            transport.abort()

    def connection_lost(self, error: Exception | None) -> None:
        self._listener.clients.pop(self._transport, None)
        self._handler.connection_lost(error)


class Listener:
    def __init__(
        self,
        name: str,
        address: HostPort,
        gate: Gate,
        idle: float | None = None,
        lines: Collection[Line] = (),
    ) -> None:
        """With `idle`, a newcomer may take the place of a client that has asked nothing for so long, or ever.

        `lines` are those of the relays behind this listener.
        """
        self.name, self.address, self._gate, self._idle, self._lines = name, address, gate, idle, lines
        self.counters = Counter(connections=0, refused=0, evicted=0)
        self.tasks = Tasks(lambda error: log.error("%s failed to serve a client", name, exc_info=error))
        self.clients: dict[object, Client] = {}  # by transport
        self._reported: set[str] = set()
        for line in lines:
            line.watchers.append(self._disconnect)

    def streaming(
        self,
        attend: Callable[[Client, asyncio.StreamReader, asyncio.StreamWriter], Work],
        limit: int = 2**16,
        **options: Any,
    ) -> contextlib.AbstractAsyncContextManager[None]:
        """Run `attend` for each client; it must end when its connection does."""
        return self.speaking(
            lambda client: asyncio.StreamReaderProtocol(
                asyncio.StreamReader(limit), lambda *ends: self.tasks.add(attend(client, *ends))
            ),
            **options,
        )

    @contextlib.asynccontextmanager
    async def speaking(
        self, protocol: Callable[[Client], asyncio.Protocol], **options: Any
    ) -> AsyncIterator[None]:
        """The options are those of asyncio's `create_server`."""
        try:
            self.server = await asyncio.get_running_loop().create_server(
                lambda: _Connection(self, protocol), self.address.host, self.address.port, **options
            )
        except OSError as error:
            raise listen_error(self.name, self.address, error) from None
        self.address = HostPort(self.address.host, self.server.sockets[0].getsockname()[1])
        try:
            yield
        finally:
            self.server.close()
            for client in list(self.clients.values()):
                client.transport.abort()  # closing would wait for a client that has stopped reading
            await self.tasks.wait()

    def admit(self, client: Client) -> bool:
        if self._is_down():
            return False
        if cause := self._gate.refusal(client.host, len(self.clients), self._make_room):
            self.refuse(client, cause)
            return False
        self.clients[client.transport] = client
        self.counters["connections"] += 1
        return True

    def refuse(self, client: Client, cause: str = "") -> None:
        """Count a refusal, and log the first of each cause."""
        self.counters["refused"] += 1
        if cause and cause not in self._reported:
            self._reported.add(cause)
            log.warning(
                "%s refused a client at %s: %s; further ones are only counted", self.name, client.host, cause
            )

    def _make_room(self) -> bool:
        client = min(self.clients.values(), key=lambda each: (each.has_spoken, each.last_heard))
        if self._idle is None or (client.has_spoken and clock.now() - client.last_heard < self._idle):
            return False
        del self.clients[client.transport]
        self.counters["evicted"] += 1
        client.transport.abort()
        return True

    def _is_down(self) -> bool:
        return bool(self._lines) and all(line.mode == "disconnect" for line in self._lines)

    def _disconnect(self) -> None:
        for client in list(self.clients.values()):
            if self._is_down() or any(line.mode == "disconnect" for line in client.lines):
                client.transport.abort()
