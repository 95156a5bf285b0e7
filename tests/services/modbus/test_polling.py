import asyncio
import contextlib
import math
import struct

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from pytest import approx

from relayemu.services import modbus
from relayemu.services.modbus.encoding import Point
from relayemu.services.modbus.poller import plan_reads
from tests.support.peers import free_port
from tests.support.stepped_host import eventually, serving

POINTS = """[{signal: IA, address: 0}, {signal: IA.ANG, address: 2, type: int16, scale: 10},
    {signal: IB, address: 50, table: input, type: uint16, scale: 100}, {signal: IN101, address: 1},
    {signal: IN102, address: 0, table: discrete}, {signal: RB01, address: 3, bit: 2}]"""


def words(value):
    return list(struct.unpack(">2H", struct.pack(">f", value)))


@contextlib.asynccontextmanager
async def simulator(port, holding, action=None):
    """pymodbus's own server, as unit 7."""
    blocks = (
        [SimData(0, values=[False, True], datatype=DataType.BITS)],
        [SimData(0, values=[True], datatype=DataType.BITS)],
        [SimData(0, values=holding, datatype=DataType.REGISTERS)],
        [SimData(50, values=[1234], datatype=DataType.REGISTERS)],
    )
    server = ModbusTcpServer(SimDevice(7, blocks, action=action), address=("127.0.0.1", port))
    await server.serve_forever(background=True)
    try:
        yield server
    finally:
        await server.shutdown()


def lab(port, keys="", points=POINTS, reads="IMAX"):
    source = f"{{modbus: {{tcp: {port}, unit: 7, points: {points}, {keys}}}}}"
    element = f"{{type: instantaneous, OQ: {reads}, PU: 99}}"
    return f"relays: {{R: {{source: {source}, elements: {{50P: {element}}}}}}}"


@pytest.mark.parametrize("order", ["big", "little"])
async def test_registers_and_coils_feed_the_relay(order):
    port, current = free_port(), words(15.5)[:: 1 if order == "big" else -1]
    async with (
        simulator(port, [*current, 65536 - 300, 4]),
        serving(modbus, lab(port, f"word_order: {order}")) as host,
    ):
        await eventually(lambda: host.health()[0].ok)
        now = host.relays["R"].run()
        names = ("SRCOK", "IA", "IB", "IB.ANG", "IC", "IN101", "IN102", "RB01")
        assert [now[name] for name in names] == approx([1, 15.5, 12.34, -90, 0, 1, 1, 1])


async def test_a_late_bad_and_restarted_server_blocks_the_relay_until_it_is_good():
    port = free_port()
    async with serving(modbus, lab(port)) as host:
        relay = host.relays["R"]
        await eventually(lambda: host.health()[0].detail == "cannot connect")
        async with simulator(port, [*words(5), 0, 0]) as server:
            await eventually(lambda: relay.run()["SRCOK"])
            await server.async_setValues(7, 16, 0, words(math.nan))
            await eventually(lambda: not relay.run()["SRCOK"])
            assert "IA is negative or not a number" in host.health()[0].detail
            await server.async_setValues(7, 16, 0, words(6))
            await eventually(lambda: relay.run()["IA"] == approx(6))
        await eventually(lambda: not relay.run()["SRCOK"])
        async with simulator(port, [*words(7), 0]):
            await eventually(lambda: host.health()[0].detail == "exception 02 for holding 0 to 3 of unit 7")
        async with simulator(port, [*words(7), 0, 0]):
            await eventually(lambda: relay.run()["IA"] == approx(7))


async def test_a_frozen_server_drops_srcok(clock):
    port, thawed = free_port(), asyncio.Event()

    async def wait_while_frozen(*_):
        await thawed.wait()

    async with simulator(port, [*words(5), 0, 0], wait_while_frozen), serving(modbus, lab(port)) as host:
        for running in (True, False, True):
            thawed.set() if running else thawed.clear()
            await eventually(
                clock.hurrying(lambda running=running: host.relays["R"].run()["SRCOK"] == running, 0.05)
            )


async def test_voltages_that_are_not_polled_are_not_taken_for_zero_and_the_period_is_kept(clock):
    port = free_port()
    async with (
        simulator(port, [*words(5), 0, 0]),
        serving(modbus, lab(port, "period: 60 s", reads="VA")) as host,
    ):
        await eventually(lambda: "need voltages" in host.health()[0].detail)
        clock.advance(30)
        await asyncio.sleep(0.02)
        assert (host.relays["R"].run()["SRCOK"], host.health()[0].counters["polls"]) == (0, 1)


def test_reads_skip_gaps_and_never_split_a_value():
    points = [Point("holding", address, "X", "float32") for address in [*range(0, 130, 2), 131]]
    assert [(read.first, read.end) for read in plan_reads(points)] == [(0, 124), (124, 130), (131, 133)]
