"""Answers that come from the disk and may be large: made in a thread, one at a time, and few held at once."""

import asyncio
import time
from collections.abc import Callable, Iterator

from aiohttp import web

from relayemu.errors import UserError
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

    async def _next(self, parts: Iterator[bytes]) -> bytes | None:
        def measured() -> bytes | None:
            began = time.thread_time()
            try:
                return next(parts, None)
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

        def whole() -> Iterator[bytes]:
            yield make()

        return await self.stream(request, whole(), content_type, filename)

    async def stream(
        self, request: web.Request, parts: Iterator[bytes], content_type: str, filename: str | None
    ) -> web.StreamResponse:
        """Each part is made once the last has been sent. An error in the first is answered as usual."""
        response = web.StreamResponse(headers={"Content-Type": content_type})
        if filename:
            response.headers["Content-Disposition"] = f'attachment; filename="{filename}"'
        async with self._transfers:
            if request.transport is None:  # gone while it waited
                return response
            part = await self._next(parts)
            try:
                await response.prepare(request)
                while part is not None and request.method != "HEAD" and request.transport:
                    for start in range(0, len(part), _CHUNK):
                        async with asyncio.timeout(STALL_SECONDS):
                            await response.write(part[start : start + _CHUNK])
                    part = await self._next(parts)
            except (TimeoutError, ConnectionError, UserError):
                if request.transport:
                    request.transport.abort()  # so that half a file does not pass for a whole one
        return response
