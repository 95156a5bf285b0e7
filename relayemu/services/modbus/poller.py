"""The source that polls a simulator's own registers and coils."""

import asyncio
import logging
from collections import Counter
from dataclasses import dataclass

from pymodbus import FramerType
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

from relayemu.engine import rows
from relayemu.services.host import Health, Relay
from relayemu.services.modbus import phasors
from relayemu.services.modbus.encoding import Point
from relayemu.services.modbus.points import placed_point
from relayemu.settings.modbus import ModbusSource
from relayemu.settings.modbus_points import COIL, DISCRETE, HOLDING, INPUT, PHASOR_PARTS
from relayemu.system import clock

log = logging.getLogger(__name__)

ANSWER_SECONDS = 1.0
FRAMERS = {"tcp": FramerType.SOCKET, "rtu": FramerType.RTU}
_RETRY_SECONDS = 0.25
_MOST = {COIL: 2000, DISCRETE: 2000, INPUT: 125, HOLDING: 125}  # addresses in one request
_ALWAYS_VALID = rows.ALL_VALID & ~rows.PHASE_VOLTAGES


class _PollError(Exception):
    pass


@dataclass
class Read:
    table: str
    first: int
    end: int
    points: list[Point]


def plan_reads(points: list[Point]) -> list[Read]:
    """As few requests as can be, without touching an address that was not listed: it may not exist."""
    reads: list[Read] = []
    for point in sorted(points, key=lambda each: (each.table, each.address)):
        last, end = reads[-1] if reads else None, point.addresses.stop
        if (
            last
            and last.table == point.table
            and point.address <= last.end
            and end - last.first <= _MOST[last.table]
        ):
            last.end = max(last.end, end)
            last.points.append(point)
        else:
            reads.append(Read(point.table, point.address, end, [point]))
    return reads


class Poller:
    def __init__(self, relay: Relay, settings: ModbusSource) -> None:
        assert settings.tcp and relay.settings.source
        self._relay, self._settings, self._address = relay, settings, settings.tcp
        program = relay.program
        points = [placed_point(given, program, polled=True) for given in settings.points]
        self._reads = plan_reads(points)
        # A voltage that nobody polls is not 0 V, which would trip an undervoltage element.
        listed = {point.signal for point in points}
        self._valid = _ALWAYS_VALID | sum(1 << n for n, name in enumerate(rows.CHANNELS) if name in listed)
        self._patience = max(ANSWER_SECONDS, relay.settings.source.silence_limit(program.frequency))
        self._inputs: dict[str, float] = {}
        self._counters = Counter(polls=0, failed=0, invalid=0, dropped=0)
        self._trouble = self._invalid = ""
        self._up = False

    def health(self) -> list[Health]:
        detail = self._trouble or self._invalid or ("" if self._up else "no answer yet")
        return [
            Health("modbus", str(self._address), not detail, self._relay.name, detail, dict(self._counters))
        ]

    async def run(self) -> None:
        host, port = self._address.host, self._address.port
        while True:
            # Its own retries and reconnection would hold stale phasors as good for many seconds.
            client = AsyncModbusTcpClient(
                host,
                port=port,
                framer=FRAMERS[self._settings.framing],
                timeout=self._patience,
                retries=0,
                reconnect_delay=0,
            )
            try:
                if not await client.connect():
                    raise _PollError("cannot connect")
                await self._poll(client)
            except (_PollError, ModbusException, OSError) as error:
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError from None
                self._lose(str(error) if isinstance(error, _PollError) else "no answer")
            finally:
                client.close()
            while self._up and not self._relay.submit(rows.lost()):
                await asyncio.sleep(_RETRY_SECONDS)
            self._up = False
            await asyncio.sleep(_RETRY_SECONDS)

    def _lose(self, cause: str) -> None:
        self._counters["failed"] += 1
        self._inputs = {}
        if cause != self._trouble:
            log.warning("%s: Modbus server %s: %s", self._relay.name, self._address, cause)
        self._trouble = cause

    async def _poll(self, client: AsyncModbusTcpClient) -> None:
        period, due = self._settings.period.seconds(self._relay.program.frequency), clock.now()
        while True:
            values: dict[str, float] = {}
            for read in self._reads:
                values |= await self._fetch(client, read)
            self._submit(values)
            if self._trouble:
                log.info("%s: Modbus server %s answers", self._relay.name, self._address)
            self._trouble = ""
            due = max(due + period, clock.now())
            await asyncio.sleep(due - clock.now())

    async def _fetch(self, client: AsyncModbusTcpClient, read: Read) -> dict[str, float]:
        ask = {
            COIL: client.read_coils,
            DISCRETE: client.read_discrete_inputs,
            INPUT: client.read_input_registers,
            HOLDING: client.read_holding_registers,
        }[read.table]
        count, little = read.end - read.first, self._settings.word_order == "little"
        answer = await ask(read.first, count=count, device_id=self._settings.unit)
        words = answer.bits if read.table in (COIL, DISCRETE) else answer.registers
        if answer.isError() or len(words) < count:
            cause = f"exception {answer.exception_code:02X}" if answer.isError() else "a short answer"
            raise _PollError(
                f"{cause} for {read.table} {read.first} to {read.end - 1} of unit {self._settings.unit}"
            )
        return {
            point.signal: point.decode(
                words[point.address - read.first : point.addresses.stop - read.first], little
            )
            for point in read.points
        }

    def _submit(self, values: dict[str, float]) -> None:
        program, valid = self._relay.program, self._valid
        unsound = [name for name, value in values.items() if not phasors.is_sound(name, value)]
        for name in unsound:
            del values[name]
            if name in PHASOR_PARTS:
                valid &= ~program.signal(name).channels
        inputs = {name: value for name, value in values.items() if name not in PHASOR_PARTS}
        writes = [
            rows.write(program.port(name), value)
            for name, value in inputs.items()
            if value != self._inputs.get(name)
        ]
        self._counters["polls"] += 1
        self._counters["invalid"] += bool(unsound)
        self._invalid = self._describe(unsound)
        held = phasors.held_row(phasors.balanced_angles(program.metering.acb) | values, valid)
        if self._relay.submit(rows.join(*writes, held)):
            self._inputs, self._up = inputs, True
        else:
            self._counters["dropped"] += 1

    def _describe(self, unsound: list[str]) -> str:
        if unsound:
            return f"{unsound[0]} is negative or not a number; check its type and the word order"
        if self._relay.program.metering.needed_channels & ~self._valid & rows.PHASE_VOLTAGES:
            return "the relay's equations need voltages that are not among the points, and those are blocked"
        return ""
