"""Modbus TCP connections.

pymodbus's own listener has no limit on connections, starts a task for every request that has arrived, and
queues answers without bound for a client that does not read. Here a connection has one request in hand.
"""

import asyncio
import contextlib
import ipaddress
import logging
import socket
import struct
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass

from pymodbus.framer import FramerSocket

from relayemu.services.host import Health
from relayemu.services.modbus.requests import DECODER, Responder
from relayemu.settings.modbus import ModbusSettings
from relayemu.system.net.address import HostPort
from relayemu.system.net.listeners import listen_error

log = logging.getLogger(__name__)

IDLE_SECONDS = 10.0  # without a request for this long, a client may lose its place to a new one
_HEADER = struct.Struct(">HHHB")
_LENGTHS = range(2, 255)  # the unit, and a request of 1 to 253 bytes
_BUFFER = 4096
_KERNEL_BUFFER = 65536  # left to itself it grows to megabytes for a client that does not read
_FRAMER = FramerSocket(DECODER)


@dataclass(eq=False)
class _Client:
    writer: asyncio.StreamWriter
    last_heard: float
    has_spoken: bool = False


class TcpServer:
    def __init__(self, address: HostPort, responder: Responder, settings: ModbusSettings) -> None:
        self.address, self._responder, self._settings = address, responder, settings
        self._clients: set[_Client] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._counters = responder.counters
        self._counters.update(connections=0, refused=0, evicted=0)
        self._reported: set[str] = set()

    @contextlib.asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        try:
            # One socket: for a name with two addresses, port 0 would otherwise become two ports.
            host, port = self.address.host, self.address.port
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            server = await asyncio.start_server(self._accept, host, port, family=family, limit=_BUFFER)
        except OSError as error:
            raise listen_error("Modbus", self.address, error) from None
        self.address = HostPort(host, server.sockets[0].getsockname()[1])
        try:
            yield
        finally:
            server.close()
            for client in self._clients:
                client.writer.transport.abort()
            await asyncio.gather(*self._tasks)

    def health(self) -> Health:
        gauges = {"clients": len(self._clients)}
        return Health("modbus", str(self.address), True, counters=dict(self._counters), gauges=gauges)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = writer.get_extra_info("peername")
        if not peer:
            writer.transport.abort()
        elif not self._allows(peer[0]):
            self._refuse(writer, peer[0], "it is not in modbus.allow")
        elif len(self._clients) >= self._settings.max_clients and not self._make_room():
            self._refuse(writer, peer[0], "modbus.max_clients are connected and active")
        else:
            client = _Client(writer, time.monotonic())
            self._clients.add(client)
            self._counters["connections"] += 1
            task = asyncio.create_task(self._serve(reader, client))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    def _allows(self, host: str) -> bool:
        allowed = self._settings.allow
        return allowed is None or any(ipaddress.ip_address(host) in network for network in allowed)

    def _refuse(self, writer: asyncio.StreamWriter, host: str, cause: str) -> None:
        writer.transport.abort()
        self._counters["refused"] += 1
        if cause not in self._reported:
            self._reported.add(cause)
            log.warning("Modbus refused a client at %s: %s; further ones are only counted", host, cause)

    def _make_room(self) -> bool:
        """Drop a client that never asked anything, or else one long silent, but never one at work."""
        client = min(self._clients, key=lambda each: (each.has_spoken, each.last_heard))
        if client.has_spoken and time.monotonic() - client.last_heard < IDLE_SECONDS:
            return False
        self._clients.remove(client)
        self._counters["evicted"] += 1
        client.writer.transport.abort()
        return True

    async def _serve(self, reader: asyncio.StreamReader, client: _Client) -> None:
        writer = client.writer
        try:
            writer.transport.set_write_buffer_limits(_BUFFER)
            link = writer.get_extra_info("socket")
            link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _KERNEL_BUFFER)
            while True:
                transaction, protocol, length, unit = _HEADER.unpack(await reader.readexactly(_HEADER.size))
                if protocol or length not in _LENGTHS:
                    self._counters["garbled"] += 1  # the stream has no marker at which to start again
                    break
                request = await reader.readexactly(length - 1)
                client.has_spoken, client.last_heard = True, time.monotonic()
                writer.write(_FRAMER.encode(await self._responder.answer(unit, request), unit, transaction))
                await writer.drain()
                await asyncio.sleep(0)  # or a client with many requests waiting would keep the loop
        except (OSError, asyncio.IncompleteReadError):
            pass
        finally:
            self._clients.discard(client)
            writer.transport.abort()
