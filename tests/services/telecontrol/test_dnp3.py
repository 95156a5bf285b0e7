"""Exact exchanges, written out from IEEE 1815."""

import random
import struct

import pytest
from py1815 import link

from relayemu.system.net.failures import Forced
from tests.support.clock import Clock
from tests.support.damage import CASES
from tests.support.telecontrol import RELAYS, Dnp3Client, lab

CLASS_0, CLASS_1, CLASS_2 = "01 3c0106", "01 3c0206", "01 3c0306"
CLEAR_RESTART, ENABLE_CLASS_1 = "02 5001000707 00", "14 3c0206"
RESTARTED, OVERFLOW, UNSOLICITED = 0x80, 0x08, 0x82
SELECT, OPERATE, DIRECT = "03", "04", "05"
RB01, RB01_INPUT = 37, 83


def crob(function, index, code, on=0, count=1):
    return f"{function} 0c011701" + struct.pack("<BBBIIB", index, code, count, on, 0, 0).hex()


def bit_events(fragment):
    """Of one block of g2v2."""
    assert fragment[4:7] in (b"", b"\x02\x02\x17")
    return [(index, flags >> 7) for index, flags, _ in struct.iter_unpack("<BB6s", fragment[8:])]


async def test_tshark_reads_every_default_object(tmp_path):
    async with lab("dnp3") as daemon, Dnp3Client(daemon) as client:
        await daemon.run(RA01=2.64, IN101=1, seconds=0.2)
        await client.ask(crob(DIRECT, RB01, 3))
        fragment = await client.ask("01 3c0206 3c0306 3c0406 3c0106")
        while not fragment[0] & 0x40:
            await client.confirm(fragment)
            fragment = await client.fragment()
    kinds, floats, counts = client.decoded(tmp_path, "dnp3.al.obj", "dnp3.al.ana.float", "dnp3.al.cnt")
    assert set(kinds) == {
        f"0x{each}" for each in ["0102", "0202", "0a02", "0c01", "1401", "1601", "1e05", "2007", "2803"]
    }
    assert floats.count("2.64") == 2 and counts == ["1"] * 4


async def test_events_are_kept_until_confirmed_for_each_master_and_over_connections():
    async with lab("dnp3") as daemon:
        async with Dnp3Client(daemon) as client, Dnp3Client(daemon) as other:
            other.source = 4
            await other.confirm(await other.ask(CLASS_1))
            assert (await other.ask(CLEAR_RESTART))[2] & RESTARTED == 0
            first = await client.ask(CLASS_1)
            assert first[2] & RESTARTED
            await client.confirm(first)
            await client.ask(CLEAR_RESTART)
            await daemon.run(RB01=1)
            assert bit_events(await client.ask(CLASS_1)) == [(RB01_INPUT, 1)]
        await daemon.run(RB01=0)
        for source in (3, 4):
            async with Dnp3Client(daemon) as client:
                client.source = source
                answer = await client.ask(CLASS_1)
                assert bit_events(answer) == [(RB01_INPUT, 1), (RB01_INPUT, 0)]
                assert not answer[2] & RESTARTED
                await client.confirm(answer)
                assert bit_events(await client.ask(CLASS_1)) == []
        async with Dnp3Client(daemon) as client:
            assert bit_events(await client.ask(CLASS_1)) == []


async def test_overflow_is_indicated_until_the_rest_is_confirmed_and_numbers_push_out_no_bit():
    async with lab("dnp3", "max_events: 3") as daemon:
        async with Dnp3Client(daemon) as client:
            await client.confirm(await client.ask("01 3c0206 3c0306 3c0406"))
            await client.hears_nothing()
        lost = daemon.counters("dnp3")["events_lost"]
        await daemon.run(RB01=1)
        for value in range(1, 6):
            await daemon.run(RA01=value)
            async with Dnp3Client(daemon) as client:
                await client.ask(CLASS_2)
        assert daemon.counters("dnp3")["events_lost"] == lost + 2
        async with Dnp3Client(daemon) as client:
            answer = await client.ask(CLASS_2)
            assert answer[3] & OVERFLOW
            assert [value for _, _, value, _ in struct.iter_unpack("<BBf6s", answer[8:])] == [3, 4, 5]
            await client.confirm(answer)
            answer = await client.ask(CLASS_1)
            assert not answer[3] & OVERFLOW
            assert bit_events(answer) == [(RB01_INPUT, 1)]


async def test_unsolicited_responses_wait_to_be_enabled_and_are_repeated(monkeypatch):
    clock = Clock(monkeypatch)
    async with lab("dnp3") as daemon, Dnp3Client(daemon) as client:
        await client.confirm(await client.ask(CLASS_1))
        await daemon.run(RB01=1)
        assert await client.hears_nothing()
        await client.ask(ENABLE_CLASS_1)
        null = await client.fragment()
        assert (null[1], null[4:]) == (UNSOLICITED, b"")
        await client.confirm(null)
        first = await client.fragment()
        assert bit_events(first) == [(RB01_INPUT, 1)]
        clock.advance(5)
        assert await client.fragment() == first
        await client.confirm(first)
        assert await client.hears_nothing()
        clock.advance(5)
        assert await client.hears_nothing()


async def test_a_set_master_is_greeted_and_no_other_is_heard():
    async with lab("dnp3", "master: 3", "relays: {A: {source: {clock: lockstep}}}") as daemon:
        async with Dnp3Client(daemon) as client:
            assert (await client.fragment())[1] == UNSOLICITED
            client.source = 4
            client.request(crob(DIRECT, RB01, 3))
            client.source = 3
            assert await client.hears_nothing()
        assert (await daemon.run())["RB01"] == 0


async def test_controls(monkeypatch):
    clock = Clock(monkeypatch)
    async with lab("dnp3") as daemon, Dnp3Client(daemon) as client:

        async def status(*control, **keys):
            return (await client.ask(crob(*control, **keys)))[-1]

        assert await status(OPERATE, RB01, 3) == 2
        assert await status(SELECT, RB01, 3) == 0
        clock.advance(10.1)
        assert await status(OPERATE, RB01, 3) == 1
        assert (await daemon.run())["RB01"] == 0

        assert await status(DIRECT, RB01, 1, on=60_000) == 0
        assert (await client.ask(f"01 0a0200 {RB01:02x}{RB01:02x}"))[-1] == 0x81
        assert (await daemon.run())["RB01"] == 1
        clock.advance(60)
        assert await client.hears_nothing() and (await daemon.run())["RB01"] == 0

        unsupported = [(200, 3), (0, 0x01), (2, 0x81), (RB01, 0x02), (RB01, 0xC1), (RB01, 0x23)]
        assert [await status(DIRECT, *each) for each in unsupported] == [4] * 6
        assert await status(DIRECT, RB01, 1, count=2) == 4
        assert (await client.ask("05 29031701 00" + struct.pack("<fB", float("nan"), 0).hex()))[-1] == 12
        assert await status(DIRECT, 3, 0x81) == 0, "a trip to CMD.OPEN"
        assert (await daemon.run(seconds=0.2))["52A"] == 0


@pytest.mark.parametrize(
    ("keys", "direct", "selected"), [("read_only: 1", 9, 2), ("require_select: 1", 2, 0)]
)
async def test_controls_can_be_restricted(keys, direct, selected):
    async with lab("dnp3", keys) as daemon, Dnp3Client(daemon) as client:
        statuses = [(await client.ask(crob(each, RB01, 3)))[-1] for each in (DIRECT, SELECT, OPERATE)]
        assert statuses[::2] == [direct, selected]
        assert (await daemon.run())["RB01"] == (selected == 0)


async def test_variations_qualities_freezes_and_the_clock():
    own = "[{signal: RA01, address: 70, scale: 100, format: int16}, {signal: RA02, address: 71, class: 0}]"
    relays = RELAYS.replace("B: *a", f"B: {{source: {{clock: lockstep}}, dnp3: {{points: {own}}}}}")
    async with lab("dnp3", relays=relays) as daemon, Dnp3Client(daemon) as client:
        await daemon.run("B", RA01=2.64, RA02=1e6)
        await daemon.run(IN101=1)
        answers = {
            (2, "01 1e00 00 4646"): "1e02 00 4646 01 0801",
            (2, "01 1e04 00 4647"): "1e04 00 4646 0801  1e02 00 4747 21 ff7f",
            (2, "01 1e06 1701 47"): "1e06 00 4747 01" + struct.pack("<d", 1e6).hex(),
            (2, "01 1e05 00 3939"): "1e05 00 3939 04 0000803f",  # it has no breaker
            (1, "01 0101 00 0001"): "0101 00 0001 03",
            (1, "01 1405 0701"): "1405 00 0000 01000000",
            (1, "07 140006"): "",
            (1, "01 1500 00 0000"): "1501 00 0000 01 01000000",
            (1, "02 3201 0701 000000000000"): "",
        }
        for (station, request), objects in answers.items():
            assert (await client.ask(request, station))[3:] == bytes.fromhex("00" + objects), request
        errors = {"01 1e00 00 f0f1": 4, "01 6e0006": 2, "01 1e0906": 2, "19": 1, "01" + "3c0106" * 600: 4}
        assert {request: (await client.ask(request))[3] for request in errors} == errors
        assert (await client.ask("01 020306"))[4:6] == b"\x33\x01", "relative times follow a common one"
        await client.ask(CLEAR_RESTART)
        assert (await client.ask("0d"))[4:6] == b"\x34\x02" and (await client.ask(CLASS_1))[2] & RESTARTED


async def test_failures():
    async with lab("dnp3") as daemon, Dnp3Client(daemon) as client, Dnp3Client(daemon) as other:
        state = f"01 0102 00 {RB01_INPUT:02x}{RB01_INPUT:02x}"
        await client.confirm(await client.ask(CLASS_1))
        await client.hears_nothing()
        await daemon.set_failure("A", "silent")
        client.request(crob(DIRECT, RB01, 3))
        assert await client.hears_nothing(2)

        await daemon.set_failure("A", "busy")
        assert (await client.ask(crob(DIRECT, RB01, 3)))[-1] == 5
        assert (await client.ask(CLASS_0))[3:] == b"\x10"
        assert (await daemon.run())["RB01"] == 0

        await daemon.set_failure("A", "frozen")
        await daemon.run(RB01=1)
        assert (await client.ask(state))[-1] == 0x01 and not bit_events(await client.ask(CLASS_1))

        await daemon.set_failure("A", "delay", 3000)
        client.request(CLASS_1)
        assert await client.hears_nothing(2)
        await daemon.set_failure("A", None)
        assert bit_events(await client.fragment()) == [(RB01_INPUT, 1)]

        assert await other.hears_nothing(2)
        await daemon.set_failure("A", "disconnect")
        await client.until_closed()
        assert await other.hears_nothing(2)


async def test_mutated_requests_and_a_client_that_never_reads_harm_nobody(caplog):
    chance = random.Random(1815)
    seeds = [CLASS_0, CLASS_1, CLEAR_RESTART, ENABLE_CLASS_1, "01 1e05 01 0000ffff 0101 1702 0001 200706"]
    seeds += ["07 140006", "01 020306 160506 040006", crob(DIRECT, 40, 1), "05 29041701 00" + "7f" * 8 + "00"]
    async with lab("dnp3") as daemon, Dnp3Client(daemon) as client, Dnp3Client(daemon) as frozen:
        for _ in range(100):
            frozen.request(CLASS_0)
        client.writer.write(chance.randbytes(3000) + b"\x05\x64" * 50)
        for number in range(10 * CASES):
            request = bytearray([0xC0 | number % 16]) + bytes.fromhex(chance.choice(seeds))
            for _ in range(chance.randrange(3)):
                request[chance.randrange(len(request))] = chance.choice([chance.randrange(256), number % 9])
            client.send(
                request[: chance.choice([99, 99, chance.randrange(20)])], chance.choice([1, 1, 0xFFFF])
            )
            if number % 10 == 9:
                client.writer.write(link.build(0xC9, 2, 3))
                while (await client.frame()).source != 2:
                    pass
        assert len(client.frames) > 300 and not caplog.records


async def test_a_restart_is_indicated_by_that_relay_alone_and_forcing_shows():
    async with lab("dnp3") as daemon:
        async with Dnp3Client(daemon) as client:
            for station in (1, 2):
                await client.ask(CLEAR_RESTART, station)
            await daemon.run(RB02=1)
            await daemon.upsets.restart("A")
            await client.until_closed()
        async with Dnp3Client(daemon) as client:
            assert not (await client.ask(CLASS_1, 2))[2] & RESTARTED
            answer = await client.ask(CLASS_1)
            assert answer[2] & RESTARTED and (RB01_INPUT + 1, 1) not in bit_events(answer)
            await client.confirm(answer)
            await daemon.upsets.force("A", {"RB01": Forced(1), "RA01": Forced(7.5, is_known=False)})
            assert bit_events(await client.ask(CLASS_1)) == [(RB01_INPUT, 1)]
            assert (await client.ask(CLASS_2))[8:14] == struct.pack("<BBf", 58, 0x14, 7.5)


async def subscribe(client, station=1):
    await client.confirm(await client.ask(CLASS_1, station), station)
    await client.ask(CLEAR_RESTART, station)
    await client.ask(ENABLE_CLASS_1, station)
    await client.confirm(await client.fragment(), station)
    assert await client.hears_nothing(station)


async def test_a_master_that_reconnects_in_silence_hears_its_events_and_of_a_restart():
    async with lab("dnp3") as daemon:
        async with Dnp3Client(daemon) as client:
            await subscribe(client)
        await daemon.run(RB01=1)
        async with Dnp3Client(daemon) as client:
            await client.confirm(await client.fragment())
            assert bit_events(await client.fragment()) == [(RB01_INPUT, 1)]
            await daemon.upsets.restart("A")
            await client.until_closed()
        async with Dnp3Client(daemon) as client:
            null = await client.fragment()
            assert (null[1], null[2] & RESTARTED, null[4:]) == (UNSOLICITED, RESTARTED, b"")
            await client.confirm(null)
            await daemon.run(RB02=1)
            assert await client.hears_nothing(), "a restart disables the classes"


async def test_a_lost_master_is_called_only_until_its_connection_is_known(monkeypatch):
    clock = Clock(monkeypatch)
    async with lab("dnp3") as daemon, Dnp3Client(daemon) as early:
        async with Dnp3Client(daemon) as client:
            await subscribe(client)
        assert (await early.fragment())[1] == UNSOLICITED, "it came before the old one had gone"
        await daemon.upsets.restart("A")
        assert (await early.fragment())[2] & RESTARTED
        async with Dnp3Client(daemon) as stranger, Dnp3Client(daemon) as client:
            stranger.source = 4
            assert (await stranger.frame()).destination == 3
            assert (await stranger.ask(CLASS_1))[1] == 0x81
            await client.confirm(await client.fragment())
            assert await client.hears_nothing()
            clock.advance(5)
            assert await stranger.hears_nothing() and await early.hears_nothing(2)


async def test_a_forced_value_is_flagged_even_if_it_is_the_true_one(tmp_path):
    async with lab("dnp3") as daemon, Dnp3Client(daemon) as client:
        state = f"01 0101 00 {RB01_INPUT:02x}{RB01_INPUT:02x}"
        await client.confirm(await client.ask("01 3c0206 3c0306"))
        await daemon.upsets.force("A", {"RB01": Forced(0), "RA01": Forced(0), "RA02": Forced(is_known=False)})
        client.frames.clear()
        await client.confirm(await client.ask("01 3c0206 3c0306"))
        assert client.decoded(tmp_path, "dnp3.al.biq.b4", "dnp3.al.aiq.b4") == [["1"], ["1", "0"]]
        await daemon.set_failure("A", "frozen")
        await daemon.upsets.force("A", {"RB01": None})
        assert (await client.ask(state))[4:].hex() == "010200535311", "a packed bit gains its flags"
        await daemon.set_failure("A", None)
        assert (await client.ask(CLASS_1))[8:10] == bytes([RB01_INPUT, 0x01])
        assert (await client.ask(state))[4:].hex() == "010100535300"


async def test_a_silent_connection_is_called_for_the_last_four_masters_only(monkeypatch):
    clock = Clock(monkeypatch)
    async with lab("dnp3") as daemon, Dnp3Client(daemon) as silent:
        for source in range(10, 20):
            async with Dnp3Client(daemon) as client:
                client.source = source
                client.writer.write(link.build(0xC9, 1, source))
                while (await client.frame()).control != 0x0B:  # it is called too, until it speaks
                    pass
                await subscribe(client)
            assert (await silent.frame()).destination == source
        clock.advance(5)
        called = {(await silent.frame()).destination for _ in range(4)}
        assert called == {16, 17, 18, 19} and await silent.hears_nothing(2)


async def test_a_second_master_on_one_connection_is_counted_as_ignored():
    async with lab("dnp3") as daemon, Dnp3Client(daemon) as client:
        await client.ask(CLEAR_RESTART)
        client.source = 4
        client.request(CLEAR_RESTART)
        assert await client.hears_nothing(2)
        assert (daemon.counters("dnp3")["requests"], daemon.counters("dnp3").get("ignored")) == (2, 1)
