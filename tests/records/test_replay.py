import csv
import json
import socket
import sys
import tracemalloc

import numpy as np
import pytest
from pytest import approx

from relayemu.compiler import lab_from_text
from relayemu.records.replay import Replay, console
from relayemu.records.replay.plot import Envelope
from tests.support import records as r
from tests.support.bench import balanced
from tests.support.peers import need_module
from tests.support.recording import RecordedBench

LAB = """
relays:
  T1:
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.2 + 0.2*IN101, curve: IEEE-VI}
  T2:
    elements:
      62: {type: timer, input: T1.51P, PU: 0.1}
    trip: 62T
"""
AT_15_A = 19.61 / (5**2 - 1) + 0.491  # seconds at a dial of 1
T = np.arange(1200) / 1200
FAULT = r.three_phase(T, np.where(T < 0.2, 1.0, 15.0))


@pytest.fixture
def files(tmp_path):
    (tmp_path / "lab.yaml").write_text(LAB)
    return tmp_path / "lab.yaml", r.write_pair(tmp_path, *r.comtrade(FAULT, T, {"IN101": T < 0}))


def first(result, relay, name):
    events = json.loads(result.out)["relays"][relay]["events"]
    return next(event["t"] for event in events if (event["name"], event["value"]) == (name, 1))


def test_json_has_every_relays_events_and_last_signals_and_no_socket_is_opened(command, files, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    result = command("replay", *files, "--json")
    relays = json.loads(result.out)["relays"]
    assert (result.status, list(relays), list(relays["T1"])) == (0, ["T1", "T2"], ["events", "final"])
    assert 0.2 + 0.2 * AT_15_A < first(result, "T1", "51PT") < 0.2 + 0.2 * AT_15_A + 1.5 / 60
    assert first(result, "T2", "TRIP") - first(result, "T1", "51P") == approx(0.1, abs=1.01 / 480)
    assert "51P" not in json.loads(result.out)["quality"]["T1"]
    final = relays["T1"]["final"]
    assert (final["IA"], final["51P.TRAVEL"], repr(final["TRIP"])) == (approx(15, 1e-3), 1.0, "1")
    assert "T1: IB    <- 2 'IB'" in result.err


def test_the_table_gives_the_trip_and_the_time_from_pickup(command, files):
    table, exact = command("replay", *files).out, command("replay", *files, "--json")
    pickup, trip = first(exact, "T1", "51P"), first(exact, "T1", "51PT")
    assert f"T1: trip at {trip:.4f} s" in table
    assert f"51P {pickup:.4f} {trip:.4f} {trip - pickup:.4f} 100.0%" in " ".join(table.split())


@pytest.mark.parametrize("option", ["IN101=1", "in101=on", "t1.IN101=1"])
def test_set_holds_an_input_against_the_record(command, files, option):
    result = command("replay", *files, "--json", "--set", option)
    assert first(result, "T1", "51PT") == approx(0.21 + 0.4 * AT_15_A, abs=0.015)
    assert json.loads(result.out)["relays"]["T2"]["final"]["IN101"] == ("." not in option)


def test_a_relay_alone_takes_its_links_from_set(command, files):
    alone = command("replay", *files, "--relay", "t2")
    assert alone.out.startswith("T2: no trip") and "T2 reads T1.51P, but T1 is left out" in alone.err
    assert first(
        command("replay", *files, "--relay", "T2", "--set", "T1.51P=1", "--json"), "T2", "TRIP"
    ) == approx(0.1)


@pytest.mark.parametrize(("options", "prefix"), [(["--relay", "T1"], ""), ([], "T1.")])
def test_the_trace_has_a_row_for_each_interval(command, files, tmp_path, options, prefix):
    result = command("replay", *files, "--json", "--trace", tmp_path / "out.csv", *options)
    with (tmp_path / "out.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["t"]) for row in rows] == [n / 480 for n in range(480)]
    assert next(float(row["t"]) for row in rows if row[prefix + "51PT"] == "1") == first(result, "T1", "51PT")
    final = json.loads(result.out)["relays"]["T1"]["final"]
    assert {name: float(rows[-1][prefix + name]) for name in final} == final


def test_the_plot_shows_quantity_pickup_travel_and_bits(command, files, tmp_path, monkeypatch):
    figures, save = [], need_module("matplotlib.figure").Figure.savefig
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda *a, **k: (figures.append(a[0]), save(*a, **k))
    )
    result = command("replay", *files, "--json", "--plot", tmp_path / "out.png")
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    element, travel, bits = figures[0].subfigs[0].axes
    assert [line.get_ydata()[-1] for line in (*element.lines, *travel.lines)] == approx([15, 3, 100], 1e-3)
    assert bits.get_yticklabels()[0].get_text() == "TRIP"
    assert bits.collections[0].get_paths()[0].vertices[0, 0] == first(result, "T1", "TRIP")


def test_a_long_plot_keeps_a_single_intervals_peak():
    envelope, values = Envelope([0]), np.zeros((100_000, 1))
    values[77_777], values[500] = 9, -2
    for start in range(0, len(values), 509):
        envelope.take(start, values[start : start + 509])
    t, drawn = envelope.line(0, 1)
    assert len(t) < 10_000 and (drawn.max(), drawn.min()) == (9, -2)
    assert t[drawn.argmax()] == approx(77_777, abs=32)


def test_without_matplotlib_the_message_says_what_to_install(command, files, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = command("replay", *files, "--plot", tmp_path / "out.png")
    assert result.status and "pip install 'relayemu[plot]'" in result.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--relay", "T3"], "has no relay 'T3'"),
        (["--map", "IA"], "write it like --map IA=CHANNEL"),
        (["--map", "IA=1", "--map", "ia=2"], "twice"),
        (["--set", "IN1O1=1"], "did you mean IN101"),
        (["--set", "IN101=2"], "takes 0 or 1"),
        (["--set", "RA01=much"], "--set RA01"),
        (["--set", "TRIP=1"], "cannot be written"),
        (["--trace", "nowhere/out.csv"], "a folder that exists"),
        (["--trace", "r.dat"], "already uses that file"),
        (["--trace", "out.png", "--plot", "out.png"], "already uses that file"),
        (["--plot", "out.xyz"], "name ends in .png"),
    ],
)
def test_a_wrong_option_is_exit_2(command, files, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    result = command("replay", *files, *options)
    assert (result.status, result.out) == (2, "") and message in result.err


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent.cfg", "No such file"), (".", "is a folder"), ("/", "is a folder"), ("x" * 300, "too long")],
    ids=range(4),
)
def test_a_record_that_is_no_file(command, files, tmp_path, name, cause):
    result = command("replay", files[0], tmp_path / name)
    assert result.status == 2 and cause in result.err


def test_a_state_sequence(command, files, tmp_path):
    (tmp_path / "states").write_text("form: phasors\nstates:\n- {duration: 1, I: 15, inputs: {IN101: 1}}\n")
    result = command("replay", files[0], tmp_path / "states", "--json")
    assert first(result, "T1", "51PT") == approx(0.4 * AT_15_A, abs=1 / 480)


def test_our_own_event_report_replays_to_its_recorded_trip(command, tmp_path):
    body = "elements: {51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.2, curve: IEEE-VI,"
    body += " reset: electromechanical}}"
    bench = (
        RecordedBench(body, tmp_path).play(0.2, balanced(15)).play(0.6, balanced(1)).play(0.6, balanced(15))
    )
    bench.close()
    [report] = tmp_path.rglob("*.cfg")
    (tmp_path / "lab.yaml").write_text(f"relays: {{R: {{{body}}}}}")
    recorded = need_module("comtrade").load(str(report), use_double_precision=True)
    trip = recorded.time[list(recorded.status[recorded.status_channel_ids.index("TRIP")]).index(1)]
    assert first(command("replay", tmp_path / "lab.yaml", report, "--json"), "R", "TRIP") == approx(
        trip, abs=1e-9
    )


def test_a_long_replay_shows_progress(command, files, monkeypatch):
    monkeypatch.setattr("relayemu.formats.text_lines.CHUNK_CHARACTERS", 9000)
    monkeypatch.setattr(console, "monotonic", iter(range(0, 9999, 9)).__next__)
    shown = [line for line in command("replay", *files).err.splitlines() if line.startswith("replaying")]
    assert len(shown) > 1 and shown == sorted(shown) and shown[-1] == "replaying: 100%"


def test_memory_does_not_grow_with_the_record(tmp_path):
    text, second = r.comtrade(r.three_phase(T, 1.0), T, form="BINARY")

    def peak(seconds):
        path = r.write_pair(tmp_path, text.replace("1200,1200", f"1200,{1200 * seconds}"), second * seconds)
        tracemalloc.start()
        try:
            assert Replay(lab_from_text(LAB), path).run()["T1"].final.t == approx(seconds, abs=0.01)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(60) > peak(600) / 1.2
