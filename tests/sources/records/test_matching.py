import shlex

import numpy as np
import pytest
from pytest import approx

from relayemu.compiler import lab_from_text
from relayemu.errors import UserError
from relayemu.formats.waveforms import Channel
from relayemu.sources.records import Request, open_record, parse_pairs
from relayemu.sources.records.matching import match_channels
from tests.support import records as r

LAB = lab_from_text("relays: {R: {}}")
T = np.arange(480) / 2400
TWO_BAYS = r.three_phase(T, 5.0, "LINE IL{}") | r.three_phase(T, 2.0, "TIE IL{}")
TWO_BUSES = r.three_phase(T, 66.0, "V{}1") | r.three_phase(T, 60.0, "V{}2")


def plain_request(**options):
    return Request(LAB.settings.relays["R"], LAB.programs["R"], **options)


def fed(names, unit, phases=""):
    """The number of the channel that feeds each of the relay's, or 0."""
    phases = phases.split("|") if phases else [""] * 20
    channels = [Channel(n, name, unit, phases[n - 1]) for n, name in enumerate(names.split("|"), 1)]
    choice = match_channels("r", channels, [], plain_request())
    return (np.array(choice.columns) + 1) @ (choice.matrix != 0)


@pytest.mark.parametrize("unit", ["A", "kA", "Amps", "\u0410", ""])
@pytest.mark.parametrize("names", [
    "IA|IB|IC|IN", "ia|ib|ic|3i0", "IL1|IL2|IL3|IE", "I L1|I L2|I L3|I0", "HV IR|HV IS|HV IT|HV IN",
    "IR|IY|IB|IN", "F1-IA|F2-IB|F3-IC|F4-IG", "LINE SUM ILA|LINE SUM ILB|LINE SUM ILC|LINE SUM IN",
    "LINE_A_IL1|LINE_A_IL2|LINE_A_IL3|LINE_A_IN", "IAW|IBW|ICW|INW", "IA_G1|IB_G1|IC_G1|IN_TF7",
    "Ia|I\u0432|I\u0441|3Io", "I1|I2|I3|Io", "LINE1IA|LINE1IB|LINE1IC|LINE1IN", "IALPM|IBLPM|ICLPM|INLPM",
    "Current phase A|Current phase B|Current phase C|Current neutral",
    "MPI3p1:I A|MPI3p1:I B|MPI3p1:I C|MPI3p1:IN",
    "A\u76f8\u7535\u6d41|B\u76f8\u7535\u6d41|C\u76f8\u7535\u6d41|3I0", "IA|IB|IC|IN|IG|IA87|IB87|IC87",
    "IA|IB|IC|IN|I DIFF LA|I DIFF LB|I DIFF LC|IA Mag|IB Mag|IC Mag|I BIAS|I1|I2", "IA|IB|IC|IN|IAW",
    "IU|IV|IW|IN", "IR|IW|IB|IN", "IA|IB|IV|IN", "IGa|IGb|IGc|IN", "Iabc:1|Iabc:2|Iabc:3|IN",
    "IL1B|IL2B|IL3B|Io", "MAGDALENA IA|MAGDALENA IB|MAGDALENA IC|IN", "HARMONY IA|HARMONY IB|HARMONY IC|IN",
])  # fmt: skip
def test_makers_names_for_currents(names, unit):
    assert fed(names, unit).tolist() == [1, 2, 3, 4, 0, 0, 0, 0]


@pytest.mark.parametrize("unit", ["V", "kV", "volt", "\u043a\u0412"])
@pytest.mark.parametrize("names", [
    "VA|VB|VC", "UA|UB|UC", "LINE_UL1|LINE_UL2|LINE_UL3", "Van|Vbn|Vcn", "U1|U2|U3", "VAY|VBY|VCY|VS1|VDC",
    "BUS7A|BUS7B|BUS7C", "S1) BUS1UA|S1) BUS1UB|S1) BUS1UC", "Ua|Ub|Uc|Uab|Ubc|Uca", "uL1E|uL2E|uL3E",
    "VA|VB|VC|VS|V1MEM", "LINE ULA|LINE ULB|LINE ULC", "VT1_L1|VT1_L2|VT1_L3", "UU|UV|UW",
    "SEQUOIA VA|SEQUOIA VB|SEQUOIA VC",
])  # fmt: skip
def test_makers_names_for_voltages(names, unit):
    assert fed(names, unit).tolist() == [0, 0, 0, 0, 1, 2, 3, 0]


@pytest.mark.parametrize(("unit", "amperes"), [
    ("Arms", 1), ("kA RMS", 1e3), ("[kA]", 1e3), ("kAp", 1e3), ("Amp\u00e8re", 1), ("I", 1), ("mA", 1e-3),
])  # fmt: skip
def test_makers_units(unit, amperes):
    choice = match_channels("r", [Channel(1, "IA", unit)], [], plain_request())
    assert choice.matrix[0, 0] == amperes


def test_a_mapped_channel_in_an_unknown_unit_gets_a_warning(pair, play):
    assert play(pair(r.three_phase(T, 5.0), unit={"IA": "counts"}), IA="1").warned("in 'counts'")


def test_a_battery_or_stray_voltages_are_not_taken_for_the_phases(pair, play):
    currents, level = r.three_phase(T, 5.0), np.full(len(T), 125.0)
    under = "elements: {27P: {type: instantaneous, OQ: 66 - V1, PU: 10}}"
    assert not play(pair(currents | {"VDC": level}), under).times("TRIP")
    run = play(pair(currents | {"V spare": level, "V line": r.sine(T, 66), "Vsync": r.sine(T, 66)}))
    assert (run.final["I1"], run.final["VMAX"]) == approx((5, 0), 1e-3) and run.warned("none is used")


def test_order_phase_fields_and_partial_sets():
    assert fed("IC|IN|IA|IB", "A")[:4].tolist() == [3, 4, 1, 2]
    assert fed("x|y|z", "A", "L3|L1|L2")[:3].tolist() == [2, 3, 1]
    assert fed("IA|IB|IC", "A", "A|A|A")[:3].tolist() == [1, 2, 3]
    assert fed("I1|I2|I3", "A", "1|0|9")[:3].tolist() == [1, 2, 3]
    assert fed("IA|IC", "A")[:3].tolist() == [1, 0, 2]
    assert fed("feeder", "A")[:3].tolist() == [1, 0, 0]
    with pytest.raises(UserError, match=r"2 sets of currents fit(?s:.*)IA=IA2 --map IB=IB2 --map IC=IC2"):
        fed("IA1|IA2|IB1|IB2|IC1|IC2", "A")
    with pytest.raises(UserError, match="3 sets of currents fit"):
        fed("one|two|IN", "A")


@pytest.fixture
def pair(tmp_path):
    return lambda analog, **options: r.write_pair(tmp_path, *r.comtrade(analog, T, **options))


def test_where_two_sets_fit_each_option_shown_works(pair, play):
    with pytest.raises(UserError, match="2 sets of currents fit") as error:
        play(path := pair(TWO_BAYS))
    options = [
        shlex.split(line)[1::2] for line in str(error.value).splitlines() if line.startswith("    --map")
    ]
    assert [play(path, **parse_pairs("", each, "")).final["I1"] for each in options] == approx([5, 2], 1e-3)


def test_one_mapped_current_leaves_the_others_0_and_makes_doubtful_voltages_a_warning(pair, play):
    path = pair(r.three_phase(T, 5.0) | TWO_BUSES)
    with pytest.raises(UserError, match="2 sets of voltages fit"):
        play(path)
    run = play(path, "elements: {50P: {type: instantaneous, OQ: IMAX, PU: 4}}", IA="ib")
    assert [run.final[name] for name in ("IA", "IB", "IC", "VA", "50P")] == approx([5, 0, 0, 0, 1], 1e-3)
    assert run.warned("2 sets of voltages fit") and run.choice == ["IA    <- 2 'IB' (A, primary / 1)"]


def test_source_channels_choose_and_map_overrides_them(pair, play):
    body = "source: {channels: {IA: TIE ILA, ib: 5}}"
    final = play(pair(TWO_BAYS), body, IB="LINE ILB").final
    assert (final["IA"], final["IB"], final["IC"]) == approx((2, 5, 0), 1e-3)


@pytest.mark.parametrize(("mapping", "message"), [
    ({"IA": "LINE ILX"}, "no analog channel 'LINE ILX' for IA; did you mean LINE IL"),
    ({"IA": "7"}, "no analog channel '7' .* 6 'TIE ILC'"),
    ({"IX": "1"}, "'IX' is not an input"),
    ({"TRIP": "1"}, "'TRIP' is not an input"),
    ({"IN101": "1"}, "no status channel"),
    ({"VAB": "1"}, "two or three of VAB"),
])  # fmt: skip
def test_a_wrong_map_is_explained(pair, play, mapping, message):
    with pytest.raises(UserError, match=message):
        play(pair(TWO_BAYS), **mapping)


@pytest.mark.parametrize("connection", ["wye", "delta"])
@pytest.mark.parametrize(
    "names", [("VA", "VB", "VC"), ("VAB", "VBC", "VCA"), ("U21", "U32"), ("UL23", "UL31")]
)
def test_phase_or_line_voltages_fit_either_connection(pair, play, connection, names):
    a, b, c = r.three_phase(T, 66.0).values()
    waves = {"VA": a, "VB": b, "VC": c, "VAB": a - b, "VBC": b - c, "VCA": c - a}
    waves |= {"U21": a - b, "U32": b - c, "UL23": b - c, "UL31": c - a}
    final = play(pair({"IA": a} | {name: waves[name] for name in names}), f"voltages: {connection}").final
    assert (final["V1"], final["VCA"], final["3V2"], final["IA.ANG"]) == approx((66, 114.32, 0, 0), abs=0.05)


def test_a_record_without_voltages_never_trips_an_undervoltage_element(pair, play):
    path = pair(r.three_phase(T, 5.0))
    under = play(path, "elements: {27P: {type: instantaneous, OQ: 66 - V1, PU: 10}}")
    assert not under.times("TRIP") and under.warned("what rests on that is blocked")
    over = play(path, "elements: {59P: {type: instantaneous, OQ: V1, PU: 80}}")
    assert over.final["IA"] == approx(5, 1e-3) and over.warned("nothing feeds VA, VB, VC")
    both = "{27P: {type: instantaneous, OQ: V1, PU: 50}, 50P: {type: instantaneous, OQ: IMAX, PU: 4}}"
    run = play(path, f"elements: {both}")
    assert (run.final["TRIP"], run.final["50P.TARGET"], run.times("27P")) == (1, 1, [])


def test_status_channels_drive_inputs_by_name_or_by_map(pair, play):
    status = {"in 101": T >= 0.05, "CB closed": T < 0.1, "RB02": T >= 0, "TRIP": T >= 0}
    run = play(pair(r.three_phase(T, 5.0), status=status), IN102="CB closed", IN103="2")
    assert (*run.times("IN101"), *run.times("IN102", 0), *run.times("IN103", 0)) == approx((0.05, 0.1, 0.1))
    assert run["RB02"].all() and not run.times("RB02") and not run["TRIP"].any()


@pytest.mark.parametrize(("primary", "amperes"), [(False, 5), (True, 600)])
def test_a_test_set_can_raise_secondary_channels_by_the_records_own_ratio(pair, primary, amperes):
    record = open_record(pair({"IA": r.sine(T, 5)}, side={"IA": "S"}))
    batch = next(record.play(plain_request(primary=primary)).batches)
    assert batch["values"][0, 0] == approx(amperes * np.sqrt(2), 1e-3)
