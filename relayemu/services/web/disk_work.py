"""Answers that come from the disk and may be large: made in a thread, one at a time, and few held at once."""

import asyncio
import time
from collections.abc import Callable

from aiohttp import web

from relayemu.services.web.pacing import SHARE

MAX_TRANSFERS = 4
STALL_SECONDS = 10.0  # a client that takes no chunk for this long loses its transfer
_CHUNK = 64 * 1024
_LONGEST_REST = 1.0


class DiskWork:
    def __init__(self) -> None:
        self._transfers = asyncio.Semaphore(MAX_TRANSFERS)
        self._turn = asyncio.Lock()
        self._rested_at = 0.0

    async def _made(self, make: Callable[[], bytes]) -> bytes:
        def measured() -> bytes:
            began = time.thread_time()
            try:
                return make()
            finally:
                # A busy thread slows the event loop too, as both need the interpreter.
                rest = (time.thread_time() - began) * (1 / SHARE - 1)
                self._rested_at = time.monotonic() + min(rest, _LONGEST_REST)

        async with self._turn:
            await asyncio.sleep(max(self._rested_at - time.monotonic(), 0))
            return await asyncio.to_thread(measured)

    async def answer(
        self, request: web.Request, make: Callable[[], bytes], content_type: str, filename: str | None = None
    ) -> web.StreamResponse:
        """With a file name, a browser saves it."""
        response = web.StreamResponse(headers={"Content-Type": content_type})
        if filename:
            response.headers["Content-Disposition"] = f'attachment; filename="{filename}"'
        async with self._transfers:
            if request.transport is None:  # gone while it waited
                return response
            body = await self._made(make)
            response.content_length = len(body)
            try:
                await response.prepare(request)
                for start in range(0, 0 if request.method == "HEAD" else len(body), _CHUNK):
                    async with asyncio.timeout(STALL_SECONDS):
                        await response.write(body[start : start + _CHUNK])
            except (TimeoutError, ConnectionError):
                if request.transport:
                    request.transport.abort()
        return response
