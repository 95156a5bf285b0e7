"""The sockets that carry a session: a TCP client, a UDP client, and a UDP listener."""

import asyncio
import contextlib
import ipaddress
import os
import socket
from collections.abc import Callable, Sequence

from relayemu.formats.c37118 import Splitter
from relayemu.services.c37118.session import DEAD_SECONDS, Session
from relayemu.system.net.address import HostPort
from relayemu.system.net.listeners import listen_error
from relayemu.system.tasks import together

_FIRST_RETRY, _LONGEST_RETRY = 0.1, 1.0
_TICK = 0.25
_LARGEST_DATAGRAM = 0xFFFF
_READ = 8192
_UDP_BUFFER = 1 << 20


def _cause(error: OSError) -> str:
    if isinstance(error, socket.gaierror):
        return "that host name is not known"
    return os.strerror(error.errno).lower() if error.errno else str(error) or "no answer"


async def keep_connected(session: Session, listener: socket.socket | None) -> None:
    """Runs until cancelled. `listener` is the socket of `listen`, if that is set too."""
    settings, delay = session.settings, _FIRST_RETRY
    while True:
        frames = session.counters["frames"]
        try:
            if settings.tcp:
                await _over_tcp(session, settings.tcp)
            elif settings.udp:
                await _over_udp(session, settings.udp, listener)
        except OSError as error:
            await session.disconnected(_cause(error))
        delay = _FIRST_RETRY if session.counters["frames"] > frames else min(1.25 * delay, _LONGEST_RETRY)
        await asyncio.sleep(delay)


async def _over_tcp(session: Session, address: HostPort) -> None:
    async with asyncio.timeout(DEAD_SECONDS):
        reader, writer = await asyncio.open_connection(address.host, address.port)

    def send(command: bytes) -> None:
        if not writer.is_closing() and not writer.transport.get_write_buffer_size():
            writer.write(command)

    try:
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        session.connected(send)
        splitter = Splitter()
        while True:
            with contextlib.suppress(_Quiet):
                data = await _read(reader)
                if not data:
                    raise ConnectionError("the PMU closed the connection")
                await session.take(splitter.feed(data))
                session.counters["skipped_bytes"] += splitter.skipped
                splitter.skipped = 0
                await asyncio.sleep(0)  # a read of bytes already buffered does not yield
            if session.is_dead:
                raise TimeoutError("no frame of the stream arrives; check idcode")
            session.prompt()
    finally:
        writer.transport.abort()


class _Quiet(Exception):
    """Nothing came for a tick. The socket's own `TimeoutError` means a dead connection instead."""


async def _read(reader: asyncio.StreamReader) -> bytes:
    try:
        async with asyncio.timeout(_TICK) as tick:
            return await reader.read(_READ)
    except TimeoutError:
        if tick.expired():
            raise _Quiet from None
        raise


async def _over_udp(session: Session, address: HostPort, listener: socket.socket | None) -> None:
    family = listener.family if listener else _family(address)
    found = await asyncio.get_running_loop().getaddrinfo(
        address.host, address.port, family=family, type=socket.SOCK_DGRAM
    )
    with contextlib.ExitStack() as stack:
        link, peer = listener or stack.enter_context(_udp_socket(family)), found[0][4]
        if not listener:
            link.connect(peer)
        session.connected(_sender(link, peer if listener else None))
        try:
            async with together() as group:
                if not listener:
                    group.create_task(receive(link, [session]))
                while True:
                    await asyncio.sleep(_TICK)
                    session.prompt()
        except asyncio.CancelledError:
            session.stop()
            raise


def _sender(link: socket.socket, peer: tuple[object, ...] | None) -> Callable[[bytes], None]:
    def send(command: bytes) -> None:
        with contextlib.suppress(OSError):  # a command that has no effect is repeated
            link.sendto(command, peer) if peer else link.send(command)

    return send


def _family(address: HostPort) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address.host else socket.AF_INET


def _udp_socket(family: socket.AddressFamily) -> socket.socket:
    link = socket.socket(family, socket.SOCK_DGRAM)
    link.setblocking(False)
    link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _UDP_BUFFER)
    return link


def open_listener(address: HostPort) -> socket.socket:
    with contextlib.ExitStack() as stack:
        try:
            link = stack.enter_context(_udp_socket(_family(address)))
            link.bind((address.host, address.port))
            bound = ipaddress.ip_address(link.getsockname()[0])
            if bound.is_multicast and bound.version == 4:
                link.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, bound.packed + bytes(4))
        except OSError as error:
            raise listen_error("C37.118", address, error) from None
        stack.pop_all()
        return link


async def receive(link: socket.socket, sessions: Sequence[Session]) -> None:
    """Runs until cancelled, or until a connected socket learns that nobody listens."""
    loop = asyncio.get_running_loop()
    by_idcode: dict[int | None, list[Session]] = {}
    for session in sessions:
        by_idcode.setdefault(session.settings.idcode, []).append(session)
    while True:
        splitter = Splitter()
        frames = splitter.feed(await loop.sock_recv(link, _LARGEST_DATAGRAM))
        splitter.reset()
        for session in sessions if splitter.skipped else ():
            session.counters["skipped_bytes"] += splitter.skipped
        for frame in frames:
            # A frame that nobody wants goes to all, so that each can say what arrives instead.
            for session in [*by_idcode.get(frame.idcode, ()), *by_idcode.get(None, ())] or sessions:
                await session.take([frame])
        await asyncio.sleep(0)  # a receive of a datagram already queued does not yield
