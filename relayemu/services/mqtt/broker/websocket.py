"""MQTT in a WebSocket, on the embedded broker's own port."""

import asyncio
import contextlib
import ipaddress
import logging
from collections.abc import Callable
from urllib.parse import urlsplit

from aiohttp import WSMsgType, web

from relayemu.errors import quoted
from relayemu.services.mqtt.broker.peer import MAX_PACKET
from relayemu.services.mqtt.broker.stream import CLOSE_TIMEOUT, Stream
from relayemu.settings.mqtt import MqttSettings

_QUIET = logging.Logger("aiohttp", logging.CRITICAL)  # a bad request is counted as a refused client


class _Frames:
    """A `Link`."""

    def __init__(self, socket: web.WebSocketResponse, stream: Stream) -> None:
        self._socket, self._stream = socket, stream
        self._unsent, self._is_closing, self._news = bytearray(), False, asyncio.Event()

    def write(self, data: bytes) -> int:
        if self._is_closing or self._stream.transport.is_closing():
            return 0
        self._unsent += data
        self._news.set()
        return len(self._unsent) + self._stream.transport.get_write_buffer_size()

    def close(self, at_once: bool) -> None:
        self._is_closing = True
        self._news.set()
        asyncio.get_running_loop().call_later(0 if at_once else CLOSE_TIMEOUT, self._stream.transport.abort)

    async def send_all(self) -> None:
        with contextlib.suppress(OSError):
            while self._unsent or not self._is_closing:
                if data := bytes(self._unsent):
                    self._unsent.clear()
                    await self._socket.send_bytes(data)
                else:
                    self._news.clear()
                    await self._news.wait()
            await self._socket.close()


def _is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def _is_welcome(request: web.BaseRequest, settings: MqttSettings) -> bool:
    """Any page that a browser on this host shows can reach loopback, and must not open a breaker."""
    origin = request.headers.get("Origin", "").casefold()
    listed = {each.casefold().rstrip("/") for each in settings.origins}
    if not origin or settings.user or listed & {origin, "*"}:
        return True
    try:
        page, asked = urlsplit(origin).hostname, urlsplit(f"//{request.host}").hostname
    except ValueError:
        return False
    # On loopback, a page's own name is no proof: its owner can point that name at 127.0.0.1.
    return _is_loopback(page) or (page == asked and not _is_loopback(settings.listen.host))


def upgraded(stream: Stream, settings: MqttSettings, refuse: Callable[[str], None]) -> asyncio.Protocol:
    """The protocol that takes over the stream."""

    async def attend(request: web.BaseRequest) -> web.StreamResponse:
        socket = web.WebSocketResponse(
            protocols=("mqtt", "mqttv3.1"), compress=False, max_msg_size=2 * MAX_PACKET, timeout=CLOSE_TIMEOUT
        )
        if not _is_welcome(request, settings):
            refuse(cause := "the origin of its page is not in mqtt.origins")
            return web.Response(status=403, text=f"{cause}: {quoted(request.headers['Origin'])}\n")
        if not socket.can_prepare(request).ok:
            return web.Response(status=426, text="This is an MQTT broker. Connect by MQTT or WebSocket.\n")
        await socket.prepare(request)
        peer = stream.peer
        peer.link = frames = _Frames(socket, stream)
        sending = asyncio.create_task(frames.send_all())
        try:
            async for frame in socket:
                if frame.type is not WSMsgType.BINARY:
                    break
                peer.received += frame.data
                while peer.work():
                    await asyncio.sleep(0)
                await asyncio.sleep(0)
        finally:
            peer.end()
            await sending
        return socket

    return web.Server(attend, access_log=None, logger=_QUIET)()
