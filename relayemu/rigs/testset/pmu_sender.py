"""A phasor measurement unit: IEEE C37.118, to clients that ask for it or unsolicited by UDP."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from relayemu.engine.rows import CHANNELS
from relayemu.errors import RunError
from relayemu.formats import c37118
from relayemu.formats.c37118 import Command, Component, Kind
from relayemu.formats.c37118.data import ABSENT
from relayemu.rigs.testset.addresses import Address
from relayemu.rigs.testset.sender import PHASORS_PER_CYCLE, Outlet, Sender, Stream
from relayemu.sources.sequence import Chunk
from relayemu.system.net.listeners import listen_error

STATION = "RELAYEMU"
PATIENCE = 30.0  # seconds for a client to ask for data
MAX_CLIENTS = 64
MAX_BACKLOG = 2**20  # bytes that a client has not read
_CONFIGURATIONS = {Command.SEND_CFG1: Kind.CFG1, Command.SEND_CFG2: Kind.CFG2, Command.SEND_CFG3: Kind.CFG3}
_PHASORS = tuple(
    c37118.Phasor(name, name[0] == "I", component=Component.__members__.get(name[1], Component.ZERO))
    for name in CHANNELS
)

Reply = Callable[[bytes], None]
log = logging.getLogger(__name__)


class _Pmu(Sender):
    def __init__(self, address: Address, stream: Stream) -> None:
        super().__init__()
        self.rate = stream.rate or PHASORS_PER_CYCLE * stream.frequency
        self._address, self._stream, self._digitals = address, stream, dict(stream.digitals)
        self._configure(1 if stream.idcode is None else stream.idcode)

    def _configure(self, idcode: int) -> None:
        pmu = c37118.Pmu(STATION, idcode, _PHASORS, (), tuple(self._digitals), self._stream.frequency)
        self._configuration = c37118.Configuration(idcode, (pmu,), self.rate)

    def _described(self, kind: Kind) -> list[bytes]:
        return c37118.encode_configuration(self._configuration, kind, time.time())

    def carries(self, name: str) -> bool:
        return name in self._digitals

    def frames(self, chunk: Chunk) -> list[tuple[int, bytes]]:
        self._digitals |= {name: value for name, value in chunk.inputs.items() if self.carries(name)}
        digitals = sum(bool(value) << place for place, value in enumerate(self._digitals.values()))
        primary = chunk.synchrophasors * self._stream.ratios
        primary[chunk.valid[:, None] >> np.arange(8) & 1 == 0] = ABSENT
        clock = 0 if chunk.smpsynch else c37118.Stat.UNSYNCHRONIZED
        frames = []
        for index in np.flatnonzero(chunk.sent).tolist():
            measurement = c37118.Measurement(
                primary[index].tolist(),
                chunk.frequency[index] or self._stream.frequency,
                digitals=digitals,
                stat=clock if chunk.valid[index] else clock | c37118.Stat.INVALID,
            )
            number = chunk.first + index
            stamp = self.epoch + number / self.rate
            frames.append((number, c37118.encode_data(self._configuration, stamp, [measurement])))
        return frames


class UnsolicitedPmu(_Pmu):
    """Sends its configuration before the first data, and then once a second."""

    async def _open(self) -> None:
        self._outlet = self.enter_context(contextlib.closing(Outlet(self._address)))
        self._count = 0

    async def transmit(self, frame: bytes) -> None:
        for each in [*(self._described(Kind.CFG2) if self._count % self.rate == 0 else ()), frame]:
            self._outlet.send(each)
        self._count += 1


class CommandedPmu(_Pmu):
    """Listens on TCP and UDP, and is open once a client has asked for data."""

    async def _open(self) -> None:
        self._streaming: dict[Hashable, Reply] = {}
        self.connections: set[asyncio.Transport] = set()
        self._asked = asyncio.Event()
        loop = asyncio.get_running_loop()
        host, port = self._address.endpoint.host, self._address.endpoint.port
        self.callback(self._hang_up)
        try:
            self.callback((await loop.create_server(lambda: _Connection(self), host, port)).close)
            self.callback(
                (await loop.create_datagram_endpoint(lambda: _Datagrams(self), (host, port)))[0].close
            )
        except OSError as error:
            refusal = listen_error("the test set's PMU", self._address.endpoint, error)
            raise RunError(f"{refusal}. For a relay that itself listens there, use c37118+udp://") from None
        log.info("waiting at %s for the relay to ask for data", self._address)
        try:
            await asyncio.wait_for(self._asked.wait(), PATIENCE)
        except TimeoutError:
            cause = f"no relay asked {self._address} for data within {PATIENCE:g} s"
            raise RunError(f"{cause}; check the address and the idcode in its source") from None

    def _hang_up(self) -> None:
        for connection in self.connections:
            connection.close()

    def obey(self, frame: c37118.Frame, client: Hashable, reply: Reply) -> None:
        try:
            command = c37118.decode_command(frame)
        except c37118.FrameError:
            return
        if self._stream.idcode is None and not self._asked.is_set():
            self._configure(frame.idcode)
        if frame.idcode != self._configuration.idcode:
            return
        if command == Command.START and len(self._streaming) < MAX_CLIENTS:
            self._streaming[client] = reply
            self._asked.set()
        elif command == Command.STOP:
            self.forget(client)
        elif command == Command.SEND_HEADER:
            reply(c37118.encode_header(frame.idcode, "relayemu test set", time.time()))
        elif command in _CONFIGURATIONS:
            for each in self._described(_CONFIGURATIONS[Command(command)]):
                reply(each)

    def forget(self, client: Hashable) -> None:
        self._streaming.pop(client, None)

    async def transmit(self, frame: bytes) -> None:
        for reply in self._streaming.values():
            reply(frame)


class _Connection(asyncio.Protocol):
    def __init__(self, pmu: CommandedPmu) -> None:
        self._pmu, self._splitter = pmu, c37118.Splitter()

    def connection_made(self, transport: Any) -> None:
        self._transport: asyncio.Transport = transport
        self._pmu.connections.add(transport)
        if len(self._pmu.connections) > MAX_CLIENTS:
            transport.abort()

    def data_received(self, data: bytes) -> None:
        for frame in self._splitter.feed(data):
            self._pmu.obey(frame, self, self._reply)

    def _reply(self, frame: bytes) -> None:
        if self._transport.get_write_buffer_size() > MAX_BACKLOG:
            self._transport.abort()
        if not self._transport.is_closing():
            self._transport.write(frame)

    def connection_lost(self, error: Exception | None) -> None:
        self._pmu.connections.discard(self._transport)
        self._pmu.forget(self)


class _Datagrams(asyncio.DatagramProtocol):
    def __init__(self, pmu: CommandedPmu) -> None:
        self._pmu = pmu

    def connection_made(self, transport: Any) -> None:
        self._transport: asyncio.DatagramTransport = transport

    def datagram_received(self, data: bytes, client: Any) -> None:
        for frame in c37118.Splitter().feed(data):
            self._pmu.obey(frame, client, lambda answer: self._transport.sendto(answer, client))
