"""Modbus RTU on a serial device, perhaps shared with other units."""

import asyncio
import contextlib
import errno
import functools
import logging
import os
from collections.abc import AsyncIterator, Container
from typing import cast

from pymodbus.framer import FramerRTU
from pymodbus.transport.serialtransport import create_serial_connection

from relayemu.errors import RunError
from relayemu.services.host import Health, Host
from relayemu.services.modbus.history import Master
from relayemu.services.modbus.requests import DECODER, WRITES, Responder
from relayemu.settings.modbus import SerialSettings

log = logging.getLogger(__name__)

_BROADCAST = 0
_SHORTEST, _LONGEST = 4, 256
CHUNK = 4 * _LONGEST  # bytes that are read at a time
_REOPEN_SECONDS = 0.5
_FRAMER = FramerRTU(DECODER)
_CAUSES = {
    errno.ENOENT: "there is no such device; plug it in, or correct modbus.serial.device",
    errno.EACCES: "permission denied; join the group that owns the device, often dialout",
    errno.EINVAL: "it does not take these line settings; check baud and parity",
    errno.EAGAIN: "another program has it open; stop that one",
}


class RequestFinder:
    """Finds requests by their length and checksum: behind USB and a busy host, silences mean nothing.

    pymodbus's framer drops all it holds at a wrong checksum, so another unit's answer would cost a request.
    """

    def __init__(self, units: Container[int]) -> None:
        self._units = units
        self._pending = b""

    def feed(self, data: bytes) -> list[tuple[int, bytes]]:
        """Each new request with its unit."""
        searched, buffer = len(self._pending), self._pending + data
        found, start, used = [], 0, 0
        while start + _SHORTEST <= len(buffer):
            end = start + self._size(buffer[start : start + _LONGEST])
            if max(start, searched) < end <= len(buffer) and _is_intact(buffer[start:end]):
                found.append((buffer[start], buffer[start + 1 : end - 2]))
                start = used = end
            else:
                start += 1
        self._pending = buffer[used:][-_LONGEST:]
        return found

    def _size(self, frame: bytes) -> int:
        if not 0 < frame[1] < 0x80:
            return 0
        try:
            size = DECODER.calculateRtuFrameSize(frame)
        except IndexError:
            return 0
        # An unknown function has no known length, but a master sends nothing more until it is answered.
        return size or (len(frame) if frame[0] in self._units else 0)


def _is_intact(frame: bytes) -> bool:
    return FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


async def answer_frame(responder: Responder, unit: int, request: bytes, master: Master) -> bytes:
    """Empty for a broadcast, another unit, or a relay that does not hear."""
    if unit == _BROADCAST and request[0] in WRITES:
        for each in [number for number, line in responder.lines.items() if not line.is_mute]:
            await responder.answer(each, request, master)
    elif (line := responder.lines.get(unit)) and not line.is_mute:
        return _FRAMER.encode(await responder.answer(unit, request, master), unit, 0)
    return b""


class RtuServer:
    def __init__(self, settings: SerialSettings, responder: Responder) -> None:
        self._settings, self._responder = settings, responder
        self._transport: asyncio.Transport | None = None
        self._trouble = ""
        self._responder.counters.update(reopened=0)

    @contextlib.asynccontextmanager
    async def listening(self, host: Host) -> AsyncIterator[None]:
        try:
            async with host.spawn(self._serve(await self._open()), at_once=True):
                yield
        finally:
            self._close()

    def health(self) -> Health:
        counters = dict(self._responder.counters)
        return Health("modbus", self._settings.device, not self._trouble, None, self._trouble, counters)

    async def _open(self) -> asyncio.StreamReader:
        line, reader = self._settings, asyncio.StreamReader()
        # A pseudo-terminal, as from socat, has no wire to put parity on, and Linux refuses the setting.
        parity = "none" if os.path.realpath(line.device).startswith("/dev/pts/") else line.parity
        try:
            transport, _ = await create_serial_connection(
                asyncio.get_running_loop(),
                lambda: asyncio.StreamReaderProtocol(reader),
                line.device,
                line.baud,
                8,
                parity[0].upper(),
                line.stop_bits,
            )
        except Exception as error:  # pyserial lets termios's errors through, which share no base with its own
            number = error.args[0] if error.args and isinstance(error.args[0], int) else 0
            cause = _CAUSES.get(number) or f"{os.strerror(number) if number else error}"
            raise RunError(f"Modbus cannot use the serial device {line.device}: {cause}") from None
        self._transport = transport
        await asyncio.sleep(0)  # pymodbus finishes setting the transport up in the loop's next turn
        return reader

    def _close(self) -> None:
        if self._transport:
            self._transport.close()
        self._transport = None

    async def _serve(self, reader: asyncio.StreamReader) -> None:
        while True:
            with contextlib.suppress(OSError):
                await self._answer(reader, cast(asyncio.Transport, self._transport))
            self._close()
            self._trouble = f"the serial device {self._settings.device} is gone"
            log.warning("Modbus: %s; waiting for it", self._trouble)
            while not self._transport:
                await asyncio.sleep(_REOPEN_SECONDS)
                with contextlib.suppress(RunError):
                    reader = await self._open()
            self._trouble = ""
            self._responder.counters["reopened"] += 1
            log.info("Modbus: the serial device %s is back", self._settings.device)

    async def _answer(self, reader: asyncio.StreamReader, transport: asyncio.Transport) -> None:
        responder, master = self._responder, Master()
        finder = RequestFinder(responder.units)
        silence = max(3.5 * 11 / self._settings.baud, 0.00175)  # due between frames, at 11 bits a character

        def write(frame: bytes) -> None:
            if self._transport is transport and not (reader.exception() or transport.get_write_buffer_size()):
                transport.write(frame)

        while data := await reader.read(CHUNK):
            for unit, request in finder.feed(data):
                if frame := await answer_frame(responder, unit, request, master):
                    await asyncio.sleep(silence)
                    responder.lines[unit].send(functools.partial(write, frame))
