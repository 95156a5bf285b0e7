"""Units that a record gives or lacks, sets that are evident or not, and a relay's further terminals."""

import re
import shlex

import numpy as np
import pytest
from pytest import approx

from relayemu.errors import UserError
from relayemu.sources.records import parse_pairs
from tests.support import records as r

T = np.arange(240) / 1200
FEEDER = "{ctr: 120, ptr: 120}"
BAY = """
ctr: 10
terminals: {W2: {ctr: 100}}
elements: {87B: {type: differential, PU: 0.5}}
"""


@pytest.fixture
def table(tmp_path):
    def save(named, units=""):
        titles, _, rows = r.columns(named, T).partition("\n")
        (tmp_path / "r.csv").write_text(f"{titles}\n{units}\n{rows}", encoding="utf-8")
        return tmp_path / "r.csv"

    return save


@pytest.fixture
def pair(tmp_path):
    return lambda analog, **options: r.write_pair(tmp_path, *r.comtrade(analog, T, **options))


@pytest.mark.parametrize(("title", "value"), [
    ("I{} (kA prim.)", 2.4), ("I{} (kA) prim", 2.4), ("I{}-kA", 2.4), ("I{} (kiloamps)", 2.4),
    ("I{}\uff08kA\uff09", 2.4), ("I{} (sec A)", 20), ("I{}_sec", 20), ("Current ({})", 2400),
    ("I{} (Feeder 1)", 2400), ("I({})", 2400), ("IBRK{}", 2400), ("Iload_{}", 2400),
    ("I{}kA", 2.4), ("kA_I{}", 2.4), ("I{} 110 kV", 2400), ("I{} (13.8kV)", 2400), ("I{} 110 kV (kA)", 2.4),
])  # fmt: skip
def test_a_titles_unit_is_honoured(table, play, title, value):
    run = play(table(r.three_phase(T, value, title)), FEEDER)
    assert run.final["I1"] == approx(20, 1e-3) and not run.warnings


@pytest.mark.parametrize("title", ["V{} Bus 13.8 kV", "V{} (13.8 kV)", "V{}_110_kV"])
def test_a_bays_level_is_no_unit(table, play, title):
    run = play(table(r.three_phase(T, 7968, title)), FEEDER)
    assert run.final["V1"] == approx(66.4, 1e-3) and run.warned("V.UNIT=kV")


@pytest.mark.parametrize("title", ["V{} Bus 1 kV", "V{} 13.8 kV (kV)"])
def test_a_unit_after_a_number(table, play, title):
    assert play(table(r.three_phase(T, 7.968, title)), FEEDER).final["V1"] == approx(66.4, 1e-3)


def test_a_row_of_units_above_the_names(table, play):
    path = table(r.three_phase(T, 2.4))
    path.write_text("s,kA,kA,kA\n" + path.read_text())
    assert play(path, FEEDER).final["I1"] == approx(20, 1e-3)


def test_a_unit_in_a_comtrade_channels_name(pair, play):
    currents = r.three_phase(T, 2.4, "I{} (kA)")
    assert play(pair(currents, unit=dict.fromkeys(currents, "")), FEEDER).final["I1"] == approx(20, 1e-3)
    run = play(pair(currents, unit=dict.fromkeys(currents, "A")), FEEDER)
    assert run.final["I1"] == approx(0.02, 1e-2) and run.warned("I.UNIT=kA")


@pytest.mark.parametrize(("title", "first"), [("Iabc({})", 1), ("Iabc_{}", 1), ("Iabc[{}]", 0)])
def test_a_simulators_vector_is_a_set(table, play, title, first):
    waves = enumerate(r.three_phase(T, 2400).values(), first)
    run = play(table({title.format(number): wave for number, wave in waves}), FEEDER)
    assert run.final["I1"] == approx(20, 1e-3)


def test_a_trend_of_rms_values_is_reported(table, play):
    trend = np.where(T < 0.1, 100.0, 2400.0)
    assert play(table({f"I{phase} (A)": trend for phase in "ABC"}), FEEDER).warned("as if they were RMS")


def test_a_row_of_units_with_a_status_column(table, play):
    run = play(table(r.three_phase(T, 2.4) | {"IN101": T >= 0}, "s,kA,kA,kA,bool"), FEEDER)
    assert (run.final["I1"], run.final["IN101"]) == approx((20, 1), 1e-3)


@pytest.mark.parametrize("unit", ["V/kV", "kV L-N"])
def test_kilovolts(pair, table, play, unit):
    volts = r.three_phase(T, 7.968, "V{}")
    for path in (
        pair(volts, unit=dict.fromkeys(volts, unit)),
        table(r.three_phase(T, 7.968, f"V{{}} ({unit})")),
    ):
        assert play(path, FEEDER).final["V1"] == approx(66.4, 1e-3)


def test_an_unknown_unit_is_named_and_can_be_stated(table, play):
    with pytest.raises(UserError, match=r"'counts' is no known unit of currents.* --map I\.UNIT="):
        play(table(counts := r.three_phase(T, 4800, "I{} (counts)")), FEEDER)
    path = table(counts | r.three_phase(T, 7968, "V{}"))
    run = play(path, FEEDER)
    assert run.final["IA"] == 0 and run.warned("'counts'")
    assert play(path, FEEDER, **{"I.UNIT": "0.5 A"}).final["I1"] == approx(20, 1e-3)
    with pytest.raises(UserError, match="'kV' is no unit of currents"):
        play(path, FEEDER, **{"I.UNIT": "kV"})


def test_per_unit_values_need_a_base(table, play):
    path = table(r.three_phase(T, 4, "I{} (pu)"))
    assert play(path, FEEDER).warned("have no base")
    run = play(path, "{ctr: 120, source: {channels: {I.UNIT: 600 A}}}")
    assert run.final["I1"] == approx(20, 1e-3) and not run.warnings


def test_a_simulators_kiloamperes_get_a_warning_whose_options_work(table, play):
    path = table(r.three_phase(T, 3.6, "Branch Currents|IBRK{}") | r.three_phase(T, 7.968, "Voltages|BUS1{}"))
    (warning,) = play(path, FEEDER).warnings
    run = play(path, FEEDER, **parse_pairs("", re.findall(r"--map (\S+=\w+)", warning), ""))
    assert (run.final["I1"], run.final["V1"]) == approx((30, 66.4), 1e-3) and not run.warnings


@pytest.mark.parametrize("name", ["Line1_{}", "Incomer {}", "INV_{}", "Unit {}", "Valve {}", "Utility{}"])
def test_a_words_first_letter_is_no_quantity(table, play, name):
    with pytest.raises(UserError, match="no channel looks like a current or a voltage"):
        play(path := table(r.three_phase(T, 66.0, name)))
    assert play(path, V=name.format("A")).final["V1"] == approx(66, 1e-3)


@pytest.mark.parametrize("name", ["Unit {} setpoint", "Voltage {} setpoint"])
def test_set_points_are_no_voltages(table, play, name):
    path = table(r.three_phase(T, 2.0) | {name.format(phase): np.full(len(T), 50) for phase in "ABC"})
    run = play(path, "elements: {27P: {type: instantaneous, OQ: VMIN, PU: 50, mode: under}}")
    assert run.final["I1"] == approx(2, 1e-3) and not run.times("TRIP")


def test_the_only_live_set_is_used(pair, play):
    spare = r.three_phase(T, 0.6, "I{}X") | r.three_phase(T, 2.0, "V{}Z") | {"VAZ": r.sine(T, 7968)}
    run = play(pair(spare | r.three_phase(T, 240, "I{}W") | r.three_phase(T, 7968, "V{}Y")), FEEDER)
    assert (run.final["I1"], run.final["V1"]) == approx((2, 66.4), 1e-3)
    assert "left out: the currents from 1 'IAX'" in "".join(run.choice)


@pytest.mark.parametrize("other", [
    r.three_phase(T, 100, "I{}X"),
    r.three_phase(T, 0, "I{}X") | {"IBX": r.sine(T, 900) * (T > 0.15)},
])  # fmt: skip
def test_a_light_load_or_a_late_fault_is_live_and_each_short_option_works(pair, play, other):
    path = pair(r.three_phase(T, np.where(T < 0.1, 500, 30000), "I{}W") | other)
    with pytest.raises(UserError, match="2 sets of currents fit") as error:
        play(path)
    options = [shlex.split(text)[1:] for text in re.findall("in short: (.*)", str(error.value))]
    found = [play(path, **parse_pairs("", each, "")).final["IB"] for each in options]
    assert found == approx([30000, other["IBX"].max() / np.sqrt(2)], 0.01)


def test_a_header_that_the_waves_contradict(pair, play):
    path = pair(r.three_phase(T, 2.0), frequency=50)
    assert play(path).final["I1"] == approx(2, 1e-3)
    for body in ("frequency: 50", "frequency: 60"):
        assert play(path, body).warned("header says 50 Hz, but its waves are at 60 Hz")
    with pytest.raises(UserError, match="50 Hz system, but the frequency of R is 60 Hz"):
        play(pair(r.three_phase(T, 2.0, frequency=50), frequency=50))


@pytest.mark.parametrize("revision", ["1991", "1999"])
def test_a_decimal_comma_in_a_multiplier_is_refused(tmp_path, play, revision):
    text, data = r.comtrade(r.three_phase(T, 2.0), T, revision=revision)
    text = re.sub(r"(IB,,,A,)[^,]+", r"\g<1>0,01", text)
    with pytest.raises(UserError, match=r"r\.cfg:4: .* decimal comma"):
        play(r.write_pair(tmp_path, text, data))


@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
def test_bare_section_marks_and_a_lone_data_file(tmp_path, play, form):
    text, data = r.comtrade(r.three_phase(T, 2.0), T, form=form)
    (tmp_path / "r.cff").write_bytes(f"--- file type CFG ---\n{text}--- file type DAT ---\n".encode() + data)
    assert play(tmp_path / "r.cff").final["I1"] == approx(2, 1e-3)
    (tmp_path / "r.dat").write_bytes(data)
    with pytest.raises(UserError, match=r"looks like COMTRADE data, but .*r\.cfg is missing"):
        play(tmp_path / "r.dat")


@pytest.mark.parametrize(("name", "mapping"), [
    ("LV I{}", {"W2.IA": "LV IA", "W2.IB": "5", "W2.IC": "lv ic"}),
    ("LV I{}", {"W2.I": "LV IA", "MAIN.I": "1"}),
    ("W2.I{}", {}),
    ("I{}W2", {}),
])  # fmt: skip
def test_a_further_terminal_has_its_own_channels_and_ratio(pair, play, name, mapping):
    outflow = r.three_phase(T, np.where(T < 0.1, -50, 200), name)
    run = play(pair(r.three_phase(T, 50, "HV I{}") | outflow), BAY, **mapping)
    assert (run.at(0.09, "I1"), run.at(0.09, "W2.I1"), run.final["W2.I1"]) == approx((5, 0.5, 2), 1e-3)
    assert 0.1 < run.times("TRIP")[0] < 0.135 and not run.warnings


def test_a_terminal_without_channels_blocks_what_reads_it(pair, play):
    run = play(path := pair(r.three_phase(T, 50)), BAY)
    assert not run.times("TRIP") and run.warned("--map W2.I=CHANNEL")
    with pytest.raises(UserError, match=r"'W2\.IX' is none of a terminal's"):
        play(path, BAY, **{"W2.IX": "1"})
