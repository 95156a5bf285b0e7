"""Modbus TCP connections.

pymodbus's own listener has no limit on connections, starts a task for every request that has arrived, and
queues answers without bound for a client that does not read. Here a connection has one request in hand.
"""

import asyncio
import contextlib
import functools
import socket
import struct
from collections.abc import AsyncGenerator

from pymodbus.framer import FramerSocket

from relayemu.services.host import Health
from relayemu.services.modbus import rtu
from relayemu.services.modbus.history import Master
from relayemu.services.modbus.requests import DECODER, Responder
from relayemu.settings.modbus import ModbusSettings
from relayemu.system.net.address import HostPort
from relayemu.system.net.failures import Line
from relayemu.system.net.listeners import Gate
from relayemu.system.net.server import Client, Listener

IDLE_SECONDS = 10.0  # without a request for this long, a client may lose its place to a new one
_HEADER = struct.Struct(">HHHB")
_LENGTHS = range(2, 255)  # the unit, and a request of 1 to 253 bytes
_BUFFER = 4096
_KERNEL_BUFFER = 65536  # left to itself it grows to megabytes for a client that does not read
_FRAMER = FramerSocket(DECODER)
_NO_RELAY = Line()
_Answers = AsyncGenerator[tuple[Line, bytes], None]


class TcpServer:
    def __init__(
        self, address: HostPort, responder: Responder, settings: ModbusSettings, framing: str
    ) -> None:
        gate, self._responder = Gate(settings.max_clients, settings.allow), responder
        self.listener = Listener("Modbus", address, gate, IDLE_SECONDS, {*responder.lines.values()})
        self._exchanges = self._with_checksums if framing == "rtu" else self._with_headers

    def listening(self) -> contextlib.AbstractAsyncContextManager[None]:
        # One socket: for a name with two addresses, port 0 would otherwise become two ports.
        family = socket.AF_INET6 if ":" in self.listener.address.host else socket.AF_INET
        return self.listener.streaming(self._serve, _BUFFER, family=family)

    def health(self) -> Health:
        listener = self.listener
        counters, gauges = (
            {**self._responder.counters, **listener.counters},
            {"clients": len(listener.clients)},
        )
        return Health("modbus", str(listener.address), True, counters=counters, gauges=gauges)

    async def _serve(
        self, client: Client, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        try:
            writer.transport.set_write_buffer_limits(_BUFFER)
            link = writer.get_extra_info("socket")
            link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _KERNEL_BUFFER)
            async with contextlib.aclosing(self._exchanges(client, reader, Master(client.host))) as exchanges:
                async for line, answer in exchanges:
                    if answer:
                        line.send(functools.partial(client.write, answer))
                    await writer.drain()
                    await asyncio.sleep(0)  # or a client with many requests waiting would keep the loop
        except (OSError, asyncio.IncompleteReadError):
            pass
        finally:
            writer.transport.abort()

    async def _with_headers(self, client: Client, reader: asyncio.StreamReader, master: Master) -> _Answers:
        responder = self._responder
        while True:
            transaction, protocol, length, unit = _HEADER.unpack(await reader.readexactly(_HEADER.size))
            if protocol or length not in _LENGTHS:
                responder.counters["garbled"] += 1  # the stream has no marker at which to start again
                return
            request, answer = await reader.readexactly(length - 1), b""
            if client.asks(line := responder.lines.get(unit, _NO_RELAY)):
                answer = _FRAMER.encode(await responder.answer(unit, request, master), unit, transaction)
            yield line, answer

    async def _with_checksums(self, client: Client, reader: asyncio.StreamReader, master: Master) -> _Answers:
        """As behind a serial device server."""
        finder = rtu.RequestFinder(self._responder.units)
        while data := await reader.read(rtu.CHUNK):
            for unit, request in finder.feed(data):
                client.asks(line := self._responder.lines.get(unit, _NO_RELAY))
                yield line, await rtu.answer_frame(self._responder, unit, request, master)
            await asyncio.sleep(0)
