"""A sample protocol: a client sends the key on a line, and is told each relay's TRIP."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator

from relayemu.services.host import Health, Host
from relayemu.system.net.address import HostPort


@contextlib.asynccontextmanager
async def serve(host: Host) -> AsyncIterator[None]:
    settings = host.lab.settings.beacon

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer):
            if (await reader.readline()).strip() == settings.key.encode():
                bits = bytes(int(relay.snapshot()["TRIP"]) for relay in host.relays.values())
                writer.write(bits)
                if peer := settings.copy_to:
                    with socket.socket(type=socket.SOCK_DGRAM) as link:
                        link.sendto(bits, (peer.host, peer.port))

    async with await asyncio.start_server(answer, settings.listen.host, settings.listen.port) as server:
        host.listening("beacon", address := HostPort(*server.sockets[0].getsockname()[:2]))
        host.add_health(lambda: [Health("beacon", str(address), server.is_serving())])
        yield
