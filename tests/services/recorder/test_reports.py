"""Event reports: what they cover, what they hold, and what is kept."""

import os
import zipfile

import comtrade
import numpy as np
import pytest

from relayemu.compiler import lab_from_text
from relayemu.engine import rows
from relayemu.errors import SettingsError, UserError
from relayemu.records.store import reports
from relayemu.sources.records import open_record
from relayemu.sources.records.interface import Request
from tests.support.bench import Bench, balanced, one_relay, waveform
from tests.support.recording import EPOCH, RecordedBench

INSTANT = "elements: {50P: {type: instantaneous, OQ: IMAX, PU: 10}}\n"
INVERSE = "elements: {51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.5, curve: IEEE-VI}}\n"
SAMPLED = "source: {sv: {udp: '127.0.0.1:0'}}\n"
LOAD, FAULT = balanced(1, 66), balanced(15, 66)


def very_inverse(multiple, dial):
    return dial * (19.61 / (multiple**2 - 1) + 0.491)


def loaded(cfg):
    record = comtrade.load(str(cfg), use_double_precision=True)
    record.channel = {
        name: np.array(values)
        for name, values in zip(
            record.analog_channel_ids + record.status_channel_ids,
            [*record.analog, *record.status],
            strict=True,
        )
    }
    record.rise = lambda name: record.time[int(np.argmax(record.channel[name]))]
    return record


def command(bench):
    return bench.set(**{"CMD.REPORT": 1}).run(0.5)


def test_a_report_is_15_cycles_of_the_raw_samples(tmp_path):
    bench = RecordedBench(SAMPLED + INSTANT + "ctr: 600:5\n", tmp_path)
    (cfg,) = bench.play(2.5, LOAD).play(0.1, FAULT).play(1, LOAD).reports
    record, (tripped,) = loaded(cfg), bench.times("TRIP")
    assert (record.total_samples, record.frequency, record.station_name) == (15 * 80 + 1, 60, "R")
    assert record.rise("TRIP") == pytest.approx(4 / 60, abs=1e-9)
    assert record.trigger_time == pytest.approx(4 / 60, abs=1e-6)
    assert record.trigger_timestamp.isoformat().startswith("2027-01-15T08:00:02.5")
    counts = round((tripped - 4 / 60) * 4800) + np.arange(1201)
    faulted = ((counts >= 12000) & (counts < 12480))[:, None]
    sent = np.where(faulted, waveform(counts / 4800, FAULT), waveform(counts / 4800, LOAD))
    for number, name in enumerate(rows.CHANNELS):
        np.testing.assert_allclose(record.channel[name], sent[:, number], atol=2e-5)
    current = record.cfg.analog_channels[0]
    assert (current.uu, current.ph, current.primary / current.secondary, current.pors) == ("A", "A", 120, "S")
    assert not record.channel["SAMPLE.BAD"].any()


def test_a_report_reaches_back_to_before_the_pickup_and_shows_travel_and_inputs(tmp_path):
    bench = RecordedBench(INVERSE + "outputs: {OUT101: TRIP}", tmp_path)
    bench.hold(3, LOAD).hold(0.25, FAULT).set(IN105=1).run(1)
    record, delay = loaded(*bench.reports), very_inverse(5, 0.5)
    assert record.rise("51P") == pytest.approx(4 / 60)
    assert record.rise("IN105") - record.rise("51P") == pytest.approx(0.25)
    assert record.rise("OUT101") - record.rise("51P") == pytest.approx(delay, abs=1 / 480)
    expected = np.clip((np.array(record.time) - 4 / 60) / delay, 0, 1)
    np.testing.assert_allclose(record.channel["51P.TRAVEL"], expected, atol=0.005)
    assert (record.channel["IB"][-1], record.channel["IB.ANG"][-1]) == pytest.approx((15, -120))
    assert "IN106" not in record.channel


def test_it_reaches_back_10_seconds_at_most(tmp_path):
    bench = RecordedBench(INVERSE, tmp_path).hold(1, balanced(4))
    for _ in range(14):
        bench.run(1)
    assert bench.times("TRIP") == pytest.approx([very_inverse(4 / 3, 0.5)], abs=0.003)
    assert loaded(*bench.reports).rise("TRIP") == pytest.approx(10 + 4 / 60)


def test_it_follows_a_trip_back_through_a_latch_and_a_timer(tmp_path):
    bench = RecordedBench(
        """
        elements:
          50P: {type: instantaneous, OQ: IMAX, PU: 10, delay: 1 s}
          LT01: {type: latch, set: 50PT}
          SV01: {type: timer, input: LT01, PU: 2 s}
        trip: SV01T
        """,
        tmp_path,
    )
    record = loaded(*bench.hold(2, LOAD).hold(1.5, FAULT).hold(1, LOAD).run(2).reports)
    assert (record.rise("50P"), record.rise("TRIP")) == pytest.approx((4 / 60, 4 / 60 + 3))


def test_a_pickup_that_led_to_nothing_does_not_lengthen_it(tmp_path):
    both = INVERSE.replace("}}", "}, 50P: {type: instantaneous, OQ: IMAX, PU: 20}}")
    bench = RecordedBench(both, tmp_path).hold(0.2, FAULT).hold(2, LOAD).hold(0.3, balanced(30))
    assert loaded(*bench.reports).total_samples == 15 * 8 + 1


def test_length_and_prefault_are_settable(tmp_path):
    bench = RecordedBench(INSTANT + "frequency: 50\nreports: {length: 2 s, prefault: 75 cycles}", tmp_path)
    record = loaded(*bench.hold(1, LOAD).run(1).run(1).hold(1, FAULT).reports)
    assert (record.total_samples, record.rise("TRIP")) == pytest.approx((801, 1.5))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("length: 11 s", "from 2 cycles to 10 s"),
        ("length: 3 cycles", "less than the length"),
        ("prefault: 0", "at least 1 cycle"),
        ("keep: -1", "greater than or equal to 0"),
    ],
)
def test_wrong_report_settings_are_refused(keys, cause):
    with pytest.raises(SettingsError, match=cause):
        lab_from_text(one_relay(f"reports: {{{keys}}}"))


def test_er_and_the_command_trigger_and_a_trip_takes_over_an_unfinished_report(tmp_path):
    bench = RecordedBench(INSTANT + "ER: IN101", tmp_path).hold(1, LOAD)
    command(bench).set(IN101=1).run(1).set(IN101=0).run(1)
    bench.set(IN101=1).run(0.1).hold(0.5, FAULT)
    history = reports.list_reports(tmp_path)
    assert [(each.cause, each.t) for each in history] == [("CMD.REPORT", 1), ("ER", 1.5), ("TRIP", 3.6)]
    assert [each.phases for each in history] == ["", "", "ABC"]
    assert loaded(history[-1].file).rise("ER") == pytest.approx(4 / 60)


@pytest.mark.parametrize(
    ("currents", "phases"),
    [
        ({"IA": (20, -80)}, "AG"),
        ({"IC": (12, 40)}, "CG"),
        ({"IB": (20, -170), "IC": (20, 10)}, "BC"),
        ({"IA": (20, -110), "IC": (20, 70)}, "CA"),
        ({"IA": (20, -60), "IB": (16, 160)}, "ABG"),
        (balanced(20), "ABC"),
    ],
)
def test_the_history_gives_time_phases_current_and_targets(tmp_path, currents, phases):
    fault = LOAD | {name: value for name, value in currents.items() if name[0] == "I"}
    both = INVERSE.replace("}}", "}, 50P: {type: instantaneous, OQ: IMAX, PU: 10}}")
    bench = (
        RecordedBench(SAMPLED + both + "ctr: 100", tmp_path).play(0.5, LOAD).play(0.1, fault).play(0.3, LOAD)
    )
    (summary,), (tripped,) = reports.list_reports(tmp_path), bench.times("TRIP")
    amperes = max(size for name, (size, _) in currents.items() if name[0] == "I")
    assert (summary.phases, summary.targets, summary.utc) == (phases, ["50P"], EPOCH + tripped)
    assert (summary.current, summary.primary_current) == pytest.approx((amperes, 100 * amperes), rel=0.01)


def test_a_voltage_trip_names_no_phases_and_no_old_target(tmp_path):
    both = INSTANT.replace("}}", "}, 59P: {type: instantaneous, OQ: VMAX, PU: 80}}")
    RecordedBench(both, tmp_path).hold(0.1, FAULT).hold(1, LOAD).hold(1, balanced(1, 90))
    assert [(s.phases, s.targets) for s in reports.list_reports(tmp_path)] == [
        ("ABC", ["50P"]),
        ("", ["59P"]),
    ]


def test_missing_and_invalid_samples_are_marked(tmp_path):
    bench = RecordedBench(SAMPLED + INSTANT, tmp_path).play(1, LOAD).set(**{"CMD.REPORT": 1}).play(0.05, LOAD)
    bench.sample_count += 48
    record = loaded(*bench.play(0.05, LOAD).play(0.01, LOAD, valid=0xFE).play(0.5, LOAD).reports)
    bad = record.channel["SAMPLE.BAD"] == 1
    assert (bad.sum(), np.abs(record.channel["IA"][bad]).max()) == (96, 0)
    assert np.count_nonzero(record.channel["IB"][bad]) == 48


def test_the_settings_are_carried_without_secrets(tmp_path):
    body = INSTANT + "iec61850: {mms: {listen: '127.0.0.1:4711'}}\n"
    body += "source: {sv: {udp: '127.0.0.1:0', svid: secret-name}}\n"
    (cfg,) = RecordedBench(body, tmp_path).hold(1, FAULT).reports
    carried = lab_from_text(cfg.with_suffix(".hdr").read_text()).settings.relays["R"]
    assert carried.elements["50P"].PU == "10"
    with zipfile.ZipFile(cfg.with_suffix(".replay")) as archive:
        everything = cfg.with_suffix(".hdr").read_bytes() + archive.read("recording.json")
    assert b"secret-name" not in everything
    assert b":4711" not in everything


def test_retention_keeps_trips_apart_from_other_reports(tmp_path):
    bench = RecordedBench(INSTANT + "reports: {keep: 2}", tmp_path)
    for _ in range(3):
        bench.hold(0.1, FAULT).hold(0.9, LOAD)
    for _ in range(4):
        command(bench)
    assert [each.t for each in reports.list_reports(tmp_path)] == [1, 2, 4, 4.5]
    assert len(os.listdir(tmp_path / "R")) == 4 * 4
    assert [each.t for each in reports.list_reports(tmp_path, ["r"], last=1)] == [4.5]


def test_keeping_none_turns_reports_off(tmp_path):
    assert RecordedBench(INSTANT + "reports: {keep: 0}", tmp_path).hold(1, FAULT).close() == []


def test_a_report_cut_short_by_the_end_of_the_run_is_still_written(tmp_path):
    bench = RecordedBench(INSTANT, tmp_path).hold(1, LOAD).hold(1 / 60, FAULT)
    assert not bench.reports
    assert loaded(*bench.close()).total_samples == 5 * 8


def test_after_the_tap_overflows_later_reports_are_whole(tmp_path, caplog):
    bench = RecordedBench(INSTANT, tmp_path).hold(1, LOAD)
    flood = rows.join(rows.held(rows.from_polar(FAULT)), *(rows.advance(1 + n / 5000) for n in range(5000)))
    bench.feed_unpolled(flood)
    bench.hold(1, LOAD).hold(1, FAULT)
    assert "R has no report of TRIP at 1.0000 s" in caplog.text
    assert loaded(*bench.reports).total_samples == 15 * 8 + 1


def test_a_quiet_relay_holds_little_history(tmp_path):
    bench = RecordedBench(SAMPLED + INSTANT, tmp_path).play(8, LOAD)
    assert sum(len(stretch.rows) for stretch in bench.capture.history._stretches) < 2.5 * 4800


def test_our_own_reader_agrees_with_the_comtrade_package(tmp_path):
    (cfg,) = RecordedBench(SAMPLED + INVERSE, tmp_path).play(0.3, LOAD).play(1, FAULT).reports
    ours, theirs = reports.read_waveforms(tmp_path, "R", cfg.stem), loaded(cfg)
    assert list(ours.analogs | ours.bits) == list(theirs.channel)
    for name, values in (ours.analogs | ours.bits).items():
        np.testing.assert_array_equal(values, theirs.channel[name])
    np.testing.assert_allclose(ours.t, theirs.time)
    for relay, name in (("..", cfg.stem), ("R", f"../R/{cfg.stem}"), ("R", "000009" + cfg.stem[6:])):
        with pytest.raises(UserError, match="has no report"):
            reports.report_file(tmp_path, relay, name)


@pytest.mark.parametrize("failing", ["fsync", "replace"])
@pytest.mark.parametrize("calls", range(4))
def test_a_report_interrupted_at_any_step_does_not_appear(tmp_path, monkeypatch, failing, calls):
    real, left = getattr(os, failing), iter(range(calls))

    def die_in_time(*arguments):
        if next(left, None) is None:
            raise KeyboardInterrupt
        real(*arguments)

    monkeypatch.setattr(os, failing, die_in_time)
    with pytest.raises(KeyboardInterrupt):
        RecordedBench(INSTANT, tmp_path).hold(1, FAULT)
    assert os.listdir(tmp_path / "R")
    assert not list(tmp_path.rglob("*.cfg"))
    (tmp_path / "R" / "notes.dat").touch()
    reports.sweep(tmp_path / "R")
    assert os.listdir(tmp_path / "R") == ["notes.dat"]


@pytest.mark.parametrize("source", ["samples", "phasors"])
def test_the_comtrade_of_a_trip_without_voltage_keeps_its_currents(tmp_path, source):
    body = SAMPLED + INSTANT + "outputs: {OUT101: VMIN < 50}"
    bench = RecordedBench(body, tmp_path)
    for seconds, phasors in ((1, LOAD), (0.1, FAULT), (1, LOAD)):
        if source == "samples":
            bench.play(seconds, phasors, valid=0x0F)
        else:
            bench.feed(rows.held(rows.from_polar(phasors), 0x0F)).run(seconds)
    request = Request(bench.relay.settings, bench.program)
    again = Bench(body).feed(*open_record(bench.reports[0]).play(request).batches)
    assert (len(again.times("TRIP")), again.times("OUT101")) == (1, [])
