"""What clients can cost the daemon."""

import asyncio
import itertools
import socket

from relayemu.services.web import disk_work, events, pacing, sampler, server, signals
from tests.support.panel import TRANSFORMER, running_panel, until
from tests.support.stepped_host import eventually


def own_health(panel):
    return next(entry for entry in panel.host.health() if entry.kind == "web")


async def test_twenty_readers_leave_every_turn_of_the_loop_to_others(monkeypatch):
    monkeypatch.setattr(pacing, "_SLICE", -1.0)  # every relay is a slice
    async with running_panel({f"R{number}": TRANSFORMER for number in range(5)}) as panel:
        turn, read_in = 0, []
        monkeypatch.setattr(
            signals, "_member", lambda r, real=signals._member: read_in.append(turn) or real(r)
        )
        readers = asyncio.gather(*(panel.get("/api/relays") for _ in range(20)))
        while not readers.done():
            turn += 1
            await asyncio.sleep(0)
        assert len(await readers) == 20
        assert len(read_in) == len(set(read_in)) == 100


async def test_the_pacer_rests_three_times_as_long_as_it_works(monkeypatch):
    clock = {"now": 100.0, "worked": 0.0}

    async def sleep(seconds):
        clock["now"] += seconds

    def work():
        clock["now"] += 0.05
        clock["worked"] += 0.05

    with monkeypatch.context() as patch:
        patch.setattr(pacing.time, "monotonic", lambda: clock["now"])
        patch.setattr(pacing.time, "thread_time", lambda: clock["worked"])
        patch.setattr(pacing.asyncio, "sleep", sleep)
        pacer = pacing.Pacer()
        for _ in range(100):
            await pacer.run(work)
    assert 0.24 < clock["worked"] / (clock["now"] - 100) < 0.26


async def test_a_relay_is_sampled_between_requests_and_not_once_they_end(monkeypatch, clock):
    async with running_panel() as panel:
        assert own_health(panel).gauges["watched_relays"] == 0
        monkeypatch.setattr(sampler, "LEASE", 60)
        await panel.get("/api/relays/T1/live")
        for amperes in (7, 2):
            await panel.feed(0.1, amperes)
            await asyncio.sleep(3 * sampler.PERIOD)
        trace = (await panel.get("/api/relays/T1/live?after=0.05"))["trace"]
        assert {round(quantity) for quantity, _, _ in trace["elements"]["51P"]} == {7, 2}
        clock.advance(60)
        await until(lambda: own_health(panel).gauges["watched_relays"] == 0)


async def test_silent_clients_are_bounded_and_lock_nobody_out(monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 8)
    async with running_panel() as panel:
        silent = [socket.create_connection(("127.0.0.1", panel.port)) for _ in range(30)]
        await until(lambda: own_health(panel).counters["dropped_clients"] == 22)
        assert await panel.get("/api/relays/T1/signals/IN101") == 1
        assert own_health(panel).gauges["clients"] == 8
    for each in silent:
        each.close()


async def test_a_client_that_stops_reading_loses_its_download(monkeypatch, clock):
    monkeypatch.setattr(events, "_csv", lambda *_: itertools.repeat(bytes(1 << 20)))
    async with running_panel() as panel:
        with socket.create_connection(("127.0.0.1", panel.port)) as frozen:
            frozen.sendall(b"GET /api/events.csv HTTP/1.1\r\nHost: localhost\r\n\r\n")
            await until(lambda: own_health(panel).counters["requests"] == 1)
            await eventually(  # its patience is not on the clock that is hurried
                clock.hurrying(lambda: own_health(panel).gauges["clients"] == 0, disk_work.STALL_SECONDS / 10)
            )
