"""Other makers' records. The figures are one-cycle DFTs, which a cosine filter reads lower in a fault."""

import numpy as np
import pytest
from pytest import approx

from relayemu.errors import UserError
from relayemu.formats.comtrade import Comtrade
from tests.support import peers

HZ_50 = "frequency: 50"


@pytest.fixture
def field_data():
    return peers.field_data()


@pytest.mark.parametrize(
    ("name", "mapping", "signal", "load", "fault", "when"),
    [
        ("strathmore_275kv_cg_87l", {"IC": "LINE SUM ILC"}, "IC", 193, 2213, 1.019),
        ("ge_c60_bg_nrates0", {}, "IB", 0.129, 0.85, 0.490),
        ("cn_220kv_multirate_gbk", {"IA": "13"}, "IA", 0.53, 5.23, 0.239),
        ("line_ag_16ka_binary32", {}, "IA", 1501, 16450, 0.318),
    ],
)
def test_load_and_fault(field_data, play, name, mapping, signal, load, fault, when):
    run = play(field_data / "records" / f"{name}.cfg", HZ_50, **mapping)
    assert run.at(0.06, signal) == approx(load, 0.01)
    assert run[signal][round((when - 0.02) * 400) : round((when + 0.04) * 400)].max() == approx(fault, 0.08)


@pytest.mark.parametrize(
    ("name", "body", "count"),
    [
        ("strathmore_275kv_cg_87l", HZ_50, 2),
        ("transformer_2013_float32", "frequency: 60", 2),
        ("cn_220kv_multirate_gbk", HZ_50, 7),
        ("cn_line_relay_1991_gbk", HZ_50, 4),
    ],
)
def test_several_sets_need_a_choice(field_data, play, name, body, count):
    with pytest.raises(UserError, match=f"{count} sets of currents fit"):
        play(field_data / "records" / f"{name}.cfg", body)


def test_the_sel_710_and_our_element_agree_within_a_quarter_cycle(field_data, play):
    body = "elements: {50Q: {type: instantaneous, OQ: 3I2, PU: 1671, delay: 100 ms}}"
    run = play(field_data / "records/sel710_50q_trip.cev", body, IN131="50Q1P", IN132="50Q1T")
    assert (run.times("IN131")[0], run.times("IN132")[0]) == approx((135 / 240, 159 / 240), abs=1 / 480)
    assert run.times("50Q") == approx(run.times("IN131"), abs=1 / 240)
    assert run.times("50QT") == approx(run.times("IN132"), abs=1 / 240)
    assert (run.at(0, "IA"), run["IC"].max()) == approx((410, 1284.7), 1e-3)


def test_the_steady_records(field_data, play):
    folder = field_data / "records"
    sirius = play(folder / "sirius2l_1991_cp866.cfg", HZ_50)
    assert np.array([sirius[name][12:] for name in ("IA", "IB", "IC")]) == approx(5.01, 0.01)
    transformer = play(folder / "transformer_2013_float32.cfg", IA="HV IR")
    assert (transformer.at(0.05, "IA"), transformer.at(1.1, "IA")) == approx((165.7, 0), abs=1)
    assert play(folder / "sample_2013_ascii.cff")["IA"].max() == approx(19, 0.05)
    assert play(folder / "ru_83rates_cp1251.cfg", HZ_50).final.t == approx(5316 / 2402, abs=0.005)


def test_a_current_that_is_mostly_offset(field_data, play):
    path = field_data / "records/cn_line_relay_1991_gbk.cfg"
    current = next(Comtrade(path).blocks([0], [])).analog[:, 0]
    turns = np.exp(2j * np.pi * np.arange(24) / 24) / 12 / np.sqrt(2)
    assert abs(np.convolve(current, turns, "valid")).max() == approx(3.82, 1e-3)
    cosine = np.convolve(current[506:1045], turns.real, "valid")
    run = play(path, HZ_50, IA="Ia1")
    assert run["IA"][2400:3200].max() == approx(np.hypot(cosine[6:], cosine[:-6]).max(), 0.1)


def test_sampled_values(field_data, play):
    folder = field_data / "sv"
    abb = play(folder / "abb_mu_50hz_ptp.pcapng", HZ_50)
    assert [abb.final[name] for name in ("IA", "IB", "IC", "VA")] == approx(
        [504.4, 504.1, 503.9, 400400], 3e-3
    )
    for clock in ("realtime", "lockstep"):
        slow = play(folder / "7sj85_1s.pcap", f"{{frequency: 50, source: {{clock: {clock}}}}}")
        assert (slow.final["IA"], slow.final["VA"], slow.final.t) == approx((3.535, 707.1, 1), 3e-3)
    assert play(folder / "7sj85_missed.pcap", HZ_50).warned("samples lost: 7")
    for name in ("7sj85_quality.pcap", "rsb4_one_frame.pcap"):
        assert play(folder / name, HZ_50).warned("never had a cycle of valid samples")


@pytest.mark.parametrize(("name", "volts"), [("TCP", 100038.5), ("UDP", 100.078)])
def test_synchrophasors(field_data, play, name, volts):
    assert play(field_data / f"c37118/C37.118_1PMU_{name}.pcap", HZ_50).at(0, "VA") == approx(volts, 1e-5)


def test_goose_alone_drives_an_input(field_data, play):
    body = 'inputs: {IN101: {goose: {gocb: "ENMU_107IO/LLN0$GO$gcb01", member: 3}}}'
    assert play(field_data / "goose/lab_ekra_rtds.pcap", body).times("IN101")
