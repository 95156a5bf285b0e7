"""The layers under MMS: RFC 1006, ISO transport class 0, and the opening and release of an association."""

import asyncio

from open61850 import ber
from open61850.mms.report import bitstring_of
from open61850.server import protocol

from relayemu.services.mms.child.wire import Service

MAX_PDU = 65_000  # bytes
MAX_REQUEST = 2**17
FINISH, _DISCONNECT, _USER_DATA = 0x09, 0x0A, 0xC1  # of the session layer
_CONNECT, _CONFIRM, _HANG_UP, _DATA, _LAST = 0xE0, 0xD0, 0x80, 0xF0, 0x80  # of the transport layer
_SIZE, _SELECTORS = 0xC0, (0xC1, 0xC2)
_RELEASED = bytes.fromhex("6303800100")  # ACSE's RLRE, with the reason "normal"
_INFORMATION_REPORT, _CONCLUDE = 79, 83


class Transport:
    """Raises `EOFError` when the client has gone, and `ValueError` if it speaks something else."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer, self._packet_size = reader, writer, 2**10

    async def _packet(self) -> bytes:
        head = await self._reader.readexactly(4)
        if head[0] != 3 or (length := int.from_bytes(head[2:])) < 7:
            raise ValueError("no RFC 1006 header")
        return await self._reader.readexactly(length - 4)

    def _put(self, packet: bytes) -> None:
        self._writer.write(b"\3\0" + (len(packet) + 4).to_bytes(2) + packet)

    async def accept(self) -> None:
        request = await self._packet()
        if request[1] & 0xF0 != _CONNECT:
            raise ValueError("no connection request")
        rest, echoed = request[7:], b""
        while len(rest) > 2:
            parameter, rest = rest[: 2 + rest[1]], rest[2 + rest[1] :]
            if parameter[0] == _SIZE:
                self._packet_size = 2 ** min(max(parameter[2], 7), 11)
            echoed += parameter * (parameter[0] in _SELECTORS)
        size = bytes([_SIZE, 1, self._packet_size.bit_length() - 1])
        confirm = bytes([_CONFIRM]) + request[4:6] + b"\0\1\0" + size + echoed
        self._put(bytes([len(confirm)]) + confirm)

    async def receive(self) -> bytes:
        message, taken = bytearray(), 0
        while taken <= MAX_REQUEST:
            packet = await self._packet()
            taken += len(packet)
            if packet[1] & 0xF0 == _HANG_UP:
                raise EOFError
            if packet[1] & 0xF0 == _DATA:
                message += packet[3:]
                if packet[2] & _LAST:
                    return bytes(message)
        raise ValueError("the request is too long")

    async def send(self, message: bytes) -> None:
        room = self._packet_size - 3
        for start in range(0, len(message), room):
            if not self._writer.is_closing():
                self._put(bytes([2, _DATA, _LAST * (start + room >= len(message))]) + message[start:][:room])
        await self._writer.drain()


def acceptance(request: protocol.AssociationRequest) -> tuple[bytes, int]:
    """The answer, and the size of message agreed."""
    accept, size = protocol.association_accept(
        request, max_pdu_size=MAX_PDU, max_outstanding=5, nesting_level=10
    )
    # It ends with the list of services, where the library names those of its own server.
    served = bitstring_of([bit in (*Service, _INFORMATION_REPORT, _CONCLUDE) for bit in range(85)]).value
    return accept.removesuffix(protocol.SERVICES_SUPPORTED[1]) + served, size


def release(request: protocol.AssociationRequest) -> bytes:
    value = ber.encode_tlv(0x02, ber.encode_integer(request.acse_context)) + ber.encode_tlv(0xA0, _RELEASED)
    data = ber.encode_tlv(0x61, ber.encode_tlv(0x30, value))
    return bytes([_DISCONNECT, len(data) + 2, _USER_DATA, len(data)]) + data
