"""The test set as a Modbus client: it writes inputs and polls bits."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Collection
from typing import Any

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

from relayemu.engine.program import Program
from relayemu.errors import RunError, UserError
from relayemu.rigs.testset.addresses import Address
from relayemu.rigs.testset.link import PATIENCE, Link
from relayemu.services.modbus.encoding import Point
from relayemu.services.modbus.points import point_list
from relayemu.services.modbus.poller import FRAMERS
from relayemu.settings.modbus_points import BIT, COIL, DISCRETE, HOLDING, INPUT
from relayemu.settings.relay import RelaySettings

POLL_SECONDS = 0.002
_MEANINGS = {1: "writing is not allowed", 2: "no such address", 3: "a bad value", 11: "no such unit"}


class ModbusLink(Link):
    """The addresses are those of the given relay's point list."""

    def __init__(
        self,
        address: Address,
        watched: Collection[str],
        program: Program,
        settings: RelaySettings,
        little: bool,
        framing: str = "tcp",
    ) -> None:
        super().__init__(address, watched)
        self._points = sorted(point_list(program, settings), key=lambda point: point.table != DISCRETE)
        self._unit, self._little = 1 if address.number is None else address.number, little
        self._framer = FRAMERS[framing]
        self._polled = [self._point(name, writable=False) for name in watched]

    def _point(self, name: str, writable: bool) -> Point:
        for point in self._points:
            if point.signal == name and point.writable >= writable and point.code is None:
                return point
        cause = f"the Modbus map has no {'writable ' * writable}point for {name}"
        raise UserError(f"{cause}; give the relay's settings if it has its own, or use MQTT")

    async def _open(self) -> None:
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # its failures are reported here
        host, port = self.address.endpoint.host, self.address.endpoint.port
        self._client = AsyncModbusTcpClient(
            host, port=port, framer=self._framer, timeout=PATIENCE, retries=0, reconnect_delay=0
        )
        self.callback(self._client.close)
        if not await self._client.connect():
            raise RunError(f"cannot connect to {self.address}; is the relay running, with Modbus on?")
        if self._polled:
            await self._poll()
            self._start(self._keep_polling())

    async def _keep_polling(self) -> None:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            await self._poll()

    async def _poll(self) -> None:
        for point in self._polled:
            self._hear(point.signal, int(await self._read(point) != 0))

    async def _read(self, point: Point) -> float:
        read = {
            COIL: self._client.read_coils,
            DISCRETE: self._client.read_discrete_inputs,
            INPUT: self._client.read_input_registers,
            HOLDING: self._client.read_holding_registers,
        }[point.table]
        count = len(point.addresses)
        answer = await self._ask(point, lambda: read(point.address, count=count, device_id=self._unit))
        words = answer.bits if point.table in (COIL, DISCRETE) else answer.registers
        if len(words) < count:
            raise RunError(f"{self.address} gave a short answer for {point.signal}")
        return point.decode(words[:count], self._little)

    async def _write(self, name: str, value: float) -> None:
        point, client, unit = self._point(name, writable=True), self._client, self._unit
        if point.table == COIL:
            await self._ask(point, lambda: client.write_coil(point.address, bool(value), device_id=unit))
            return
        words = list(point.encode(value, self._little))
        if point.type == BIT:
            others = 0xFFFF & ~point.encode(math.inf, self._little)[0]
            await self._ask(
                point,
                lambda: client.mask_write_register(
                    address=point.address, and_mask=others, or_mask=words[0], device_id=unit
                ),
            )
        else:
            await self._ask(point, lambda: client.write_registers(point.address, words, device_id=unit))

    async def _ask(self, point: Point, request: Callable[[], Awaitable[Any]]) -> Any:
        try:
            answer = await request()
        except (ModbusException, OSError):
            raise RunError(f"{self.address} has stopped answering") from None
        if answer.isError():
            meaning = _MEANINGS.get(answer.exception_code, "a failure")
            raise RunError(
                f"{self.address} refused {point.signal}: exception {answer.exception_code:02X}, {meaning}"
            )
        return answer
