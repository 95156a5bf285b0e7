import math
from collections import Counter

import pytest
from pytest import approx

from relayemu.compiler import lab_from_text
from relayemu.engine.machine import Machine
from relayemu.errors import UserError
from relayemu.formats import c37118 as c
from relayemu.sources.c37118_feed import Feed, as_rows
from relayemu.sources.c37118_stream import Stream
from relayemu.sources.records.interface import Request
from tests.support.pmu import START, balanced, configuration, pmu, polar

READS_CURRENT = "elements: {50P: {type: instantaneous, OQ: IMAX, PU: 99}}"


def measure(pmus, parts, relay="", source="", mapping=None):
    """The relay's signals after one frame, and the warnings."""
    lab = lab_from_text(f"relays: {{R: {{source: {{c37118: {{{source}}}}}, {READS_CURRENT}, {relay}}}}}")
    config, stream, warnings = configuration(*pmus), Stream(False, False), []
    parts = [part if isinstance(part, c.Measurement) else c.Measurement(part, 60.0) for part in parts]
    stream.take(c.decode_frame(c.encode_configuration(config, c.Kind.CFG3)[0]), 0)
    reading = stream.take(c.decode_frame(c.encode_data(config, START, parts)), 0)
    request = Request(lab.settings.relays["R"], lab.programs["R"], mapping or {}, warnings.append)
    machine = Machine(request.program)
    machine.feed(as_rows(Feed("PMU", reading.configuration, request, Counter()).convert(reading)))
    return machine.snapshot(), warnings


def values(snapshot, names):
    return approx([snapshot[name] for name in names.split()], abs=1e-3)


@pytest.mark.parametrize(
    "names",
    [
        "IA,IB,IC,VA,VB,VC",
        "IAWPM,IBWPM,ICWPM,VALPM,VBLPM,VCLPM",
        "SRC 1 Ia,SRC 1 Ib,SRC 1 Ic,SRC 1 Vag,SRC 1 Vbg,SRC 1 Vcg",
        "IL1,IL2,IL3,UL1,UL2,UL3",
        "I1,I2,I3,V1,V2,V3",
        "I1A,I1B,I1C,V1A,V1B,V1C",
    ],
)
def test_phases_are_found_by_name_and_divided_by_the_ratios(names):
    phasors = [*(polar(size) for size in (120, 240, 360)), *balanced(0, 6600)[3:]]
    now, warnings = measure([pmu(names.split(","))], [phasors], "ctr: 600:5, ptr: 100")
    assert values(now, "IA IB IC V1 3V2") == [1, 2, 3, 66, 0] and not warnings


def test_phases_win_over_sequence_components_beside_them():
    names = ["I1WPM", "IAWPM", "IBWPM", "ICWPM", "I0", "I2", "IN"]
    now, _ = measure([pmu(names)], [[9, 1, 2, 3, 9, 9, 4]], "ctrn: 2")
    assert values(now, "IA IB IC IN") == [1, 2, 3, 2]


def test_cfg3_says_the_phase_where_the_name_does_not():
    order = (c.Component.C, c.Component.POSITIVE, c.Component.A, c.Component.B)
    phasors = [c.Phasor(f"channel {number}", True, component=each) for number, each in enumerate(order)]
    assert values(measure([pmu(phasors)], [[3, 9, 1, 2]])[0], "IA IB IC") == [1, 2, 3]
    unset = [c.Phasor(name, True, component=c.Component.ZERO) for name in ("IA", "IB", "IC")]
    assert values(measure([pmu(unset)], [[1, 2, 3]])[0], "IA IB IC") == [1, 2, 3]


@pytest.mark.parametrize("rotation", ["ABC", "ACB"])
@pytest.mark.parametrize(
    "names", ["I1,V1", "I1WPM,V1LPM", "I+,V+", "Line I Pos Seq,Bus V pos seq", "I_1,V_1"]
)
def test_a_positive_sequence_alone_makes_balanced_phases_and_says_so(names, rotation):
    now, warnings = measure([pmu(names.split(","))], [[polar(5, -30), 66]], f"rotation: {rotation}")
    assert values(now, "IA IC I1 3I2 3I0 VMIN IA.ANG") == [5, 5, 5, 0, 0, 66, -30]
    assert "show no unbalance" in warnings[0]


@pytest.mark.parametrize(("names", "phasors"), [("I0,I1,I2", [2, 2, 2]), ("3I0,I1,3I2", [6, 2, 6])])
def test_three_components_give_the_phases_back(names, phasors):
    turned = [value * polar(1, angle) for value, angle in zip(phasors, (0, 120, -120), strict=True)]
    now, warnings = measure([pmu(names.split(","))], [turned])
    assert values(now, "IA IB IC") == [0, 6, 0] and not warnings


def test_several_lines_need_a_choice():
    lines = [pmu(["LINE1 I1", "LINE2 I1"])]
    with pytest.raises(UserError, match="2 sets of currents fit"):
        measure(lines, [[1, 2]])
    assert values(measure(lines, [[1, 2]], mapping={"I1": "line2 i1"})[0], "IA IB IC") == [2, 2, 2]
    assert values(measure(lines, [[1, 2]], mapping={"IA": "LINE2 I1"})[0], "IA IB IC") == [2, 0, 0]
    with pytest.raises(UserError, match="these look right: 1 'LINE1 I1', 2 'LINE2 I1'"):
        measure(lines, [[1, 2]], mapping={"I1": "LINE3"})


TWO = [pmu(name="North", idcode=11), pmu(name="South", idcode=12)]


def test_a_pmu_is_chosen_by_station_or_id_and_the_other_does_not_matter():
    parts = [c.Measurement(balanced(1), 60, stat=c.Stat.INVALID), c.Measurement(balanced(2), 59.5)]
    for choice in ("south", 12):
        assert values(measure(TWO, parts, source=f"pmu: {choice}")[0], "SRCOK IA FREQ") == [1, 2, 59.5]
    for source in ("", "pmu: West"):
        with pytest.raises(UserError, match=r"pmu chooses among 'North' \(id 11\), 'South' \(id 12\)"):
            measure(TWO, parts, source=source)


@pytest.mark.parametrize(("stat", "good"), [(0x8000, 0), (0x4000, 0), (0xC000, 0), (0x2000, 1), (0x1BFF, 1)])
def test_stat_flags(stat, good):
    now, _ = measure([pmu(digitals=("IN101",))], [c.Measurement(balanced(5), 60, digitals=1, stat=stat)])
    assert values(now, "SRCOK IA IN101") == [good, 5 * good, good]


def test_phasors_from_two_pmus_need_both_clocks():
    pmus = [pmu(["IA", "IB", "IC"]), pmu(["VA", "VB", "VC"])]
    for stat, good in ((0, 1), (c.Stat.UNSYNCHRONIZED, 0)):
        parts = [balanced(5)[:3], c.Measurement(balanced(5)[3:], 60, stat=stat)]
        assert values(measure(pmus, parts)[0], "SRCOK IA VA") == [good, 5 * good, 66 * good]


def test_an_absent_phasor_matters_only_if_it_is_read():
    assert values(measure([pmu()], [[5, 5, 5, math.nan, 1, 1]])[0], "SRCOK IA VA") == [1, 5, 0]
    assert measure([pmu()], [[5, math.nan, 5, 1, 1, 1]])[0]["SRCOK"] == 0


def test_digitals_and_analogs_drive_inputs():
    station = pmu(digitals=("in 101", *["spare"] * 16, "BREAKER"), analogs=(c.Analog("MW", 2.0, 1.0),))
    part = c.Measurement(balanced(1), 60, analogs=[-7], digitals=1 << 17 | 1)
    now, _ = measure([station], [part], mapping={"IN102": "breaker", "RB01": "2", "RA01": "MW"})
    assert values(now, "IN101 IN102 RB01 RA01") == [1, 1, 0, -7]


def test_a_large_concentrator_needs_a_choice_of_pmu():
    pmus, parts = [pmu(idcode=number) for number in range(100)], [balanced(number) for number in range(100)]
    assert values(measure(pmus, parts, source="pmu: 77")[0], "IA") == [77]
    with pytest.raises(UserError, match="more than 500 phasors"):
        measure(pmus, parts)
