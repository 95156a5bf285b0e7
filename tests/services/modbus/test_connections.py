import asyncio
import contextlib
import random
import socket

import pytest

from relayemu.errors import RunError
from relayemu.services import modbus
from tests.support.modbus import Refused, connected, framed, served
from tests.support.stepped_host import eventually, serving

READ = bytes.fromhex("04 0064 002e")


async def test_pipelined_and_split_requests_are_all_answered_in_order():
    async with served() as (_, _, client):
        stream = b"".join(framed(READ, transaction=number) for number in range(600))
        for byte in stream[:30]:
            client.writer.write(bytes([byte]))
            await asyncio.sleep(0.001)
        client.writer.write(stream[30:])
        client.writer.write_eof()
        assert [(await client.receive())[0] for _ in range(600)] == list(range(600))


async def test_only_allowed_addresses_may_connect():
    async with served(server="allow: [127.0.0.0/31, '::1']") as (host, _, client):
        async with connected(host.addresses["modbus"], local_addr=("127.0.0.2", 0)) as stranger:
            assert await stranger.is_closed()
        assert await client.ask(READ)
        assert host.health()[0].counters["refused"] == 1


async def test_silent_and_half_sent_connections_give_way_and_a_working_client_stays():
    async with served(server="max_clients: 4") as (host, _, client), contextlib.AsyncExitStack() as flood:
        await client.ask(READ)
        for number in range(100):
            await client.ask(READ)
            silent = await flood.enter_async_context(connected(host.addresses["modbus"]))
            silent.writer.write(framed(READ)[: number % 12])
        async with connected(host.addresses["modbus"]) as newcomer:
            assert await newcomer.ask(READ) == await client.ask(READ)
            assert (host.health()[0].gauges["clients"], host.health()[0].counters["evicted"]) == (4, 98)


async def test_at_the_limit_a_newcomer_is_refused_until_a_client_has_been_idle(clock):
    async with served(server="max_clients: 1") as (host, _, client):
        await client.ask(READ)
        async with connected(host.addresses["modbus"]) as newcomer:
            assert await newcomer.is_closed()
        clock.advance(10)
        async with connected(host.addresses["modbus"]) as newcomer:
            assert await newcomer.ask(READ)
        assert await client.is_closed()


async def test_garbage_closes_only_its_own_connection(caplog):
    async with served() as (host, relay, client):
        for garbage in (
            b"GET / HTTP/1.1\r\n\r\n",
            bytes(7),
            b"\0\1\0\0\xff\xff\1",
            random.Random(1).randbytes(9999),
        ):
            async with connected(host.addresses["modbus"]) as other:
                other.writer.write(garbage)
                assert await other.is_closed()
        assert await client.ask(READ)
        assert (host.health()[0].counters["garbled"], relay.batches, caplog.text) == (4, [], "")


async def test_mutated_requests_get_an_answer_and_change_nothing_when_refused():
    chance = random.Random(2)
    seeds = [
        "01 0000 0020",
        "05 0000 ff00",
        "0f 0064 0009 02 ff01",
        "10 238c 0002 04 40000000",
        "2b 0e 02 00",
    ]
    seeds += ["17 0000 0002 238c 0002 04 40000000", "16 238c 0000 0001", "06 238c 0001", "08 0000 00"]
    async with served() as (_, relay, client):
        for _ in range(2000):
            request = bytearray.fromhex(chance.choice(seeds))
            request[chance.randrange(len(request))] = chance.choice([0, 1, 2, 255, chance.randrange(256)])
            before = len(relay.batches)
            try:
                await client.ask(bytes(request[: chance.choice([99, 99, chance.randint(1, 12)])]))
            except Refused as refusal:
                assert str(refusal) in ("01", "02", "03") and len(relay.batches) == before


async def test_a_client_that_never_reads_is_held_back_and_others_are_served():
    echo = framed(b"\x08\0\0" + bytes(250))
    async with served() as (host, _, client):
        with socket.socket() as deaf:
            deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            deaf.connect(("127.0.0.1", host.addresses["modbus"].port))
            deaf.setblocking(False)
            unsent, blocked, counts = b"", 0, []
            while blocked < 20:
                unsent = unsent or echo * 256
                with contextlib.suppress(BlockingIOError):
                    unsent = unsent[deaf.send(unsent) :]
                await client.ask(READ)
                counts.append(host.health()[0].counters["requests"])
                blocked = blocked + 1 if counts[-2:] == [counts[-1] - 1, counts[-1]] else 0
                assert counts[-1] < 20_000


async def test_a_port_in_use_is_one_sentence_with_the_remedy():
    async with served() as (host, _, _):
        with pytest.raises(RunError, match=r"Modbus cannot listen on .*: the port is in use; stop"):
            async with serving(modbus, f"modbus: {{listen: '{host.addresses['modbus']}'}}\nrelays: {{R: }}"):
                pass


async def test_a_closed_connection_frees_its_place():
    async with served() as (host, _, client):
        await client.ask(READ)
        client.writer.transport.abort()
        await eventually(lambda: host.health()[0].gauges["clients"] == 0)
