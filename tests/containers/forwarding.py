"""Published ports and Kubernetes Services, as a proxy in the host's namespace."""

import asyncio
import contextlib
import socket
import threading

_FORCED_BUFFER = 33, 2**23  # SO_RCVBUFFORCE, so that a stall of this thread loses no datagram


class Forwarder:
    def __init__(self, namespace):
        self._loop, self._open = asyncio.new_event_loop(), contextlib.ExitStack()
        self._thread = threading.Thread(target=namespace.call, args=[self._loop.run_forever], daemon=True)
        self._thread.start()

    def forward(self, protocol, outer, inner):
        opening = (self._streams if protocol == "tcp" else self._datagrams)(outer, inner)
        asyncio.run_coroutine_threadsafe(opening, self._loop).result()

    def close(self):
        asyncio.run_coroutine_threadsafe(self._close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _close(self):
        self._open.close()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _streams(self, outer, inner):
        async def copy(reader, writer):
            with contextlib.closing(writer), contextlib.suppress(OSError):
                while data := await reader.read(2**16):
                    writer.write(data)

        async def serve(reader, writer):
            with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
                answers, questions = await asyncio.open_connection(*inner)
                await asyncio.gather(copy(reader, questions), copy(answers, writer))

        self._open.callback((await asyncio.start_server(serve, *outer)).close)

    async def _datagrams(self, outer, inner):
        by_client = {}

        def inward(data, client):
            if client not in by_client:
                by_client[client] = self._udp(("", 0), lambda answer, _: front.sendto(answer, client))
            by_client[client].sendto(data, inner)

        front = self._udp(outer, inward)

    def _udp(self, address, take):
        def drain():
            with contextlib.suppress(OSError):
                while True:
                    take(*made.recvfrom(2**16, socket.MSG_DONTWAIT))

        made = self._open.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        made.setsockopt(socket.SOL_SOCKET, *_FORCED_BUFFER)
        made.bind(address)
        self._loop.add_reader(made, drain)
        self._open.callback(self._loop.remove_reader, made)
        return made
