import csv
import io
import zipfile

import numpy as np
import pytest

from relayemu.engine.readings import Event
from relayemu.records.store.event_log import EventLog, StoredEvent
from relayemu.services.web.event_memory import EventMemory
from relayemu.services.web.reports import thinned
from tests.support.panel import TRANSFORMER, running_panel, until, very_inverse


async def events(panel, query):
    return (await panel.get(f"/api/events?{query}"))["events"]


async def exported(panel, query=""):
    return list(csv.DictReader(io.StringIO((await panel.get(f"/api/events.csv?{query}")).decode())))


async def trip(panel, relay="T1"):
    await panel.feed(0.2, 1, relay)
    await panel.feed(0.6, 15, relay)
    await panel.feed(0.6, 0, relay)
    await until(lambda: events(panel, f"relay={relay}&match=51PR"))


async def test_events_are_filtered_followed_and_exported():
    async with running_panel({"T1": TRANSFORMER, "T2": TRANSFORMER}) as panel:
        await trip(panel)
        await until(lambda: events(panel, "match=52a"))
        rise, fall = await events(panel, "match=trip")
        assert (rise["relay"], rise["name"], rise["value"], fall["value"]) == ("T1", "TRIP", 1, 0)
        assert rise["t"] == pytest.approx(0.2 + very_inverse(5, 0.4), abs=0.005)
        assert await events(panel, f"match=trip&after={rise['id']}") == [fall]
        assert await events(panel, "match=trip&limit=1") == [fall]
        assert await events(panel, "match=trip&relay=t2") == []
        table = await exported(panel, "match=trip,52A")
        assert [row["name"] for row in table] == ["TRIP", "52A", "TRIP"]
        assert (table[0]["time"], float(table[0]["t"])) == (rise["time"], rise["t"])
        for query in ("limit=10001", "after=-1", "after=x", "match=" + "x" * 101):
            assert (await panel.ask("GET", f"/api/events?{query}"))[0] == 400


async def test_earlier_runs_come_from_the_stored_log_and_cells_stay_text(tmp_path):
    log = EventLog(tmp_path)
    log.write([StoredEvent("T1", 1, 1e9, 0.5, "=1+1", 1)], [], {}, 100)
    log.close()
    for run in (1, 2):
        async with running_panel(state_dir=tmp_path) as panel:
            await panel.ask("PUT", "/api/relays/T1/signals/RB07", json=1)
            await panel.feed(0.05)

            async def all_seen(run=run):
                return len(await events(panel, "match=RB07")) == run

            await until(all_seen)
            assert [row["name"] for row in await exported(panel, "match=RB07 =")] == [
                "'=1+1",
                *["RB07"] * run,
            ]


async def test_the_export_has_more_of_the_stored_log_than_memory_holds(tmp_path):
    log = EventLog(tmp_path)
    log.write([StoredEvent("T1", n, 1e9 + n, n, "RB01", n % 2) for n in range(10_700)], [], {}, 20_000)
    log.close()
    async with running_panel(state_dir=tmp_path) as panel:
        assert [int(row["seq"]) for row in await exported(panel, "match=RB01")] == list(range(10_700))


def test_a_chattering_relay_keeps_to_its_own_share_of_memory():
    memory = EventMemory(["QUIET", "BUSY"])
    memory.add([Event("QUIET", 1, 0, 0, 0, "TRIP", 1)])
    memory.add(Event("BUSY", n, n, n, n, "IN101", n % 2) for n in range(12_000))
    kept = [memory.newest(relay, range(10**6), lambda _: True, 10**6) for relay in ("QUIET", "BUSY")]
    assert [len(each) for each in kept] == [1, 10_000]


async def test_a_report_is_listed_drawn_and_downloaded(tmp_path):
    async with running_panel(state_dir=tmp_path) as panel:
        await trip(panel)
        (listed,) = await until(lambda: panel.get("/api/reports"))
        path = f"/api/reports/T1/{listed['name']}"
        report = await panel.get(path)
        assert max(report["analogs"]["IA"]["values"]) == pytest.approx(15)
        assert len(report["analogs"]["IA"]["values"]) == len(report["times"])
        assert report["bits"]["TRIP"]["changes"][0] == pytest.approx(listed["trigger"], abs=1e-6)
        zoomed = (await panel.get(f"{path}?from=0.1&to=0.2"))["times"]
        assert (zoomed[0], zoomed[-1]) == pytest.approx((0.1, 0.2), abs=0.003)
        assert (await panel.get(f"{path}?from=9&to=1"))["times"] == []
        archive = zipfile.ZipFile(io.BytesIO(await panel.get(f"{path}.zip")))
        on_disk = {file.name: file.read_bytes() for file in (tmp_path / "T1").iterdir()}
        assert {name: archive.read(name) for name in archive.namelist()} == on_disk
        for name in ("000009_20260101T000000Z_trip", "..%2Fevents.sqlite", "events.zip"):
            assert (await panel.ask("GET", f"/api/reports/T1/{name}"))[0] == 404

        await panel.ask("PUT", "/api/relays/T1/signals/CMD.REPORT", json=1)
        await panel.feed(1, 0)

        async def second_is_listed():
            return [each["cause"] for each in await panel.get("/api/reports")] == ["TRIP", "CMD.REPORT"]

        await until(second_is_listed)


def test_thinning_keeps_a_single_peak_of_either_sign():
    values = np.zeros(1003)
    values[[500, 1002]] = 7, -3
    few = thinned(values, 50)
    assert len(few) == 42 and few[few != 0].tolist() == [7, -3]
