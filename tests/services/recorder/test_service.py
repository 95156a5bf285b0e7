"""The recorder inside a daemon in this process."""

import asyncio
import contextlib
import shutil
import sqlite3
import threading

import pytest

from relayemu.compiler import lab_from_text
from relayemu.daemon.host import Daemon
from relayemu.engine import rows
from relayemu.errors import RunError, UserError
from relayemu.records.store.event_log import EventLog, read_events, read_retained
from relayemu.records.store.reports import list_reports
from relayemu.records.store.rerun import rerun_report
from relayemu.services import recorder
from relayemu.services.recorder import capture, writers

LAB = """
relays:
  T1:
    live_settings: true
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 1 - 0.5*T2.LT01, curve: IEEE-VI}
      50P: {type: instantaneous, OQ: IMAX, PU: 40}
      LT01: {type: latch, set: RB01, reset: RB02}
      LT02: {type: latch, set: 0, reset: RB01, initial: 1}
  T2:
    elements:
      LT01: {type: latch, set: RB01}
    logic: PSV01 := IN101 AND NOT PSV01
    trip: RB02
"""


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(writers, "RETRY_SECONDS", 0.05)


@pytest.fixture(scope="module")
def lab():
    return lab_from_text(LAB)


async def until(condition):
    async with asyncio.timeout(30):
        while not (result := condition()):
            await asyncio.sleep(0.01)
    return result


def apply(relay, amperes):
    relay.submit(rows.held(rows.from_polar({"IA": (amperes, 0)})))


async def shows(relay, bit, value=1):
    await until(lambda: relay.snapshot()[bit] == value)


def problems(daemon):
    return [health.detail for health in daemon.health() if health.kind == "recorder" and not health.ok]


async def test_the_log_has_every_event_that_the_services_saw(lab, tmp_path):
    seen, daemon = [], Daemon(lab, state_dir=tmp_path / "new" / "state")
    daemon.on_events(seen.extend)
    async with daemon:
        apply(daemon.relays["T1"], 50)
        await shows(daemon.relays["T1"], "TRIP")
    stored = read_events(daemon.state_dir, ["T1"])
    assert [e[:6] for e in stored] == [
        (e.relay, e.seq, e.utc, e.t, e.name, e.value) for e in seen if e.relay == "T1"
    ]
    assert {("TRIP", 1), ("ENABLED", 0)} <= {(e.name, e.value) for e in stored}


async def test_latches_and_targets_survive_a_restart_until_reset(lab, tmp_path):
    bits = ("LT01", "LT01T", "LT02", "50P.TARGET", "51P.TARGET", "T2.LT01", "TRIP")

    async def run(*writes, amperes=0):
        async with Daemon(lab, state_dir=tmp_path) as daemon:
            t1 = daemon.relays["T1"]
            await until(lambda: t1.machine.intervals)
            at_start = [bit for bit in bits if t1.snapshot()[bit]]
            apply(t1, amperes)
            for relay, name in writes:
                daemon.relays[relay].write(name, 1)
            await daemon.settled()
            later = t1.machine.intervals + 5
            await until(lambda: t1.machine.intervals > later)
        return at_start

    assert await run(("T1", "RB01"), ("T2", "RB01"), amperes=50) == ["LT02"]
    assert await run(("T1", "RB02"), ("T1", "TRGTR")) == ["LT01", "LT01T", "50P.TARGET", "T2.LT01"]
    assert await run() == ["T2.LT01"]


async def test_nothing_is_written_without_a_state_folder(lab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    async with Daemon(lab) as daemon:
        apply(daemon.relays["T1"], 50)
        await shows(daemon.relays["T1"], "TRIP")
        assert not [thread for thread in threading.enumerate() if "event log" in thread.name]
    assert not list(tmp_path.iterdir())


async def test_a_live_trip_with_a_link_and_a_change_of_settings_replays_exactly(lab, tmp_path):
    async with Daemon(lab, state_dir=tmp_path) as daemon:
        t1 = daemon.relays["T1"]
        apply(t1, 4)
        await shows(t1, "51P")
        daemon.relays["T2"].write("RB01", 1)
        await shows(t1, "T2.LT01")
        await daemon.change_element("T1", "51P", {"TD": "0.3 - 0.2*T2.LT01"})
        apply(t1, 15)
        (report,) = await until(lambda: list_reports(tmp_path))
    rerun, start = rerun_report(lab, tmp_path / "T1" / f"{report.name}.cfg"), report.t - report.trigger
    live = [(round((e.t - start) * 480), e.name, e.value) for e in read_events(tmp_path, ["T1"])]
    replayed = [(e.interval, e.name, e.value) for e in rerun.events]
    assert replayed == [event for event in live if 0 <= event[0] < len(rerun.lines)]
    assert {"51P", "T2.LT01", "SETCHG", "TRIP"} <= {name for _, name, _ in replayed}


async def test_a_report_is_written_when_a_lockstep_clock_stops_at_the_trip(tmp_path, monkeypatch):
    monkeypatch.setattr(capture, "STANDSTILL_SECONDS", 0.1)
    lab = lab_from_text("relays: {R: {source: {clock: lockstep}, trip: IN101}}")
    async with Daemon(lab, state_dir=tmp_path) as daemon:
        relay = daemon.relays["R"]
        relay.submit(
            rows.join(rows.advance(1), rows.write(relay.program.port("IN101"), 1), rows.advance(1.05))
        )
        (report,) = await until(lambda: list_reports(tmp_path))
    assert (report.trigger, report.duration) == pytest.approx((4 / 60, 7 / 60 - 1 / 480))


async def test_a_chattering_bit_does_not_drown_a_trip(lab, tmp_path):
    async with Daemon(lab, only=["T2"], state_dir=tmp_path) as daemon:
        daemon.relays["T2"].write("IN101", 1)
        await until(lambda: any(event.changes > 200 for event in read_events(tmp_path)))
        daemon.relays["T2"].write("RB02", 1)
        await shows(daemon.relays["T2"], "TRIP")
    stored = read_events(tmp_path)
    assert len(stored) < 130
    assert sum(event.changes for event in stored) == stored[-1].seq
    assert "TRIP" in {event.name for event in stored}


async def test_daemons_share_a_folder_but_not_a_relay(tmp_path):
    lab = lab_from_text(LAB.replace("T2.LT01", "LT01"))
    async with Daemon(lab, ["T1"], tmp_path) as first, Daemon(lab, ["T2"], tmp_path) as second:
        with pytest.raises(RunError, match="another relayemu is recording T1"):
            await Daemon(lab, None, tmp_path).__aenter__()
        apply(first.relays["T1"], 50)
        second.relays["T2"].write("RB02", 1)
        await until(lambda: len(list_reports(tmp_path)) == 2)
    assert sorted(event.relay for event in read_events(tmp_path) if event.name == "TRIP") == ["T1", "T2"]


async def test_a_folder_that_cannot_be_made_is_an_alarm_until_it_can(lab, tmp_path, caplog):
    (obstacle := tmp_path / "disk").touch()
    async with Daemon(lab, state_dir=obstacle / "state") as daemon:
        t1 = daemon.relays["T1"]
        await shows(t1, "RELAY.ALARM")
        assert "cannot be written in" in problems(daemon)[0]
        apply(t1, 50)
        await shows(t1, "TRIP")
        obstacle.unlink()
        await shows(t1, "RELAY.ALARM", 0)
        await until(lambda: list_reports(daemon.state_dir))
        assert not problems(daemon)
    stored = [
        (e.name, e.value) for e in read_events(daemon.state_dir, ["T1"]) if e.name in ("RELAY.ALARM", "TRIP")
    ]
    assert stored == [("RELAY.ALARM", 1), ("TRIP", 1), ("RELAY.ALARM", 0)]
    assert caplog.text.count("ALARM: the event log cannot be written") == 1


async def test_a_hung_disk_holds_up_neither_the_event_loop_nor_the_exit(lab, tmp_path, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(EventLog, "write", lambda *_: released.wait(60))
    monkeypatch.setattr(writers, "STUCK_SECONDS", 0.1)
    monkeypatch.setattr(recorder, "CLOSING_SECONDS", 0.1)
    async with Daemon(lab, state_dir=tmp_path) as daemon:
        await until(
            lambda: any("event log" in each and "does not answer" in each for each in problems(daemon))
        )
        apply(daemon.relays["T1"], 50)
        await shows(daemon.relays["T1"], "TRIP")
    released.set()


async def test_a_deleted_folder_is_made_again_with_the_latches(lab, tmp_path):
    folder = tmp_path / "state"
    async with Daemon(lab, state_dir=folder) as daemon:
        daemon.relays["T2"].write("RB01", 1)
        await shows(daemon.relays["T2"], "LT01")
    async with Daemon(lab, state_dir=folder):
        await until(lambda: sum(event.name == "SRCOK" and event.value for event in read_events(folder)) == 4)
        shutil.rmtree(folder.rename(tmp_path / "gone"))
        assert (await until(lambda: read_retained(folder)))["t2", "LT01"] == 1


async def test_a_damaged_log_is_set_aside(lab, tmp_path):
    (tmp_path / "events.sqlite").write_text("rubbish" * 1000)
    async with Daemon(lab, state_dir=tmp_path) as daemon:
        await until(lambda: list(tmp_path.glob("*.damaged-*Z")) and read_events(tmp_path))
        await until(lambda: not problems(daemon))
    assert next(tmp_path.glob("*.damaged-*Z")).read_text() == "rubbish" * 1000


async def test_a_newer_log_or_a_file_for_a_folder_stops_the_start(lab, tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "events.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    for folder, message in ((tmp_path, "newer relayemu"), (tmp_path / "events.sqlite", "is a file")):
        with pytest.raises(UserError, match=message):
            await Daemon(lab, state_dir=folder).__aenter__()


async def test_a_fault_in_one_report_does_not_stop_the_next(lab, tmp_path, monkeypatch):
    real, first = writers.make_report, iter([True])
    monkeypatch.setattr(writers, "make_report", lambda order: 1 / 0 if next(first, False) else real(order))
    async with Daemon(lab, state_dir=tmp_path) as daemon:
        apply(daemon.relays["T1"], 50)
        daemon.relays["T2"].write("RB02", 1)
        await until(lambda: list_reports(tmp_path))
        counters = next(each.counters for each in daemon.health() if each.name == "event reports")
    assert counters["lost"] == 1


async def test_when_waiting_reports_outgrow_their_memory_a_trip_is_the_last_to_go(tmp_path, monkeypatch):
    monkeypatch.setattr(writers, "MOST_WAITING_BYTES", 50_000)
    lab = lab_from_text("relays: {R: {source: {clock: lockstep}, trip: IN101}}")
    (obstacle := tmp_path / "disk").touch()
    async with Daemon(lab, state_dir=obstacle / "state") as daemon:
        relay = daemon.relays["R"]
        for second, name in enumerate(["CMD.REPORT", "IN101", *["CMD.REPORT"] * 5], 1):
            relay.write(name, 1)
            relay.submit(rows.advance(second))
        await until(
            lambda: any(h.counters["lost"] >= 5 for h in daemon.health() if h.name == "event reports")
        )
        obstacle.unlink()
    causes = [report.cause for report in list_reports(daemon.state_dir)]
    assert causes in (["TRIP"], ["TRIP", "CMD.REPORT"])
