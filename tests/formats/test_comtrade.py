import struct

import comtrade as independent
import numpy as np
import pytest
from pytest import approx

from relayemu.errors import UserError
from relayemu.formats import text_lines
from relayemu.formats.comtrade import Comtrade, data
from tests.support import records as r

T = np.arange(480) / 2400
LOAD = r.three_phase(T, 600.0)
FORMS = [("1991", "ASCII"), ("1991", "BINARY"), ("1999", "ASCII"), ("1999", "BINARY")]
FORMS += [("2013", form) for form in ("ASCII", "BINARY", "BINARY32", "FLOAT32")]
FAST = "elements: {50P: {type: instantaneous, OQ: IMAX, PU: 500}}"


@pytest.fixture
def pair(tmp_path):
    return lambda analog=LOAD, t=T, **options: r.write_pair(tmp_path, *r.comtrade(analog, t, **options))


@pytest.mark.parametrize(("revision", "form"), FORMS)
def test_values_times_and_bits_agree_with_an_independent_reader(pair, revision, form):
    status = {f"S{n}": np.arange(len(T)) // (n + 1) % 2 for n in range(19)}
    path = pair(status=status, revision=revision, form=form)
    [block] = Comtrade(path, pytest.fail).blocks([2, 0], [18, 0, 9])
    other = independent.load(str(path), use_double_precision=True, ignore_warnings=True)
    expected = np.array([other.analog[2], other.analog[0]]).T
    known = ~np.isnan(expected)  # it takes a stored -1 for missing in 1991
    assert block.analog[known] == approx(expected[known]) and known.mean() > 0.99
    assert block.t == approx(np.array(other.time))
    assert ([other.status[18], other.status[0], other.status[9]] == block.status.T).all()


@pytest.mark.parametrize("form", ["ASCII", "BINARY", "BINARY32", "FLOAT32"])
def test_a_single_file_is_known_by_its_content(tmp_path, play, form):
    (tmp_path / "r").write_bytes(
        r.single_file(*r.comtrade(LOAD, T, revision="2013", form=form), form) + b"\r\n"
    )
    run = play(tmp_path / "r", "ctr: 120")
    assert run.final["IB"] == approx(5, 1e-3) and not run.warnings


@pytest.mark.parametrize("times", ["", "01-02-2020,03:04:05.0\r\n" * 2])
def test_blank_or_dashed_dates_and_no_frequency(tmp_path, play, times):
    t = np.arange(480) / 2400
    text, data = r.comtrade(r.three_phase(t, 5.0, frequency=50), t, rates=[], frequency=0)
    rate = "" if times else "0,480\r\n"
    path = r.write_pair(tmp_path, text[: text.index("0,480\r\n")] + f"{rate}{times}ASCII\r\n", data)
    assert play(path, "frequency: 50").final["I1"] == approx(5, 1e-3)
    with pytest.raises(UserError, match="50 Hz system"):
        play(path)


def test_primary_values_are_divided_by_the_ratios_and_secondary_ones_are_not(pair, play):
    analog = {"IA": r.sine(T, 0.6), "IB": r.sine(T, 4), "IC": r.sine(T, 3000), "IN": r.sine(T, 50)}
    analog |= {"VA": r.sine(T, 66), "VB": r.sine(T, 0.06)}
    units, sides = {"IA": "kA", "IC": "mA", "VA": "kV", "VB": "KV"}, {"IB": "S", "IC": "s", "VB": "S"}
    final = play(pair(analog, unit=units, side=sides), "{ctr: 200, ctrn: 10, ptr: 1000}").final
    assert [final[name] for name in analog] == approx([3, 4, 3, 5, 66, 60], 1e-3)


@pytest.mark.parametrize(
    ("form", "tick", "start"),
    [
        ("ASCII", 1e-6, -0.07),
        ("BINARY", 1e-6, -0.07),
        ("BINARY", 1e-6, 4294.9),
        ("ASCII", 2e-8, 0),
        ("FLOAT32", 1e-9, 0),
    ],
)
def test_with_no_rate_time_comes_from_the_stamps(pair, play, form, tick, start):
    t = start + np.cumsum(np.random.default_rng(1).uniform(3e-4, 5e-4, 500))
    run = play(pair(r.three_phase(t, 5.0), t, rates=[], form=form, tick=tick, revision="2013"))
    assert run.final["IA"] == approx(5, 5e-3)
    assert run.final.t == approx(t[-1] - t[0], abs=1 / 480)


@pytest.mark.parametrize(
    "rates", [[(4800, 481), (960, 577), (2400, 817)], [(4800, 481), (960, 96), (2400, 240)]]
)
def test_a_change_of_rate_leaves_the_measurement_alone(pair, play, rates):
    t = np.concatenate([np.arange(481) / 4800, 0.1 + np.arange(1, 97) / 960, 0.2 + np.arange(1, 241) / 2400])
    run = play(pair(r.three_phase(t, 5.0), t, rates=rates))
    assert run["IA"][12:] == approx(5, 0.01) and run.final.t == approx(0.3)


def test_a_part_too_slow_for_a_phasor_blocks_protection(pair, play):
    t = np.concatenate([T, T[-1] + np.arange(1, 31) / 60])
    run = play(pair(r.three_phase(t, 400.0), t, rates=[(2400, 480), (60, 510)]), FAST)
    assert not run.times("50P") and run.times("SRCOK", 0) == approx([0.2], abs=0.005)
    assert run.warned("too slow for a phasor")


def test_a_pause_between_rates_that_only_the_stamps_show_is_not_spliced(pair, play):
    t = np.concatenate([T, 3.004 + T])
    run = play(pair(r.three_phase(t, 400.0), t, rates=[(2400, 480), (2400, 960)]))
    assert run.final.t == approx(t[-1], abs=0.003) and run.at(2, "SRCOK") == 0
    assert run["IA"][run["SRCOK"] == 1] == approx(400, 1e-3)


def test_skew_is_taken_out(pair, play):
    skews = {"IA": 0, "IB": 300, "IC": 600}
    late = {name: r.sine(T + skews[name] * 1e-6, 5, r.PHASES[name[1]]) for name in skews}
    final = play(pair(late, skew=skews)).final
    assert (final["IB.ANG"], final["IC.ANG"], final["IC"]) == approx((-120, 120, 5), abs=0.02)


@pytest.mark.parametrize(("revision", "form"), [FORMS[0], *FORMS[2:]])
def test_missing_values_are_bridged_or_invalid_and_never_trip(pair, play, revision, form):
    analog = r.three_phase(T, 400.0)
    analog["IA"][100:103] = analog["IB"][250:300] = np.nan
    run = play(pair(analog, revision=revision, form=form), FAST)
    assert run["IA"][12:48] == approx(400, 1e-3) and not run.times("50P")
    assert run.times("SRCOK", 0) == approx([250 / 2400], abs=0.003) and run.final["SRCOK"]
    assert run.warned("53 values are missing")


def _by_hand(tmp_path, stored, limits):
    text = f",,1999\n1,1A,0D\n1,IA,,,A,1,0,0,{limits},1,1,S\n60\n1\n2400,{len(T)}\n,\n,\nBINARY\n1\n"
    rows = [struct.pack("<IIH", n, 0, int(value) % 2**16) for n, value in enumerate(stored)]
    return Comtrade(r.write_pair(tmp_path, text.replace("\n,\n,", "\n1/1/1,0\n1/1/1,0"), b"".join(rows)))


@pytest.mark.parametrize(
    ("stored", "limits"),
    [
        (np.clip(r.sine(T, 50000), -32768, 32767).round(), "-32768,32767"),
        (r.sine(T, 23000).round() + 32768, "0,65535"),
    ],
)
def test_clipped_and_unsigned_values_are_not_missing(tmp_path, stored, limits):
    [block] = _by_hand(tmp_path, stored, limits).blocks([0], [])
    assert block.analog[:, 0].tolist() == stored.tolist()


@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
def test_the_size_of_a_block_changes_no_result(pair, play, monkeypatch, form):
    analog = r.three_phase(T, 600.0)
    analog["IC"][::37] = np.nan
    t = T + 0.5 * (T[299] < T)
    options = {"skew": {"IB": 90}, "status": {"IN101": T > 0.1}, "rates": [(2400, 300), (2400, 480)]}
    path = pair(analog, t, form=form, **options)
    whole = play(path, FAST)
    monkeypatch.setattr(data, "BLOCK_SAMPLES", 6)
    monkeypatch.setattr(text_lines, "CHUNK_CHARACTERS", 100)
    pieces = play(path, FAST)
    assert (whole.times("IN101"), whole.times("50P")) == (pieces.times("IN101"), pieces.times("50P"))
    assert all((whole[name] == pieces[name]).all() for name in ("IB", "IC"))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1251", "Ток фазы"),
        ("cp866", "Ток фазы"),
        ("gbk", "线路电流"),
        ("cp1252", "Subestação"),
        ("cp932", "電流のチャネル"),
        ("utf-8-sig", "Ток фазы"),
        ("utf-16", "线路电流"),
    ],
)
def test_names_are_read_in_their_own_encoding(tmp_path, play, encoding, name):
    path = r.write_pair(tmp_path, *r.comtrade({name: LOAD["IA"]}, T), encoding=encoding)
    run = play(path, IB=name)
    assert run.final["IB"] == approx(600, 1e-3)
    assert run.warned(encoding) != encoding.startswith("utf")


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        (",1999", ",2001", "revision year '2001'"),
        ("Bench,1,1999", "Bench, north,1,1999", None),
        ("\r\n", "\r\n\r\n", None),
        ("\r\n", "\r", None),
        ("ASCII\r\n1\r\n", "ascii\r\n\x1a", None),
        (",A,", ",,A,", None),
        (",", " , ", None),
        ("3,3A", "3A,3A", "the total"),
        ("\r\n60\r\n", "\r\n\r\n", None),
        ("2400,480", "2400.000,000475", "only the 475 declared"),
        ("2400,480", "2400,0", None),
        ("\r\n1\r\n2400,480", "\r\n0", None),
    ],
)
def test_quirks_of_the_configuration(tmp_path, play, old, new, warning):
    text, rows = r.comtrade(LOAD, T)
    assert old in text
    run = play(r.write_pair(tmp_path, text.replace(old, new), rows))
    assert run.final["IC"] == approx(600, 2e-3)
    assert run.warned(warning) if warning else not run.warnings


@pytest.mark.parametrize("ending", [b"\r\n\r\n", b",\r\n", b"\r"])
def test_quirks_of_the_data(tmp_path, play, ending):
    text, rows = r.comtrade(LOAD, T)
    run = play(r.write_pair(tmp_path, text, rows.replace(b"\r\n", ending) + b"\x1a"))
    assert run.final["IC"] == approx(600, 1e-3) and not run.warnings


@pytest.mark.parametrize("names", [("a.CFG", "a.dat"), ("a.b.cfg", "a.b.DAT"), ("ab.Cfg", "AB.Dat")])
@pytest.mark.parametrize("given", [0, 1])
def test_either_file_finds_the_other_in_any_letter_case(tmp_path, play, names, given):
    r.write_pair(tmp_path, *r.comtrade(LOAD, T, form="BINARY"), names)
    assert play(tmp_path / names[given]).final["IA"] == approx(600, 1e-3)


@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2400,480", "2400,481", r"r\.dat: is short: it has 480 samples of the 481"),
        ("2400,480", "2400,4000000000", r"r\.dat: is short"),
        ("2400,480", "2400,1e30", r"r\.cfg:8: the number of samples .* outside"),
        ("2400,480", "-5,480", r"r\.cfg:8: the sample rate"),
        ("2400,480", "0.01,480", "no rate reaches one sample a second"),
        ("1\r\n2400,480", "2\r\n2400,9\r\n1e-9,480", "longer than 7 days"),
        ("3,3A,0D", "3,900000000A,0D", r"r\.cfg:2: the number of analog channels"),
        ("3,3A,0D", "900,900A,0D", r"r\.cfg:2: declares 900 channels"),
        ("3,3A,0D", "2,2A,0D", r"r\.cfg:5: .* number of channels"),
        ("\r\n1\r\n2400", "\r\n99999999\r\n2400", "the number of rates"),
        ("2,IB,,,A,", "2,IB,,,A,x", r"r\.cfg:4: the multiplier of analog channel 2"),
        ("2400,480", "2400,5,480", r"r\.cfg:8: .* decimal comma"),
    ],
)
def test_a_wrong_configuration_is_named_with_its_cause(tmp_path, play, form, old, new, message):
    text, rows = r.comtrade(LOAD, T, form=form)
    with pytest.raises(UserError, match=message):
        play(r.write_pair(tmp_path, text.replace(old, new), rows))


def test_wrong_data_is_named_with_its_cause(tmp_path, play):
    text, rows = r.comtrade(LOAD, T)
    for damaged, message in [
        (rows.replace(b"\n7,2500,", b"\n7,2500,x"), r"r\.dat:7: 'x.*' is not a number"),
        (rows.replace(b"\n7,2500,", b"\n7,2500,1,"), r"r\.dat:7: has 6 values in place of 5"),
        (b"", r"r\.dat: is short"),
    ]:
        with pytest.raises(UserError, match=message):
            play(r.write_pair(tmp_path, text, damaged))
    wider = r.comtrade(LOAD, T, form="BINARY32")[1]
    with pytest.raises(UserError, match="does not have the layout"):
        play(r.write_pair(tmp_path, text.replace("ASCII", "BINARY"), wider))
    (tmp_path / "r.dat").unlink()
    with pytest.raises(UserError, match=r"r\.dat is missing"):
        play(tmp_path / "r.cfg")


def test_magnitudes_with_angles_are_phasors_and_not_samples(pair, play):
    steady = np.ones(len(T))
    analog = {"IA": 5 * steady, "IA.ANG": 10 * steady, "IB": 4 * steady, "IB.ANG": -100 * steady}
    final = play(pair(analog, unit={"IA.ANG": "deg", "IB.ANG": "deg"})).final
    assert (final["IA"], final["IB"], final["IB.ANG"]) == approx((5, 4, -110), 1e-3)
