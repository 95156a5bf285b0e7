"""The stored sequence of events: chatter, retention, and reading it back."""

import contextlib
import csv
import json
import sqlite3

import pytest
from typer.testing import CliRunner

from relayemu.cli import build_app
from relayemu.compiler import lab_from_text
from relayemu.engine.readings import Event
from relayemu.errors import RunError, SettingsError, UserError
from relayemu.records.store.claim import Claim
from relayemu.records.store.event_log import EventLog, StoredEvent, read_events, read_retained
from relayemu.services.recorder.chatter import Unsaved
from tests.support.bench import balanced
from tests.support.recording import EPOCH, RecordedBench


def store(folder, changes, recorder="{}", every=37):
    """Log (t, name, value) as the daemon does, a commit for each few."""
    settings = lab_from_text(f"recorder: {recorder}\nrelays: {{R: {{}}}}").settings.recorder
    unsaved = Unsaved(settings.chatter)
    with contextlib.closing(EventLog(folder)) as log:
        for seq, (t, name, value) in enumerate(sorted(changes), 1):
            unsaved.add(Event("R", seq, round(t * 480), t, EPOCH + t, name, value))
            if seq % every == 0 or seq == len(changes):
                log.write(*unsaved.pending(), {}, settings.keep)
                unsaved.mark_saved()
    return read_events(folder)


def toggling(name, count, per_second, start=0):
    return [(start + n / per_second, name, (n + 1) % 2) for n in range(count)]


def events_command(*arguments):
    return CliRunner().invoke(build_app(), ["events", *map(str, arguments)], catch_exceptions=False).stdout


def test_chatter_becomes_one_summary_that_counts_every_change(tmp_path):
    stored = store(tmp_path, [*toggling("IN101", 4801, 480), (5.001, "51P", 1), (30, "IN101", 0)])
    assert [event.name for event in stored] == ["IN101"] * 100 + ["51P", "IN101", "IN101"]
    summary, later = stored[-2:]
    assert (summary.changes, summary.since, summary.t, summary.value) == (4701, EPOCH + 100 / 480, 10, 1)
    assert (later.changes, later.since, later.value) == (1, None, 0)


def test_a_trip_ends_a_summary_so_that_the_state_at_the_trip_shows(tmp_path):
    stored = store(tmp_path, [*toggling("51P", 301, 100), (3.5, "TRIP", 1), (3.6, "51P", 0)])
    assert [(e.t, e.name, e.value) for e in stored[-3:]] == [(3, "51P", 1), (3.5, "TRIP", 1), (3.6, "51P", 0)]


@pytest.mark.parametrize(
    ("recorder", "count"),
    [
        ("{}", 200),
        ("{chatter: {changes: 2, within: 0}}", 200),
        ("{chatter: {changes: 10}}", 11),
        ("{chatter: {within: 30 s}}", 101),
    ],
)
def test_what_counts_as_chatter_is_settable(tmp_path, recorder, count):
    stored = store(tmp_path, toggling("IN101", 200, 5), recorder)
    assert (len(stored), sum(event.changes for event in stored)) == (count, 200)


def test_the_chatter_window_is_not_in_cycles():
    with pytest.raises(SettingsError, match="give this in seconds"):
        lab_from_text("recorder: {chatter: {within: 30 cycles}}\nrelays: {R: {}}")


def test_retention_is_bounded_and_busy_bits_cannot_push_out_a_trip(tmp_path):
    busy = [change for name in ("IN101", "IN102", "IN103") for change in toggling(name, 1000, 1, start=1)]
    stored = store(tmp_path, [(0, "TRIP", 1), *busy], "{keep: 100}")
    assert 85 <= len(stored) <= 100
    assert (stored[0].name, stored[1].t > 960, stored[-1].t) == ("TRIP", True, 1000)


def test_retention_holds_with_more_bits_than_room_and_across_restarts(tmp_path):
    store(tmp_path, [(n, f"PSV{n}", 1) for n in range(50)])
    stored = store(tmp_path, [(50, "TRIP", 1)], "{keep: 10}")
    assert [event.t for event in stored] == list(range(42, 51))


@pytest.mark.parametrize("last", [None, 1, 8, 41, 1500, 9000])
def test_a_long_log_is_read_whole_or_from_its_end(tmp_path, last):
    written = [StoredEvent("AB"[n % 3 == 0], n, EPOCH + n, n, "IN101", n % 2) for n in range(3000)]
    with contextlib.closing(EventLog(tmp_path)) as log:
        log.write(written, [], {}, 10_000)
    assert read_events(tmp_path, last=last) == written[-(last or 0) :]


@pytest.fixture
def two_relays(tmp_path):
    with contextlib.closing(EventLog(tmp_path)) as log:
        first = [
            StoredEvent("T1", 1, EPOCH + 0.5, 0.5, "51P", 1),
            StoredEvent("T1", 2, EPOCH + 2, 2, "TRIP", 1),
        ]
        log.write(first, [], {("T1", "LT01"): 1}, 100)
        log.write([StoredEvent("T2", 9, EPOCH + 1, 1, "=1+1", 0, 7, EPOCH)], [], {}, 100)
    return tmp_path


def test_json_is_in_order_of_time_across_relays(two_relays):
    listed = json.loads(events_command("--state-dir", two_relays, "--json"))
    time = "2027-01-15T08:00:00.500000Z"
    assert listed[0] == {"relay": "T1", "seq": 1, "time": time, "t": 0.5, "name": "51P", "value": 1}
    assert [(each["relay"], each.get("changes")) for each in listed] == [
        ("T1", None),
        ("T2", 7),
        ("T1", None),
    ]


def test_a_relay_and_the_newest_can_be_chosen(two_relays):
    assert [
        e["seq"] for e in json.loads(events_command("--state-dir", two_relays, "--json", "--relay", "t1"))
    ] == [1, 2]
    table = events_command("--state-dir", two_relays, "--last", 1).splitlines()
    assert table[1].split() == ["2027-01-15T08:00:02.000000Z", "T1", "2", "2.0000", "TRIP", "1"]
    assert len(table) == 2


def test_csv_is_safe_in_a_spreadsheet(two_relays):
    lines = csv.DictReader(events_command("--state-dir", two_relays, "--csv").splitlines())
    assert [line["name"] for line in lines] == ["51P", "'=1+1", "TRIP"]


def test_the_history_of_reports_is_listed(tmp_path):
    bench = RecordedBench("ctr: 80\nelements: {50G: {type: instantaneous, OQ: IG, PU: 1}}", tmp_path)
    (cfg,) = bench.hold(1, balanced()).hold(1, {"IB": (5, 0)}).reports
    table = events_command("--state-dir", tmp_path, "--reports", "--relay", "R").splitlines()
    assert table[1].split() == [
        "2027-01-15T08:00:01.000000Z",
        "R",
        "TRIP",
        "BG",
        "5.00",
        "400",
        "50G",
        str(cfg),
    ]
    assert json.loads(events_command("--state-dir", tmp_path, "--reports", "--json"))[0]["targets"] == ["50G"]


def test_an_empty_folder_has_no_events_and_stays_empty(tmp_path):
    assert json.loads(events_command("--state-dir", tmp_path, "--json")) == []
    assert not list(tmp_path.iterdir())


def test_wrong_arguments_and_files_get_a_message(two_relays):
    with pytest.raises(UserError, match="is not a folder"):
        events_command("--state-dir", two_relays / "nowhere")
    with pytest.raises(UserError, match=r"no relay 'T11'; did you mean T1\?"):
        events_command("--state-dir", two_relays, "--relay", "T11")
    (two_relays / "events.sqlite").write_text("not a database" * 100)
    with pytest.raises(UserError, match=r"events\.sqlite cannot be read"):
        events_command("--state-dir", two_relays)


def test_a_newer_log_is_refused_and_left_alone(two_relays):
    with contextlib.closing(sqlite3.connect(two_relays / "events.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    before = (two_relays / "events.sqlite").read_bytes()
    for use in (read_events, read_retained, EventLog):
        with pytest.raises(UserError, match="newer relayemu in format 2"):
            use(two_relays)
    assert (two_relays / "events.sqlite").read_bytes() == before


def test_a_relay_has_one_recorder_in_a_folder(tmp_path):
    first, other, rival = Claim(tmp_path, ["T1"]), Claim(tmp_path, ["T2"]), Claim(tmp_path, ["T3", "t1"])
    first.ensure()
    other.ensure()
    with pytest.raises(RunError, match="another relayemu is recording t1"):
        rival.ensure()
    first.release()
    rival.ensure()
    other.release()
    rival.release()
