"""A request's bytes to its answer's, the same over TCP and a serial line."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, cast

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusIOException
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.mei_message import ReadDeviceInformationResponse

from relayemu import __version__
from relayemu.services.modbus.history import Master
from relayemu.services.modbus.unit import TABLE_OF, Datastore, Unit

WRITES = (5, 6, 15, 16, 22, 23)
_SINGLE_WRITES = (5, 6)
_READ_AND_WRITE = 23
_ECHO, _IDENTIFY = b"\x08\x00\x00", b"\x2b\x0e"
_REPORT_ID, _RUNNING = b"\x11", 0xFF
_BASIC, _SPECIFIC = 1, 4
_CONFORMITY = 0x82  # regular identification, as a stream or one object at a time
_RTU_OVERHEAD = 3
DECODER = DecodePDU(is_server=True)


def _encoded(response: ModbusPDU) -> bytes:
    return bytes([response.function_code]) + response.x_encode()


def _refusal(request: bytes, code: ExcCodes) -> bytes:
    return _encoded(ExceptionResponse(request[0], code))


class Responder:
    """The units behind one listener or serial line."""

    def __init__(self, units: Mapping[int, Unit], read_only: bool) -> None:
        self.units, self._read_only = units, read_only
        self.lines = {number: unit.relay.line for number, unit in units.items()}
        self.counters = Counter(requests=0, writes=0, exceptions=0, garbled=0)

    async def answer(self, number: int, request: bytes, master: Master) -> bytes:
        """Suspends only to change a setting. Otherwise nothing can come between checks and effect."""
        answer = await self._run(number, request, master)
        self.counters["requests"] += 1
        self.counters["exceptions"] += answer[0] >= 0x80
        self.counters["writes"] += answer[0] in WRITES
        return answer

    async def _run(self, number: int, request: bytes, master: Master) -> bytes:
        function, unit = request[0], self.units.get(number)
        if not unit:
            return _refusal(request, ExcCodes.GATEWAY_NO_RESPONSE)
        if unit.relay.line.mode == "busy":
            return _refusal(request, ExcCodes.DEVICE_BUSY)
        if request.startswith(_ECHO):
            return request
        if request == _REPORT_ID:
            report = bytes([number, _RUNNING]) + f"relayemu {unit.relay.name}".encode()
            return _REPORT_ID + bytes([len(report)]) + report
        if request.startswith(_IDENTIFY):
            return _identify(unit, request)
        # pymodbus would answer the other functions from made-up data that the whole process shares.
        if function not in TABLE_OF or (self._read_only and function in WRITES):
            return _refusal(request, ExcCodes.ILLEGAL_FUNCTION)
        try:
            decoded: Any = DECODER.decode(request)
        except ModbusIOException:
            return _refusal(request, ExcCodes.ILLEGAL_VALUE)
        if decoded.x_calculateRtuFrameSize(b"\0" + request) != len(request) + _RTU_OVERHEAD:
            return _refusal(request, ExcCodes.ILLEGAL_VALUE)
        # pymodbus writes first, and would leave the write standing when the read then fails.
        both = function == _READ_AND_WRITE and decoded.read_count <= decoded.MAX_READ_COUNT
        if both and not unit.can_read(function, decoded.read_address, decoded.read_count):
            return _refusal(request, ExcCodes.ILLEGAL_ADDRESS)
        response = cast(ModbusPDU, await decoded.datastore_update(Datastore(unit, master), number))
        # pymodbus answers these with a read-back, and a command coil reads 0; the protocol wants an echo.
        return request if function in _SINGLE_WRITES and not response.isError() else _encoded(response)


def _identify(unit: Unit, request: bytes) -> bytes:
    """pymodbus has one identity for a whole process, and each relay needs its own."""
    if len(request) != 4 or not _BASIC <= request[2] <= _SPECIFIC:
        return _refusal(request, ExcCodes.ILLEGAL_VALUE)
    code, wanted = request[2:]
    texts = {0: "relayemu", 1: "relayemu", 2: __version__}
    if code != _BASIC:
        texts |= {4: "relayemu", 5: unit.relay.settings.description or "relay", 6: unit.relay.name}
    if code == _SPECIFIC and wanted not in texts:
        return _refusal(request, ExcCodes.ILLEGAL_ADDRESS)
    first = wanted if wanted in texts else 0
    numbers = [wanted] if code == _SPECIFIC else [number for number in texts if number >= first]
    objects = {number: texts[number].encode("ascii", "replace")[:100] for number in numbers}
    response = ReadDeviceInformationResponse(code, objects)
    response.conformity = _CONFORMITY
    return _encoded(response)
