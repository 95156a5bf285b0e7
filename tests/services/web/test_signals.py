import asyncio
import json

import pytest
from prometheus_client.parser import text_string_to_metric_families

from relayemu.services.host import Health
from tests.support.panel import STEPPED, TRANSFORMER, running_panel, until, very_inverse


async def test_every_signal_is_listed_by_relay():
    async with running_panel({"T1": TRANSFORMER, "T2": TRANSFORMER}) as panel:
        await panel.feed(0.2, 15)
        lab = await panel.get("/api/relays")
        assert list(lab) == ["T1", "T2"]
        assert lab["T1"]["IA"] == pytest.approx(15)
        assert lab["T1"]["51P.TRAVEL"] == pytest.approx(0.2 / very_inverse(5, 0.4), abs=0.01)
        assert (json.dumps(lab["T1"]["51P"]), lab["T2"]["51P"]) == ("1", 0)
        assert (await panel.get("/api/relays/t1"))["51P.TD"] == 0.4
        assert await panel.get("/api/relays/T1/signals/liafm") == pytest.approx(15)


async def test_a_put_writes_inputs_remote_bits_and_analogs():
    async with running_panel() as panel:
        for name, body in {"in102": "1", "RB01": "true", "RA01": "-2.5e1"}.items():
            assert (await panel.ask("PUT", f"/api/relays/T1/signals/{name}", data=body))[0] == 200
        await panel.feed(0.05)
        signals = await panel.get("/api/relays/T1")
        assert [signals[name] for name in ("IN102", "51P.TD", "RB01", "RA01")] == [1, 0.2, 1, -25]


async def test_a_read_that_follows_a_put_shows_it(monkeypatch):
    monkeypatch.setattr("relayemu.services.web.signals.WRITE_PATIENCE", 30)
    async with running_panel({"T1": "elements: {LT01: {type: latch, set: RB01, reset: TRGTR}}"}) as panel:

        async def after(name, value):
            await panel.ask("PUT", f"/api/relays/T1/signals/{name}", data=str(value))
            return panel.host.relays["T1"].snapshot()

        assert [(await after("RA01", number))["RA01"] for number in range(20)] == list(range(20))
        assert (await after("RB01", 1))["LT01"] == (await after("RB01", 0))["LT01"] == 1
        assert (await after("TRGTR", 1))["LT01"] == 0


async def test_a_put_still_waits_for_the_relay_after_a_stall_of_the_host(monkeypatch, clock):
    monkeypatch.setattr("relayemu.services.web.signals.WRITE_PATIENCE", 30)
    async with running_panel({"T1": "ctr: 1"}) as panel:
        relay, path = panel.host.relays["T1"], "/api/relays/T1/signals/RB01"
        with relay.bus.paused():
            put = asyncio.create_task(panel.ask("PUT", path, data="1"))
            await until(lambda: relay.commanded("RB01"))
            clock.advance(60)
            assert await panel.get(path) == 0 and not put.done()
        await put
        assert relay.snapshot()["RB01"] == 1


async def test_a_wrong_write_is_refused_with_its_cause_and_changes_nothing():
    cases = [
        ("T11/signals/IN102", "1", 404, "did you mean T1"),
        ("T1/signals/IN1002", "1", 404, "did you mean IN102"),
        ("T1/signals/TRIP", "1", 400, "cannot be written"),
        ("T1/signals/IN102", "2", 400, "takes 0 or 1"),
        ("T1/signals/IN102", '"1"', 400, "JSON number"),
        ("T1/signals/IN102", '{"value": [1, null]}', 400, '{"value": [1, null]}'),
        ("T1/signals/IN102", "", 400, "must be JSON"),
        ("T1/signals/IN102", b"\xff\xfe\xfd", 400, "must be JSON"),
        ("T1/signals/IN102", "[" * 50_000, 400, "must be JSON"),
        ("T1/signals/IN102", " " * 70_000 + "1", 413, "up to 65536 bytes"),
        ("T1/signals/RA01", "NaN", 400, "finite"),
        ("T1/signals/RA01", "9" * 5000, 400, "finite"),
        ("T1/settings", "1", 405, "takes GET"),
        ("T1/nothing", "1", 404, "nothing at"),
    ]
    async with running_panel() as panel:
        for path, body, status, cause in cases:
            answer = await panel.ask("PUT", f"/api/relays/{path}", data=body)
            assert answer[0] == status and cause in answer[1]["error"], answer
        await panel.feed(0.05)
        signals = await panel.get("/api/relays/T1")
        assert signals["IN102"] == signals["RA01"] == signals["TRIP"] == 0


async def test_the_overview_has_breaker_targets_and_the_greatest_travel():
    slower = "      51Q: {type: inverse-time, OQ: IMAX, PU: 3, TD: 4, curve: IEEE-VI}\n"
    relays = {"T1": TRANSFORMER.replace("      51P:\n", slower + "      51P:\n"), "BARE": STEPPED}
    async with running_panel(relays) as panel:
        await panel.feed(0.7, 15)
        tripped, bare = await panel.get("/api/overview")
        assert (tripped["element"], tripped["travel"], tripped["targets"]) == ("51P", 1, ["51P"])
        assert (tripped["TRIP"], tripped["52A"], tripped["picked_up"]) == (1, 0, ["51Q", "51P"])
        assert (bare["52A"], bare["element"], bare["SRCOK"]) == (None, None, 0)


async def test_liveness_fails_with_the_bus_but_not_with_a_stream():
    async with running_panel() as panel:
        reported = [Health("sv", "T1MU", False, "T1", "no frames")]
        panel.host.add_health(lambda: reported)
        await until(lambda: all(entry.ok for entry in panel.host.health() if entry.kind == "bus"))
        assert await panel.get("/healthz") == {"ok": True}
        reported.append(Health("bus", "stuck", False, detail="no interval for 5 s"))
        assert await panel.ask("GET", "/healthz") == (503, {"ok": False, "error": "no interval for 5 s"})


async def test_metrics_have_frames_losses_lag_trips_and_queues():
    stream = Health("sv", 'odd "name"\n', True, "T1", counters={"frames": 4800, "lost": 3})
    async with running_panel() as panel:
        panel.host.add_health(lambda: [stream, stream])
        await panel.feed(0.7, 15)
        families = list(text_string_to_metric_families((await panel.get("/metrics")).decode()))
        listed = [entry for entry in await panel.get("/api/health") if entry["kind"] == "sv"]
    samples = [sample for family in families for sample in family.samples]
    values = {(s.name, s.labels.get("name", s.labels["relay"])): s.value for s in samples}
    assert len({(s.name, *s.labels.values()) for s in samples}) == len(samples)
    assert values["relayemu_frames_total", stream.name] == listed[0]["counters"]["frames"] == 4800
    assert values["relayemu_lost_total", stream.name] == 3
    assert values["relayemu_trips_total", "T1"] == 1
    assert {"relayemu_lag_seconds", "relayemu_queue_depth"} <= {s.name for s in samples}
