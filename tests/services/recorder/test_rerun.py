"""A report replays to exactly what the live relay did, whatever state it was in."""

import json
import random
import shutil
import zipfile

import numpy as np
import pytest

import relayemu
from relayemu.compiler import lab_from_text, load_lab
from relayemu.engine import rows
from relayemu.errors import UserError
from relayemu.records.store import reports
from relayemu.records.store.rerun import rerun_report
from tests.support.bench import balanced, one_relay, waveform
from tests.support.recording import RecordedBench

RELAY = """
demand: {time: 20 s}
inputs: {IN101: {debounce: 8 ms}}
logic: |
  ACC := ACC + R_TRIG 51P
elements:
  51P:
    type: inverse-time
    OQ: IMAX
    PU: 2 + IDEMMAX / 4
    TD: 0.5 - 0.1*IN101 - 0.1*LT01 - 0.01*ACC + RA01
    curve: IEEE-VI
    reset: electromechanical
  LT01: {type: latch, set: RB01}
  67P: {type: directional}
breaker: {}
"""
SAMPLED = "source: {sv: {udp: '127.0.0.1:0'}}" + RELAY
SIMPLE = "elements: {51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.5 - 0.25*IN101, curve: IEEE-VI}}\n"
LOAD, FAULT = balanced(1, 66, 20), balanced(15, 40, 70)
VERY_INVERSE_AT_5 = 19.61 / 24 + 0.491


def assert_replays_exactly(bench, lab=None):
    """Every bit of the last report changes in the interval that it did live."""
    summary = reports.list_reports(bench.folder)[-1]
    rate = bench.program.rate
    first, count = round((summary.t - summary.trigger) * rate), round(summary.duration * rate)
    live = [(e.interval - first, e.name, e.value) for e in bench.events if 0 <= e.interval - first <= count]
    rerun = rerun_report(lab or bench.file, bench.reports[-1])
    assert [(e.interval, e.name, e.value) for e in rerun.events] == live
    assert (summary.trigger, "TRIP", 1) in [(e.t, e.name, e.value) for e in rerun.events]
    return rerun


def operate_time(rerun):
    times = {event.name: event.t for event in rerun.events if event.value}
    return times["TRIP"] - times["51P"]


@pytest.mark.parametrize(("rate", "frequency"), [(4800, 60), (4800, 57.3), (15360, 61), (1000, 60.4)])
def test_samples_with_travel_demand_a_latch_tracking_and_inputs(tmp_path, rate, frequency):
    bench = RecordedBench(SAMPLED, tmp_path)

    def play(seconds, polar):
        return bench.play(seconds, polar, frequency, rate)

    play(0.4, LOAD).set(RB01=1)
    play(0.2, FAULT).set(RB01=0, RA01=0.0123)
    assert play(1.3, LOAD)["51P.TRAVEL"] > 0.2
    play(0.07, FAULT).set(IN101=1)
    play(0.6, FAULT)
    rerun = assert_replays_exactly(bench)
    assert rerun.lines[0, bench.program.signal("51P.TRAVEL").slot] > 0.2
    assert rerun.final["FREQ"] == pytest.approx(frequency, abs=0.05)
    assert not rerun.notes


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_rows(tmp_path, seed):
    """Losses, jumps of the source's clock, stamped and held phasors, and ticks, up to and through a trip."""
    chance, bench = random.Random(seed), RecordedBench(SAMPLED, tmp_path)
    now = chance.uniform(0, 1e5)
    for step in range(40):
        polar, seconds = (FAULT if step > 8 else LOAD), chance.uniform(0.01, 0.2)
        kind = chance.choice(
            ["samples", "stamped", "held"] if seed % 3 == 0 else [["samples", "stamped"][seed % 2]]
        )
        if kind == "held":
            bench.hold(seconds, polar)
        elif kind == "samples":
            t = now + np.arange(int(seconds * 4800)) / 4800
            bench.feed(rows.samples(t, waveform(t, polar), 1 / 4800))
            now = t[-1] + chance.choice([1, 1, 1, 4, 300]) / 4800
        else:
            t = now + np.arange(1 + int(seconds * 30)) / 30
            bench.feed(rows.phasors(t, rows.from_polar(polar), timeout=chance.choice([0, 0.1])))
            now = t[-1] + chance.choice([1, 1, 1, 5]) / 30
        if chance.random() < 0.15:
            bench.feed(rows.lost()).run(chance.uniform(0.01, 0.3))
            now = chance.uniform(0, 1e5)
        bench.set(IN101=chance.random() < 0.5)
    bench.close()
    assert_replays_exactly(bench)


def test_a_trip_deep_inside_one_long_advance(tmp_path):
    bench = RecordedBench("elements: {SV01: {type: timer, input: 1, PU: 100 s}}\ntrip: SV01T", tmp_path).run(
        200
    )
    assert len(assert_replays_exactly(bench).lines) == 4800 + 121


def test_settings_changed_inside_the_report(tmp_path):
    bench = RecordedBench(SAMPLED, tmp_path).play(1.2, LOAD).play(0.1, FAULT)
    bench.change(SAMPLED.replace("TD: 0.5", "TD: 0.3").replace("ACC :=", "NEW := IN101\n  ACC :="))
    bench.play(0.5, FAULT)
    assert "changed while it ran" in assert_replays_exactly(bench).notes[0]
    assert_replays_exactly(bench, bench.lab)


def test_settings_changed_long_before_the_report(tmp_path):
    bench = (
        RecordedBench(SIMPLE, tmp_path).change(SIMPLE.replace("0.5 -", "0.3 -")).hold(20, LOAD).hold(1, FAULT)
    )
    assert operate_time(assert_replays_exactly(bench)) == pytest.approx(0.3 * VERY_INVERSE_AT_5, abs=1 / 480)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return RecordedBench(SIMPLE, tmp_path_factory.mktemp("state")).hold(2, LOAD).hold(1, FAULT).reports[0]


def test_other_settings_show_what_would_have_happened(report):
    rerun = rerun_report(lab_from_text(one_relay(SIMPLE.replace("0.5 -", "0.1 -"), name="Other")), report)
    assert operate_time(rerun) == pytest.approx(0.1 * VERY_INVERSE_AT_5, abs=1 / 480)
    assert (rerun.relay, "differ" in rerun.notes[0]) == ("Other", True)


def test_a_breaker_that_the_relay_did_not_have_starts_closed(report):
    rerun = rerun_report(lab_from_text(one_relay(SIMPLE + "breaker: {}")), report)
    assert [(event.name, event.value) for event in rerun.events if event.name == "52A"] == [("52A", 0)]


def test_an_input_can_be_held(report):
    rerun = rerun_report(lab_from_text(one_relay(SIMPLE)), report, inputs={"in101": 1})
    assert operate_time(rerun) == pytest.approx(0.25 * VERY_INVERSE_AT_5, abs=1 / 480)


def test_the_report_picks_its_own_relay_and_frequency(report):
    assert rerun_report(lab_from_text("relays: {A: {}, r: {}}"), report).relay == "r"
    assert rerun_report(lab_from_text("relays: {A: {}, R: {}}"), report, relay="A") is None
    assert rerun_report(lab_from_text("relays: {A: {}, B: {}}"), report) is None
    with pytest.raises(UserError, match="recorded at 60 Hz, but R is set to 50 Hz"):
        rerun_report(lab_from_text("relays: {R: {frequency: 50}}"), report)


def copy_with(report, folder, name, edit):
    """The report, with one JSON member of its archive edited."""
    shutil.copytree(report.parent, folder / "R", dirs_exist_ok=True)
    copy = folder / "R" / report.name
    with (
        zipfile.ZipFile(report.with_suffix(".replay")) as old,
        zipfile.ZipFile(copy.with_suffix(".replay"), "w") as new,
    ):
        for each in old.namelist():
            new.writestr(
                each, json.dumps(edit(json.loads(old.read(each)))) if each == name else old.read(each)
            )
    return copy


def test_a_newer_format_is_refused(report, tmp_path):
    copy = copy_with(report, tmp_path, "report.json", lambda stored: stored | {"version": 2})
    for read in (
        lambda: rerun_report(lab_from_text(one_relay(SIMPLE)), copy),
        lambda: reports.list_reports(tmp_path),
    ):
        with pytest.raises(UserError, match="newer relayemu in format 2, and this one reads up to 1"):
            read()


@pytest.mark.parametrize(
    "change", [{"last": 10**12}, {"last": 5000}, {"first": -5}, {"state": {}}, {"segments": []}, {"relay": 7}]
)
def test_absurd_contents_are_refused(report, tmp_path, change):
    copy = copy_with(report, tmp_path, "recording.json", lambda stored: stored | change)
    with pytest.raises(UserError, match=r"\.replay is damaged"):
        rerun_report(lab_from_text(one_relay(SIMPLE)), copy)


def test_damaged_bytes_give_our_own_error_or_the_right_answer(report, tmp_path):
    lab, chance = lab_from_text(one_relay(SIMPLE)), random.Random(1)
    copy, whole = copy_with(report, tmp_path, "", None), report.with_suffix(".replay").read_bytes()
    right, refused = rerun_report(lab, report).events, 0
    for _ in range(300):
        damaged = bytearray(whole[: chance.choice([len(whole)] * 5 + [chance.randrange(1, len(whole))])])
        damaged[chance.randrange(len(damaged))] = chance.randrange(256)
        copy.with_suffix(".replay").write_bytes(damaged)
        try:
            assert rerun_report(lab, copy).events == right
        except UserError:
            refused += 1
        reports.list_reports(tmp_path)
    assert refused > 150


def test_a_stop_after_a_reports_end_is_no_part_of_it(tmp_path):
    (file := tmp_path / "lab.yaml").write_text("relays: {F1: {source: {clock: lockstep}, trip: IA > 5}}")
    with relayemu.start(file, state_dir=tmp_path) as lab:
        lab["F1"].apply(IA=15)
        lab.advance(5)
    rerun = rerun_report(load_lab(file), next(tmp_path.glob("F1/*.cfg")))
    assert (rerun.final.is_known("IA"), rerun.final["IA"]) == (True, 15)
