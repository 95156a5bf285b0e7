"""One relay's listener: who may connect, and what the daemon hears of them."""

import asyncio
import functools
import socket
import time
from collections import Counter
from typing import Any

from relayemu.services.mms.child.connection import Connection
from relayemu.services.mms.child.ied import Ied
from relayemu.services.mms.child.link import Link
from relayemu.services.mms.child.requests import answer
from relayemu.system.net.listeners import Gate, plain_address

WARNING_SPACING = 10.0  # seconds between warnings about one relay's clients
ADMISSION_SPACING = 0.01  # each client costs the daemon a little


class RelayServer:
    def __init__(self, link: Link, name: str, ied: Ied, definition: dict[str, Any]) -> None:
        self._link, self._name, self.ied = link, name, ied
        self._gate = Gate(definition["max_clients"], definition["allow"])
        self._connections: set[Connection] = set()
        self._counts: Counter[str] = Counter()
        self._warned_at: dict[str, float] = {}
        self._next_admission = 0.0

    async def start(self, listener: socket.socket) -> None:
        self._listener = await asyncio.start_server(self._attend, sock=listener)
        self._tell_clients()

    def stop(self) -> None:
        self._listener.close()
        self.disconnect()
        self.ied.collectors.stop()
        self._link.tell("clients", self._name, 0, False)

    def disconnect(self) -> None:
        for connection in self._connections:
            connection.close()

    def check_in(self) -> None:
        while self._counts:
            self._link.tell("count", self._name, *self._counts.popitem())

    def _failure(self) -> tuple[str, float]:
        return self._link.failures.get(self._name, ("", 0.0))

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = writer.get_extra_info("peername")
        if not peer or self._failure()[0] == "disconnect" or not self._listener.is_serving():
            return writer.close()
        address = str(plain_address(peer[0]))
        if cause := self._gate.refusal(address, len(self._connections)):
            self._warn("refused", f"MMS client {address} was refused: {cause}")
            return writer.close()
        self._connections.add(connection := Connection(reader, writer, address, self._failure))
        self._counts["connections"] += 1
        self._tell_clients()
        try:
            turn = max(self._next_admission, time.monotonic())
            self._next_admission = turn + ADMISSION_SPACING
            await asyncio.sleep(turn - time.monotonic())
            await self._link.ask(self._name, "readings")
            if cause := await connection.run(functools.partial(answer, self.ied)):
                self._warn("dropped", f"MMS client {address} was dropped: it {cause}")
        finally:
            self._connections.remove(connection)
            self.ied.forget(connection)
            self._tell_clients()
            if not self._listener.is_serving():  # its leaving has set timers again
                self.ied.collectors.stop()

    def _tell_clients(self) -> None:
        if self._listener.is_serving():
            self._link.tell("clients", self._name, len(self._connections), self.ied.collectors.keep_analogs)

    def _warn(self, counter: str, text: str) -> None:
        self._counts[counter] += 1
        if time.monotonic() >= self._warned_at.get(counter, -WARNING_SPACING) + WARNING_SPACING:
            self._warned_at[counter] = time.monotonic()
            self._link.tell("warn", self._name, text[:200])
