"""Exact exchanges, written out from IEC 60870-5-101 and -104."""

import asyncio
import contextlib
import datetime
import random
import struct
import types

import pytest

from relayemu.services.iec104.link import Link
from relayemu.settings.telecontrol import Iec104Settings
from relayemu.system.net.failures import Forced
from tests.support.clock import Clock
from tests.support.damage import CASES
from tests.support.telecontrol import RELAYS, Iec104Client, lab, unit

RB01, RB01_INPUT, BREAKER, RA01 = 400_037, 100_083, 500_000, 600_000
CONFIRMED, DONE, REFUSED = [7], [7, 10], [0x47]
SELECT = 0x80


def causes(units):
    return [each[2] for each in units if each[2] != 3]


def changes(units):
    found = (each for part in units if part[0] == 30 for each in struct.iter_unpack("<3sB7s", part[6:]))
    return [(int.from_bytes(address, "little"), state) for address, state, _ in found]


async def test_tshark_reads_an_interrogation_of_all_stations_and_changes(tmp_path):
    async with lab("iec104") as daemon, Iec104Client(daemon) as client:
        assert [each[4] for each in await client.start() if each[0] == 70] == [1, 2]
        await daemon.run(RA01=2.64, IN101=1, seconds=0.2)
        await client.rest()
        units = await client.ask(100, 0, [20], station=0xFFFF)
        for station in (1, 2):
            own = causes(each for each in units if each[4] == station)
            assert (own[0], set(own[1:-1]), own[-1]) == (7, {20}, 10)
        while not any(frame[6:7] == b"\x24" and b"\x1a\x94\x04" in frame for frame in client.frames):
            await asyncio.sleep(0.02)
            await client.rest()
        clock = await client.ask(103, 0, bytes.fromhex("0000000001 01 01"))
        assert causes(clock) == CONFIRMED
    fields = (f"iec60870_asdu.{name}" for name in ("typeid", "float", "cp56time"))
    kinds, floats, times = client.decoded(tmp_path, *fields)
    assert set(map(int, kinds)) == {1, 3, 13, 30, 31, 36, 70, 100, 103} and floats.count("2.64") == 2
    trip = datetime.datetime.fromtimestamp(round(daemon.utc("TRIP"), 3), datetime.UTC)
    assert any(f"{trip:%H:%M:%S.%f}" in each and str(trip.year) in each for each in times)


async def test_changes_are_kept_until_acknowledged_and_come_before_an_interrogation():
    async with lab("iec104") as daemon:
        async with Iec104Client(daemon) as client:
            await client.start()
            await daemon.run(RB01=1)
            assert changes(await client.rest(acknowledge=False)) == [(RB01_INPUT, 1)]
        await daemon.run(RB01=0)
        async with Iec104Client(daemon) as client:
            assert await client.rest() == [], "nothing before STARTDT"
            client.control(0x07)
            client.send(unit(100, 0, [20]))
            units = await client.rest()
            assert changes(units[:1]) == [(RB01_INPUT, 1), (RB01_INPUT, 0)]
            assert 70 not in [each[0] for each in units]
        async with Iec104Client(daemon) as client:
            assert changes(await client.start()) == []


async def test_the_windows_and_stopping():
    async with lab("iec104", "k: 3, w: 2") as daemon, Iec104Client(daemon) as client:
        await client.start()
        before = client.received
        client.send(unit(100, 0, [20]))
        assert len(await client.rest(acknowledge=False)) == 3
        for _ in range(2):
            client.send(unit(102, RB01_INPUT, [], cause=5), acknowledged=before)
        assert await client.frame() == bytes([1, 0, 3 << 1, 0])
        client.control(0x13)
        client.control(0x43)
        assert (await client.frame())[0] == 0x83, "STOPDT waits for the acknowledgement"
        client.acknowledge()
        assert (await client.frame())[0] == 0x23
        assert causes(await client.start())[-3:] == [10, 5, 5]


async def test_the_timers(monkeypatch):
    clock = Clock(monkeypatch)
    async with lab("iec104", "k: 1, t1: 150, t2: 100, t3: 200") as daemon:
        async with Iec104Client(daemon) as client:
            await client.start()
            clock.advance(200)
            assert (await client.frame())[0] == 0x43
            client.control(0x83)
            assert changes(await client.rest()) == []
            clock.advance(200)
            assert (await client.frame())[0] == 0x43
            clock.advance(150)
            await client.until_closed()
        async with Iec104Client(daemon) as client:
            await client.start()
            before = client.received
            for _ in range(2):
                client.send(unit(100, 0, [20]), acknowledged=before)
            assert len(await client.rest(acknowledge=False)) == 1
            clock.advance(100)
            assert await client.frame() == bytes([1, 0, 2 << 1, 0])
            clock.advance(50)
            await client.until_closed()


async def test_sequence_numbers_wrap():
    written, waiting = [], []
    transport = types.SimpleNamespace(is_closing=lambda: False)
    echo = types.SimpleNamespace(
        is_mute=False,
        start=lambda: None,
        take=lambda unit: waiting.append((unit, None)),
        next_unit=lambda: waiting and waiting.pop(),
    )
    link = Link(Iec104Settings(), types.SimpleNamespace(write=written.append, transport=transport), echo)
    link.receive(bytes.fromhex("680407000000"))
    for number in range(32770):
        link.receive(struct.pack("<BBHHB", 0x68, 5, number % 32768 << 1, number % 32768 << 1, 0))
    link.close()
    assert [each[2:6].hex() for each in written[-3:]] == ["feff0000", "00000200", "02000400"]


async def test_commands(monkeypatch):
    clock = Clock(monkeypatch)
    async with (
        lab("iec104", "t3: 1 h") as daemon,
        Iec104Client(daemon) as client,
        Iec104Client(daemon) as other,
    ):
        await client.start(), await other.start()
        steps = [
            (client, (45, RB01, [SELECT | 1]), CONFIRMED),
            (other, (45, RB01, [1]), REFUSED),
            (client, (45, RB01, [0]), REFUSED),  # not what was selected
            (client, (45, RB01, [SELECT | 1]), CONFIRMED),
            (client, (45, RB01, [SELECT | 1], 8), [9]),
            (client, (45, RB01, [SELECT | 1], 8), [0x49]),
            (client, (45, RB01, [1], 0x86), [0x87, 0x8A]),  # a test
            (client, (46, BREAKER, [3]), REFUSED),
            (client, (50, RA01, struct.pack("<fB", float("inf"), 0)), REFUSED),
            (client, (47, RB01, [1]), [0x40 | 44]),
            (client, (45, RB01, [1], 3), [0x40 | 45]),
            (client, (45, RB01, [1], 6, 9), [0x40 | 46]),
            (client, (45, RB01, [1], 6, 0xFFFF), [0x40 | 46]),
            (client, (45, RB01_INPUT, [1]), [0x40 | 47]),
            (client, (100, 0, [37]), REFUSED),
            (client, (45, RB01, [SELECT | 1]), CONFIRMED),
        ]
        for who, request, expected in steps:
            assert causes(await who.ask(*request)) == expected, request
        clock.advance(10.1)
        assert causes(await client.ask(45, RB01, [1])) == REFUSED
        assert (await daemon.run())["RB01"] == 0
        assert causes(await client.ask(58, RB01, [2 << 2 | 1, *bytes(7)])) == DONE, "a long pulse"
        assert (await daemon.run())["RB01"] == 1
        clock.advance(1)
        await client.rest()
        assert (await daemon.run())["RB01"] == 0


@pytest.mark.parametrize(("keys", "selected"), [("read_only: 1", REFUSED), ("require_select: 1", DONE)])
async def test_commands_can_be_restricted(keys, selected):
    async with lab("iec104", keys) as daemon, Iec104Client(daemon) as client:
        await client.start()
        answers = [causes(await client.ask(45, RB01, [each])) for each in (1, SELECT | 1, 1)]
        assert answers[::2] == [REFUSED, selected]
        assert (await daemon.run())["RB01"] == (selected == DONE)


async def test_failures():
    async with lab("iec104") as daemon, Iec104Client(daemon) as client, Iec104Client(daemon) as other:
        await client.start(), await other.start()
        await daemon.set_failure("A", "silent")
        await daemon.run(RB02=1)
        assert changes(units := await client.ask(45, RB01, [1])) == causes(units) == []
        assert causes(await client.ask(45, RB01, [1], station=2)) == DONE

        await daemon.set_failure("A", "busy")
        assert changes(await client.rest()) == [(RB01_INPUT + 1, 1)]
        assert causes(await client.ask(45, RB01, [1])) == causes(await client.ask(100, 0, [20])) == REFUSED
        assert (await daemon.run())["RB01"] == 0

        await daemon.set_failure("A", "frozen")
        await daemon.run(RB01=1)
        units = await client.ask(102, RB01_INPUT, [], cause=5)
        assert changes(units) == [] and units[-1][-1] == 0

        await daemon.set_failure("A", "delay", 3000)
        assert changes(units := await client.ask(45, RB01, [1])) == causes(units) == []
        await daemon.set_failure("A", None)
        assert (changes(units := await client.rest()), causes(units)) == ([(RB01_INPUT, 1)], DONE)

        await daemon.set_failure("A", "disconnect")
        await client.until_closed()
        assert {each[4] for each in await other.ask(100, 0, [20], station=0xFFFF) if each[0] == 100} == {2}

        await daemon.set_failure("B", "silent")
        other.control(0x43)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(other.frame(), 0.05)


async def test_a_breach_of_the_protocol_ends_only_that_connection():
    interrogation = unit(100, 0, [20]).hex()
    breaches = ["00", "6803", "68fe", "680401006400", "68050100000000", "68040b000000", "68050000000064"]
    breaches += [f"680e02000000{interrogation}", f"680f00000000{interrogation}00"]
    async with lab("iec104") as daemon, Iec104Client(daemon) as good:
        for text in [f"680e00000000{interrogation}", *("680407000000" + each for each in breaches)]:
            async with Iec104Client(daemon) as client:
                client.writer.write(bytes.fromhex(text))
                await client.until_closed()
        assert daemon.counters("iec104")["garbled"] == 10
        async with Iec104Client(daemon) as greedy:
            greedy.control(0x07)
            for _ in range(1100):
                greedy.send(unit(100, 0, [20]))
            await greedy.until_closed()
        await good.start()
        assert causes(await good.ask(45, RB01, [1])) == DONE


async def test_mutated_requests_harm_nobody(caplog):
    chance, answered = random.Random(104), 0
    seeds = [unit(100, 0, [20]), unit(45, RB01, [5]), unit(46, BREAKER, [0x81]), unit(102, RB01_INPUT, [], 5)]
    seeds += [unit(63, RA01, bytes(12)), unit(50, RA01, b"\xff\xff\x7f\x7f\0"), unit(103, 0, bytes(7))]
    seeds += [unit(101, 0, [5])]
    async with lab("iec104") as daemon:
        for _ in range(CASES):
            async with Iec104Client(daemon) as client:
                await client.start()
                with contextlib.suppress(ConnectionError, asyncio.IncompleteReadError):
                    for _ in range(20):
                        request = bytearray(chance.choice(seeds))
                        request[chance.randrange(len(request))] = chance.randrange(256)
                        client.send(request[: chance.randrange(200)])
                        answered += bool(await client.rest())
                    client.writer.write(b"\x68" + chance.randbytes(300))
        assert answered > 300 and not caplog.records


async def test_a_restart_ends_with_an_end_of_initialization():
    async with lab("iec104") as daemon, Iec104Client(daemon) as client, Iec104Client(daemon) as listener:
        await client.start(), await listener.start()
        assert causes(await client.ask(45, RB01, [1])) == DONE
        await daemon.upsets.restart("A")
        await client.until_closed()
        assert [each[4] for each in await listener.rest(acknowledge=False) if each[0] == 70] == [1]
        async with Iec104Client(daemon) as again:
            units = await again.start()
            assert [each[4] for each in units if each[0] == 70] == [1] and changes(units) == []


async def test_a_forced_value_is_substituted():
    async with lab("iec104") as daemon, Iec104Client(daemon) as client:
        await client.start()
        await daemon.upsets.force(
            "A", {"RB01": Forced(0), "52A": Forced(0), "RA01": Forced(7.5, is_known=False)}
        )
        assert changes(await client.rest()) == [(RB01_INPUT, 0x20), (100_003, 0x20)]
        for address, element in ((200_000, b"\x21"), (300_058, struct.pack("<fB", 7.5, 0xA0))):
            units = await client.ask(102, address, [], cause=5)  # the change of RA01 comes at any scan
            assert [each[9:] for each in units if each[2] != 3] == [element]
        await daemon.upsets.force("A", {"RB01": None})
        assert changes(await client.rest()) == [(RB01_INPUT, 0)]


async def test_groups_and_counters_are_interrogated(tmp_path):
    own = "    iec104: {points: [{signal: TRIP.COUNT, address: 7, type: counter}]}\n  B:"
    async with lab("iec104", relays=RELAYS.replace("  B:", own)) as daemon, Iec104Client(daemon) as client:
        await client.start()

        async def asked(kind, qualifier, **keys):
            units = [each for each in await client.ask(kind, 0, [qualifier], **keys) if each[2] != 3]
            assert (units[0][2], units[-1][2]) == (7, 10)
            return [each for each in units if each[0] != kind]

        groups = {20: {1, 3, 13}, 21: {1, 3}, 22: {13}, 36: set()}
        for qualifier, kinds in groups.items():
            assert {(each[0], each[2]) for each in await asked(100, qualifier)} == {
                (k, qualifier) for k in kinds
            }
        await daemon.run(IN101=1)
        assert await asked(101, 5) == [unit(15, 7, [1, 0, 0, 0, 0], cause=37)]
        assert await asked(101, 0x45) == await asked(101, 2) == []
        await daemon.upsets.force("A", {"TRIP.COUNT": Forced(9)})
        assert await asked(101, 1) == [unit(15, 7, [1, 0, 0, 0, 1], cause=38)], "as it was frozen"
        await asked(101, 0x41)
        assert len(await asked(101, 5, station=0xFFFF)) == 2
        assert [causes(await client.ask(101, 0, [each])) for each in (0, 6, 0x85, 0xC5)] == [REFUSED] * 4
    counts, adjusted = client.decoded(tmp_path, "iec60870_asdu.bcr.count", "iec60870_asdu.bcr.ca")
    assert (counts, adjusted) == (["1", "1", "9", "0"], ["0", "0", "1", "0"])
