"""Default units, merged reads, what happened between two polls, settings, and RTU framing."""

import contextlib
import struct

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient
from pytest import approx

import relayemu
from relayemu.engine import rows
from relayemu.system.net.failures import Failure, Forced
from tests.support.modbus import Refused, served

ELEMENT = "{type: inverse-time, OQ: IMAX, PU: 3, TD: 0.5, curve: IEEE-VI}"
LAB = f"""
modbus: {{}}
relays:
  T1:
    live_settings: true
    elements: {{51P: {ELEMENT}, 51Q: {ELEMENT.replace("PU: 3", "PU: 30")}}}
    modbus: {{points: [{{signal: IA, register: 40501, type: uint16, scale: 10, fault: true}}]}}
  T2:
    elements: {{51P: {ELEMENT}}}
    modbus: {{listen: 5021, framing: rtu}}
"""


@pytest.fixture
def lab():
    with relayemu.start(LAB) as lab, contextlib.ExitStack() as stack:

        def connect(service="modbus", **options):
            host, port = lab.address(service)
            return stack.enter_context(ModbusTcpClient(host, port=port, timeout=30, **options))

        lab.connect = connect
        lab["T1"].apply(I=1)
        lab.advance(1)
        yield lab


def read(client, first, layout):
    count = struct.calcsize(f">{layout}") // 2
    words = client.read_holding_registers(first, count=count).registers
    return struct.unpack(f">{layout}", struct.pack(f">{count}H", *words))


def fault(lab, seconds):
    lab["T1"].apply(I=1, IA=15)
    lab.advance(seconds)
    lab["T1"].apply(I=1)
    lab.advance(1)


@pytest.mark.parametrize(
    ("server", "relay", "answers"),
    [("", "", "yyyyn"), ("strict: yes", "", "nnnnn"), ("", "modbus: {fill_gaps: no}", "yynnn")],
)
async def test_a_lone_relay_answers_any_default_unit_and_merged_reads(server, relay, answers):
    async with served(relay, server) as (_, _, client):
        reads = [client.read(0, "H", unit=unit) for unit in (0, 255)]
        reads += [client.read(0, "102H"), client.bits(2, 1, 80), client.read(5000, "H")]
        for each, answer in zip(reads, answers, strict=True):
            with contextlib.nullcontext() if answer == "y" else pytest.raises(Refused, match=r"0[2B]"):
                assert not any((await each)[4:31])


def test_a_change_is_shown_once_to_each_poller(lab):
    def changed(client):
        return client.read_discrete_inputs(30_100, count=2).bits[:2]  # 51P and 51PT

    one, other = lab.connect(), lab.connect()
    assert changed(one) == changed(other) == [False, False]
    fault(lab, 0.2)
    assert [changed(one), changed(one)] == [[True, False], [False, False]]
    assert changed(lab.connect()) == [False, False], "its host has been told"
    assert read(other, 10_006, "H")[0] >> 4 & 3 == 1 and changed(other) == [False, False]


def test_events_and_the_last_fault_outlast_the_fault_and_a_change_of_settings(lab):
    scada = lab.connect()
    assert read(scada, 10_900, "I") == (0,)
    fault(lab, 0.8)
    [trip, _] = lab["T1"].events("TRIP")
    events = lab["T1"].events()
    [count] = read(scada, 11_000, "I")
    records = [read(scada, 11_000 + 8 * age, "2I4H") for age in reversed(range(count))]
    assert [record[0] for record in records] == list(range(1, len(events) + 1))
    assert [s + ms / 1000 for _, s, ms, *_ in records] == approx([each.utc for each in events], abs=0.001)
    assert records[events.index(trip)][3:] == (2, 1, 1)  # discrete input 1 rose
    assert read(scada, 11_000 + 8 * count, "I") == (0,)
    scada.write_registers(9202, [0x3E4C, 0xCCCD])
    number, seconds, ms, phases, targets, text, *currents = read(scada, 10_900, "2I2HI32s4f")
    assert (number, phases, targets, text.rstrip(b"\0")) == (1, 9, 1, b"AG 51P")
    assert (seconds + ms / 1000, currents) == (approx(trip.utc, abs=0.001), approx([15, 15, 1, 1]))
    assert read(scada, 500, "H") == (150,)
    lab["T1"].restart()
    scada = lab.connect()
    assert read(scada, 10_900, "I") == (1,) and read(scada, 11_000, "I")[0] < count


async def test_the_last_fault_is_the_latest_though_it_was_cleared_before_anybody_looked():
    async with served("elements: {50P: {type: instantaneous, OQ: IMAX, PU: 10}}") as (_, relay, client):
        for amperes in (0, 15, 0, 20, 0):
            relay.submit(rows.held([0, amperes, -amperes, 0, 0, 0, 0, 0]))
            relay.run(0.5)
        number, _, _, _, _, text, current = await client.read(10_900, "2I2HI32sf")
        assert (number, text.rstrip(b"\0"), current) == (2, b"BC 50P", 20)


def test_a_frozen_relay_shows_no_new_past_until_it_is_mended(lab):
    def past():
        return read(scada, 10_900, "I") + read(scada, 11_000, "I") + read(scada, 10_000, "H")

    scada = lab.connect()
    past()
    before = past()
    with lab["T1"].fail("modbus", "frozen"):
        fault(lab, 0.8)
        assert past() == before
    assert past() == (1, sum(each.seq > 0 for each in lab["T1"].events()), 0b10)


def test_pickup_and_dial_are_written_where_live_settings_allow(lab):
    def write(client, first, *values, **unit):
        words = struct.unpack(f">{2 * len(values)}H", struct.pack(f">{len(values)}f", *values))
        return client.write_registers(first, list(words), **unit).exception_code

    scada = lab.connect()
    assert write(scada, 9200, 5, 0.2, 30, 0.5) == 0
    assert read(scada, 9200, "2f") == approx((5, 0.2))
    assert [write(scada, 9200, -1), write(scada, 9200, 6, 0.2, 7)] == [3, 2]
    lab["T1"].apply(IA=25)
    assert lab["T1"].wait_for("TRIP") - 1 == approx(0.2 * (19.61 / 24 + 0.491), abs=0.005)
    assert lab["T1"]["51P.TD"] == 0.2
    assert write(lab.connect("modbus.T2", framer=FramerType.RTU), 9200, 5, device_id=2) == 2


def test_rtu_frames_over_tcp_under_failures(lab):
    scada = lab.connect("modbus.T2", framer=FramerType.RTU)
    scada.socket.sendall(b"\xff\x02noise")
    scada.write_coil(100, True, device_id=0, no_response_expected=True)
    lab["T2"].wait_for("RB01")
    assert scada.read_coils(100, device_id=2).bits[0]
    with lab["T2"].fail("modbus", "busy"):
        assert scada.write_coil(100, False, device_id=2).exception_code == 6
    assert scada.read_coils(100, device_id=2).bits[0]
    scada.socket.settimeout(30)
    with lab["T2"].fail("modbus", "disconnect"):
        assert scada.socket.recv(1) == b""


def test_a_listener_has_one_framing():
    with pytest.raises(relayemu.UserError, match="its listener has tcp framing"):
        relayemu.start("{modbus: {}, relays: {T1: {modbus: {framing: rtu}}}}")


async def test_a_phasor_that_can_be_written_is_forced_and_frozen_too():
    keys = "source: {modbus: {}}, modbus: {points: [{signal: IA, register: 40001}]}"
    async with served(keys) as (host, _, client):
        await client.write(9000, "f", 8)
        host.failures.forced("R")["IA"] = Forced(2)
        assert await client.read(0, "f", 3) == [2]
        host.failures.forced("R").clear()
        await host.failures.set("R", "modbus", Failure("frozen"))
        await client.write(9000, "f", 4)
        assert await client.read(0, "f", 3) == [8]
        await host.failures.set("R", "modbus", None)
        assert await client.read(0, "f", 3) == [4]
