"""Modbus clients for tests: one that writes the protocol's bytes itself, and mbpoll."""

import asyncio
import contextlib
import re
import struct
import subprocess

from relayemu.services import modbus
from tests.support.peers import need_program
from tests.support.stepped_host import serving


class Refused(Exception):
    """An exception response; its text is the code, such as 02."""


def framed(request, unit=1, transaction=1):
    return struct.pack(">HHHB", transaction, 0, len(request) + 1, unit) + request


class Client:
    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    async def receive(self):
        async with asyncio.timeout(30):
            transaction, _, length, unit = struct.unpack(">HHHB", await self.reader.readexactly(7))
            return transaction, unit, await self.reader.readexactly(length - 1)

    async def ask(self, request, unit=1):
        self.writer.write(framed(request, unit, 0xBEEF))
        *echoed, answer = await self.receive()
        assert echoed == [0xBEEF, unit] and answer[0] & 0x7F == request[0] & 0x7F
        if answer[0] & 0x80:
            raise Refused(f"{answer[1]:02X}")
        return answer

    async def bits(self, function, first, count, unit=1):
        packed = int.from_bytes(
            (await self.ask(struct.pack(">BHH", function, first, count), unit))[2:], "little"
        )
        return [packed >> number & 1 for number in range(count)]

    async def read(self, first, layout, function=4, unit=1):
        """Registers, unpacked by a `struct` layout."""
        request = struct.pack(">BHH", function, first, struct.calcsize(f">{layout}") // 2)
        return list(struct.unpack(f">{layout}", (await self.ask(request, unit))[2:]))

    async def write(self, first, layout, *values, unit=1):
        data = struct.pack(f">{layout}", *values)
        await self.ask(struct.pack(">BHHB", 16, first, len(data) // 2, len(data)) + data, unit)

    async def set_coils(self, first, bits, unit=1):
        data = sum(bit << number for number, bit in enumerate(bits)).to_bytes((len(bits) + 7) // 8, "little")
        await self.ask(struct.pack(">BHHB", 15, first, len(bits), len(data)) + data, unit)

    async def is_closed(self):
        with contextlib.suppress(ConnectionError):
            return await asyncio.wait_for(self.reader.read(), 30) == b""
        return True


@contextlib.asynccontextmanager
async def connected(address, **options):
    reader, writer = await asyncio.open_connection(address.host, address.port, **options)
    try:
        yield Client(reader, writer)
    finally:
        writer.transport.abort()


@contextlib.asynccontextmanager
async def served(relay="", server=""):
    """One relay R with the given keys, and a client connected to it."""
    text = f"modbus: {{listen: 0, {server}}}\nrelays: {{R: {{{relay}}}}}"
    async with serving(modbus, text) as host, connected(host.addresses["modbus"]) as client:
        yield host, host.relays["R"], client


def mbpoll(*arguments):
    """The values that it read, by address; or its complaint."""
    command = [need_program("mbpoll"), "-0", "-1", "-o", "10", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    values = re.findall(r"^\[(\d+)\]:\s+(\S+)", done.stdout, re.MULTILINE)
    return done.stderr.strip() or {int(address): float(value) for address, value in values}
