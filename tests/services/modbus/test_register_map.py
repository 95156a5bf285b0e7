import math
import struct

import pytest
from pytest import approx

from relayemu import __version__
from relayemu.compiler import lab_from_text
from relayemu.engine import rows
from relayemu.services import modbus
from tests.support.modbus import Refused, connected, served
from tests.support.stepped_host import serving

VERY_INVERSE = "51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4, curve: IEEE-VI}"
FED = (
    f"source: {{modbus: {{}}}}, elements: {{50P: {{type: instantaneous, OQ: IMAX, PU: 40}}, {VERY_INVERSE}}}"
)
TRIP_TIME = 0.4 * (19.61 / 24 + 0.491)  # at 15 A


async def test_measurements_are_at_their_addresses():
    phasors = [3, -30, 3, -150, 6, 90, 0.5, 10, 60, 0, 60, -120, 60, 120, 2, 45]
    async with served(FED) as (_, relay, client):
        assert relay.run()["SRCOK"] == 0
        await client.write(9000, "16f", *phasors)
        assert relay.run()["SRCOK"] == 1
        assert await client.read(100, "23f") == approx([*phasors, 4, 3, 3, 60, 0, 0, 0], abs=1e-4)
        assert await client.read(9000, "16f", function=3) == phasors
        assert await client.read(100, "46H", function=3) == await client.read(100, "46H")
        assert await client.read(101, "2H") == (await client.read(100, "4H"))[1:3]


async def test_an_element_shows_its_travel_trip_and_target():
    async with served(FED + ", outputs: {OUT102: TRIP}") as (_, relay, client):
        await client.write(9000, "f", 15)
        relay.run(TRIP_TIME / 2)
        expected = [0b0001, 5000, 0.5, 15, 3, 0.4, 5, TRIP_TIME / 2]
        assert await client.read(1020, "2H6f") == approx(expected, rel=0.01)
        assert await client.bits(2, 100, 8) == [0, 0, 1, 0, 1, 0, 0, 0]
        relay.run(TRIP_TIME)
        assert (await client.read(1000, "40H"))[20:22] == [0b1011, 10000]
        assert await client.bits(2, 0, 6) == [1, 1, 1, relay.snapshot()["52A"], 0, 0]
        assert await client.bits(2, 32, 32) == [0, 1] + [0] * 30
        status, trips, intervals = await client.read(0, "HHI")
        assert (status & 0xFFF7, trips, intervals) == (0b111, 1, approx(1.5 * TRIP_TIME * 480, abs=2))
        await client.write(9000, "f", 0)
        relay.run(0.5)
        assert await client.bits(2, 107, 1) == [1]
        await client.set_coils(200, [1])
        relay.run()
        assert await client.bits(2, 107, 1) == [0]


async def test_magnitudes_written_without_angles_are_balanced():
    async with served(FED) as (_, relay, client):
        for address in (9000, 9004, 9008):
            await client.write(address, "f", 5)
        assert (relay.run()["I1"], relay.run()["3I0"]) == approx((5, 0), abs=1e-6)


async def test_inputs_read_back_at_once_and_change_in_one_interval():
    async with served() as (_, relay, client):
        await client.set_coils(0, [1, 1] + [0] * 29 + [1])
        await client.set_coils(131, [1])
        await client.write(9128, "2f", 1.5, -2.25)
        assert await client.bits(1, 0, 3) == [1, 1, 0]
        assert await client.read(9128, "2f", function=3) == [1.5, -2.25]
        assert len(relay.batches) == 3
        after = relay.run()
        assert [after[n] for n in ("IN101", "IN103", "IN132", "RB32", "RA15", "RA16")] == [
            1,
            0,
            1,
            1,
            1.5,
            -2.25,
        ]


@pytest.mark.parametrize(
    ("coil", "name"), list(enumerate(["TRGTR", "CMD.CLOSE", "CMD.OPEN", "CMD.REPORT"], 200))
)
async def test_a_command_fires_once_and_its_write_is_echoed(coil, name):
    async with served() as (_, relay, client):
        for value in (0xFF00, 0):
            request = struct.pack(">BHH", 5, coil, value)
            assert await client.ask(request) == request
            relay.run()
        assert len(relay.times(name)) == 1
        assert await client.bits(1, 200, 4) == [0] * 4


def _write(first, *floats):
    return struct.pack(f">BHHB{len(floats)}f", 16, first, 2 * len(floats), 4 * len(floats), *floats).hex()


REFUSALS = {
    "coils run past a block": ("01 001f 0002", "02"),
    "the padding of a word of coils is read": ("01 00cc 0001", "02"),
    "the padding of a word of coils is written": ("05 0060 ff00", "02"),
    "a write of coils ends outside": ("0f 001e 0003 01 07", "02"),
    "between discrete blocks": ("02 0006 0001", "02"),
    "past the last element's bits": ("02 006c 0001", "02"),
    "between register blocks": ("04 0003 0002", "02"),
    "past the last element": ("04 0410 0001", "02"),
    "the phasor block is no input register": ("04 2328 0002", "02"),
    "past the last address": ("03 ffff 0002", "02"),
    "the copy of the measurements is written": (_write(100, 5), "02"),
    "a write of floats ends outside": (_write(9130, 1, 2), "02"),
    "half a float by function 6": ("06 238c 4000", "02"),
    "two halves of two floats": (_write(9101, 1), "02"),
    "a good write with a bad read": ("17 0005 0001 238c 0002 04 40000000", "02"),
    "not a number": (_write(9100, 1, math.nan), "03"),
    "infinite": (_write(9000, 1, math.inf), "03"),
    "a negative magnitude": (_write(9000, 1, 0, -1), "03"),
    "a coil that is neither on nor off": ("05 0000 0001", "03"),
    "no registers": ("04 0000 0000", "03"),
    "too many registers": ("04 0064 007e", "03"),
    "a wrong byte count": ("10 238c 0002 02 4000", "03"),
    "a cut request": ("05 0000 ff", "03"),
    "bytes after the request": ("05 0000 ff00 00", "03"),
    "an unknown function": ("41 00", "01"),
    "a file record": ("14 07 06 0001 0000 0001", "01"),
    "listen-only mode": ("08 0004 0000", "01"),
    "an exception as a request": ("83 02", "01"),
    "an unknown identification code": ("2b 0e 05 00", "03"),
    "an unknown identification object": ("2b 0e 04 50", "02"),
}


@pytest.mark.parametrize(("request_hex", "code"), REFUSALS.values(), ids=REFUSALS)
async def test_a_bad_request_is_refused_and_changes_nothing(request_hex, code):
    async with served(FED) as (host, relay, client):
        with pytest.raises(Refused, match=code):
            await client.ask(bytes.fromhex(request_hex))
        assert relay.batches == []
        assert await client.read(9000, "2f", function=3) == [0, 0]
        assert host.health()[0].counters["exceptions"] == 1


async def test_phasors_are_read_only_without_the_source_and_a_full_queue_says_busy():
    async with served() as (_, relay, client):
        with pytest.raises(Refused, match="02"):
            await client.write(9000, "f", 5)
        relay.full = True
        with pytest.raises(Refused, match="06"):
            await client.write(9100, "f", 5)


async def test_read_only_refuses_every_write():
    async with served(server="read_only: true") as (_, relay, client):
        for request in (
            "05 0000 ff00",
            "06 238c 0000",
            "0f 0000 0001 01 01",
            _write(9100, 1),
            "16 238c 0000 0000",
        ):
            with pytest.raises(Refused, match="01"):
                await client.ask(bytes.fromhex(request))
        assert (await client.bits(1, 0, 1), relay.batches) == ([0], [])


@pytest.mark.parametrize(
    ("relay_keys", "server"), [("", "word_order: little"), ("modbus: {word_order: LITTLE}", "")]
)
async def test_little_word_order_swaps_the_registers(relay_keys, server):
    async with served(relay_keys, server) as (_, relay, client):
        await client.write(9100, "2H", 0x0FDB, 0x4049)
        assert relay.run(1)["RA01"] == approx(math.pi)
        assert await client.read(9100, "2H", function=3) == [0x0FDB, 0x4049]
        assert await client.read(2, "2H") == [481, 0]


async def test_a_read_never_mixes_two_intervals():
    points = "[{signal: N, address: 500}, {signal: N, address: 502, type: uint32}]"
    async with served(f"logic: 'N := N + 1', modbus: {{points: {points}}}") as (_, relay, client):
        snapshot = relay.snapshot
        relay.snapshot = lambda: (relay.machine.feed(rows.advance(snapshot().t + 1)), snapshot())[1]
        first, second = await client.read(500, "fI")
        assert first == second > 0


async def test_addresses_follow_their_signals_when_settings_move_the_slots():
    async with served(f"elements: {{{VERY_INVERSE}}}") as (_, relay, client):
        relay.run()
        assert await client.read(1006, "f") == [3]
        changed = VERY_INVERSE.replace("51P", "51Q").replace("PU: 3", "PU: 7")
        lab = lab_from_text(f"relays: {{R: {{logic: 'X := 9', elements: {{{changed}, {VERY_INVERSE}}}}}}}")
        relay.machine.change_program(lab.programs["R"])
        relay.run()
        assert [await client.read(address, "f") for address in (1006, 1026)] == [[7], [3]]


OWN_POINTS = """modbus: {points: [
    {signal: RA01, address: 300, type: int16, scale: 10}, {signal: ra01, address: 301, type: uint16},
    {signal: RA01, address: 302, type: int32, scale: 1e5}, {signal: RA01, address: 304, scale: 2},
    {signal: RB01, address: 306, bit: 15}, {signal: ENABLED, address: 306, bit: 1},
    {signal: RB01, address: 307, table: input},
    {signal: RB01, address: 7}, {signal: RA02, address: 101, table: holding, type: int16, scale: 100},
    {signal: RB02, address: 600, table: holding}, {signal: RB03, address: 50, table: coil}]}"""


async def test_own_points_are_scaled_and_stop_at_the_end_of_their_range():
    async with served(OWN_POINTS) as (_, relay, client):
        await client.set_coils(100, [1])
        for value, expected in [
            (-12.36, [-124, 0, -1236000, -24.72]),
            (3e38, [32767, 65535, 2**31 - 1, 3.4028235e38]),
        ]:
            await client.write(9100, "f", value)
            relay.run()
            assert await client.read(300, "hHif2H") == approx([*expected, 0x8002, 1])
            assert await client.read(300, "hHif2H", function=3) == approx([*expected, 0x8002, 1])
        assert await client.bits(2, 7, 1) == [1]
        assert (await client.read(0, "H"))[0] >> 6 == 0b10


async def test_own_points_in_coils_and_holding_registers_take_writes():
    async with served(OWN_POINTS) as (_, relay, client):
        await client.ask(struct.pack(">BHh", 6, 101, -250))
        await client.ask(struct.pack(">BHHH", 22, 600, 0, 1))
        await client.set_coils(50, [1])
        assert [relay.run()[name] for name in ("RA02", "RB02", "RB03")] == [-2.5, 1, 1]
        assert await client.read(100, "2h", function=3) == [0, -250]
        with pytest.raises(Refused, match="03"):
            await client.write(600, "H", 2)
        with pytest.raises(Refused, match="02"):
            await client.write(300, "H", 2)


async def test_the_standard_map_can_be_left_out_and_gaps_filled():
    point = "points: [{signal: ENABLED, address: 2, table: input}], standard_map: false"
    async with served(f"modbus: {{{point}}}") as (_, relay, client):
        with pytest.raises(Refused, match="02"):
            await client.read(0, "H")
    async with served(f"modbus: {{{point}, fill_gaps: true}}") as (_, relay, client):
        relay.run()
        assert await client.read(0, "4H") == [0, 0, 1, 0]
        with pytest.raises(Refused, match="02"):
            await client.set_coils(0, [1])


async def test_each_relay_is_a_unit_with_its_own_identity():
    text = """
        modbus: {listen: 0}
        relays: {A: {description: Feeder 1}, B: {unit: 0}, C: {unit: 1, modbus: {listen: 0}}}
    """
    async with serving(modbus, text) as host, connected(host.addresses["modbus"]) as client:
        version = bytes([2, len(__version__)]) + __version__.encode()
        assert (
            await client.ask(b"\x2b\x0e\x01\x00")
            == b"\x2b\x0e\x01\x82\0\0\3\0\x08relayemu\1\x08relayemu" + version
        )
        assert (await client.ask(b"\x2b\x0e\x02\x00")).endswith(b"\5\x08Feeder 1\6\1A")
        assert (await client.ask(b"\x2b\x0e\x04\x06", unit=0))[6:] == b"\1\6\1B"
        assert await client.ask(b"\x11") == b"\x11\x0c\1\xffrelayemu A"
        assert await client.ask(b"\x08\0\0hi") == b"\x08\0\0hi"
        for unit in (2, 3, 255):  # in pymodbus, unit 0 would answer for these
            with pytest.raises(Refused, match="0B"):
                await client.read(0, "H", unit=unit)
        async with connected(host.addresses["modbus.C"]) as own:
            assert (await own.ask(b"\x2b\x0e\x04\x06")).endswith(b"C")


async def test_quality_has_bits_of_its_own():
    own = "{signal: VA, address: 500, known: Y}, {signal: IA, address: 500, bit: 3, known: Y}"
    elements = "50P: {type: instantaneous, OQ: IMAX, PU: 40}, 59P: {type: instantaneous, OQ: VMAX, PU: 80}"
    async with served(f"source: {{modbus: {{}}}}, elements: {{{elements}}}, modbus: {{points: [{own}]}}") as (
        _,
        relay,
        client,
    ):
        for valid, volts in ((0x0F, 0), (0xFF, 1)):
            relay.submit(rows.held([1] * 8, valid))
            relay.run(0.2)
            assert (await client.bits(2, 10100, 8))[::4] == [1, volts]
            assert await client.bits(2, 20050, 16) == [1] * 8 + [volts] * 8
            assert (await client.bits(2, 500, 1), await client.read(500, "H")) == ([volts], [8])
