"""RAW networks and dyr relays, against the circuits that they describe."""

import contextlib
import random

import numpy as np
import pytest
from scipy.optimize import fsolve

from relayemu.errors import SettingsError, UserError
from relayemu.studies.contingency import report
from relayemu.studies.contingency.cascade import Study
from relayemu.studies.contingency.network import load_network
from relayemu.studies.contingency.raw_case import read_raw_case
from relayemu.studies.contingency.relays import place_relays
from tests.support.damage import CASES, mistyped

BASE_AMPERES = 1e5 / np.sqrt(3) / np.array([230, 230, 69, 13.8])
TWO_WINDINGS = "2,3,0,'T',1,1,1,0.001,-0.004\n0.004,0.08,100\n1.025,0,5,60\n0.98,0"
THREE_WINDINGS = (
    "2,3,4,'W',1,1,1,0,0,2,'',1\n0,0.1,100,0,0.3,100,0,0.24,100\n1,0,0,80\n0.99,0,0,50\n1,0,-30,20"
)


def raw(revision=33, transformer=TWO_WINDINGS, facts="", stored=(1.02, 1, 1, 1)):
    """Two lines from 1 to 2, a transformer on to 3, and one with three windings to 3 and 4."""
    new, newest = revision > 33, revision > 34
    old_shunts = ["0,0,", "0,12,", "0,0,", "0,0,"] if revision < 31 else [""] * 4
    buses = [
        f"{n + 1},'A/B, {n}',{kv},{kind},{old_shunts[n]}1,1,{'1,' * (revision > 30)}"
        f"{abs(stored[n])},{np.angle(stored[n], deg=True)}"
        for n, (kv, kind) in enumerate(((230, 3), (230, 1), (69, 1), (13.8, 1)))
    ]
    ratings = "'line',200" + ",0" * 11 if new else "200,0,0"
    lines = [f"1,{to},'{c}',0.01,0.1,0.04,{ratings},0,0,0,-0.03,{on}" for to, c, on in
             ((2, "B ", 1), (-2, "a", 1), (2, "1", 0))]  # fmt: skip
    switched = ["4,'1',1,0,1,1,1,0,0,100,'',3" if newest else f"4,1,{'0,1,' * (revision > 31)}1,1,0,100,'',3"]
    sections = [
        *[["GENERAL, THRSHZ=0.0001"]] * newest,
        ["@! I,'NAME'"] * new + buses,
        ["3,'1',1,,,40,10", "3,'X',1,1,1,0,0,20,5,10,-4", "4 '1' 1 1 1 10 2 / blanks", "2,'1',0,1,1,500"],
        *[["2,'1',1,0,12", "2,'2',0,0,90"]] * (revision > 30),
        [f"1,'{n}',0,0,99,-99,{v},0,{'0,' * newest}100,0,1,0,0,1,{n}" for n, v in ((1, 1.02), (0, 0.5))],
        lines,
        *[[]] * new,
        [transformer, THREE_WINDINGS],
        *[[]] * 3,
        *[switched] * (revision < 31),
        *[[]] * 6,
        [facts] * bool(facts),
        *[switched] * (revision > 30),
    ]
    body = [line for section in sections for line in (*section, "0 / end")]
    return "\n".join([f"0, 100.0, {revision} / test", "", "title", *body, "Q"])


def circuit(lines=2, kept=1, injected=0):
    """Voltages, and amperes in one line, in the transformer and in the three windings."""

    def state(x):
        v1, (v2, v3, v4, star) = 1.02, x[:4] + 1j * x[4:]
        tap, series = 1.025 * np.exp(5j * np.pi / 180), (v1 - v2) / (0.01 + 0.1j)
        inner = (v2 / tap - v3 / 0.98) / (0.004 + 0.08j)
        transformer = inner / tap.conjugate() + v2 * (0.001 - 0.004j)
        taps = np.array([1, 0.99, np.exp(-30j * np.pi / 180)])
        arms = (np.array([v2, v3, v4]) / taps - star) / np.array([0.02j, 0.08j, 0.22j])
        windings = arms / taps.conj()
        load = kept * (0.4 + 0.1j) + (0.2 + 0.05j) * abs(v3) + (0.1 + 0.04j) * abs(v3) ** 2 - injected
        errors = [
            transformer + windings[0] + lines * (-series - 0.01j * v2) + 0.12j * v2,
            windings[1] - inner / 0.98 + (load / v3).conjugate(),
            windings[2] + ((0.1 + 0.02j) / v4).conjugate() + 0.03j * v4,
            arms.sum(),
        ]
        currents = (
            abs(np.array([series + 0.02j * v1, transformer, *windings])) * BASE_AMPERES[[0, 1, 1, 2, 3]]
        )
        return [*np.real(errors), *np.imag(errors)], [v1, v2, v3, v4], currents

    return state(fsolve(lambda x: state(x)[0], [1, 1, 0.87, 1, 0, 0, -0.5, 0]))[1:]


def written(folder, text, name="net.raw"):
    (folder / name).write_text(text)
    return folder / name


def currents(network):
    ends = (("1-2:A", 0), ("2-3", 0), ("2-3-4:w", 0), ("2-3-4", 1), ("2-3-4", 2))
    return network.base.amperes[[network.meter(network.branches.find(text)[0], end) for text, end in ends]]


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return load_network(str(written(tmp_path_factory.mktemp("raw"), raw())))


def test_a_raw_case_gives_its_circuits_currents(network):
    assert currents(network) == pytest.approx(circuit()[1], rel=1e-4)
    labels = [network.branches.label(branch) for branch in network.branches.all if branch.in_service]
    assert labels == ["1-2:B", "1-2:A", "2-3", "2-3-4"]
    thresholds = [relay.threshold for relay in place_relays(network, None, "100")]
    assert thresholds == pytest.approx(BASE_AMPERES[0] * np.array([2, 2, 2, 0.6, 0.8]))


def test_a_star_point_is_no_island(network):
    islands = network.solve({network.branches.find("2-3-4")[0]}).split.islands
    assert [(island.buses, island.load) for island in islands] == [(("4",), 10)]


def same_case(folder, text):
    one, other = (read_raw_case(written(folder, each))[0] for each in (text, raw()))
    for name in ("buses", "loads", "units", "sections"):
        assert getattr(one, name).tolist() == [pytest.approx(row) for row in getattr(other, name).tolist()]


@pytest.mark.parametrize("revision", [30, 31, 32, 34, 35])
def test_every_revision_reads_alike(tmp_path, revision):
    same_case(tmp_path, raw(revision).replace("\n", "\r\n"))


@pytest.mark.parametrize(
    "transformer",
    [
        "2,3,0,'T',2,2,1,0.001,-0.004\n0.002,0.04,50\n235.75,0,5,60\n67.62,0",
        f"2,3,0,'T',3,3,2,100000,{np.hypot(0.002, 0.008)}\n100000,{np.hypot(0.002, 0.04)},50\n"
        "1.025,230,5,60\n1,67.62",
    ],
)
def test_a_transformer_in_other_units(tmp_path, transformer):
    same_case(tmp_path, raw(transformer=transformer))


def test_an_impedance_correction_table(tmp_path):
    text = raw(transformer="2,3,0,'T',1,1,1,0.001,-0.004\n0.002,0.04\n1.025,0,5,60,0,0,3,,,,,,,7\n0.98,0")
    same_case(tmp_path, text.replace("0 / end\n" * 4, "0 / end\n" * 4 + "7,0,1,10,3\n", 1))


def test_a_facts_device_keeps_its_stored_power_or_makes_the_case_doubtful(tmp_path):
    voltages, wanted = circuit(injected=0.3j)
    arms, taps = 1 / np.array([0.02, 0.08, 0.22]), np.array([1, 0.99, np.exp(-30j * np.pi / 180)])
    star = (arms * voltages[1:] / taps).sum() / arms.sum()
    text = raw(facts="'STATCOM',3,0,1", stored=voltages)
    text = text.replace("0.24,100", f"0.24,100,{abs(star)},{np.angle(star, deg=True)}")
    solved = load_network(str(written(tmp_path, text)))
    assert (currents(solved), solved.base.doubt) == (pytest.approx(wanted, rel=1e-4), "")
    assert read_raw_case(written(tmp_path, raw(facts="'STATCOM',3,0,1")))[0].left_out == ["FACTS"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0, 100.0, 33", "0, 100.0, 23", ":1: is of revision 23"),
        ("0, 100.0, 33", "1, 100.0, 33", ":1: holds changes"),
        ("0, 100.0, 33", "Branch,Threshold", ":1: is not a RAW file"),
        (",69,", ",0,", ":6: bus: 3 has no base voltage"),
        (",40,10", ",4O,10", ":9: load: '4O' is not the number"),
        (",40,10", ",nan,10", ":9: load: a number is not finite"),
        ("1,-2,'a'", "1,9,'a'", ":21: branch: bus 9 is not in the case"),
        ("1,-2,'a'", "2,1,'b'", ":21: branch: 2-1 has circuit B twice"),
        ("\n1,0,-30,20", "", "transformer: its record needs 5 lines"),
        (raw()[raw().index("2,3,0") :], "", "is cut short"),
    ],
    ids=range(10),
)
def test_a_bad_raw_file(tmp_path, old, new, message):
    with pytest.raises(UserError, match=message):
        load_network(str(written(tmp_path, raw().replace(old, new))))


POINTS = "1 20 3 10 4 5 5 2 6 1"
DYR = f"""1 'GENROU' 1 6.5 0.06 /
/ The first sheds load and leaves its line in.
1 'TIOCR1' 2 'A' 1 1 3 '1'  0 0 '0'  0 0 '0'  0 0 '0'
   0.7 0 {POINTS} 0.1 0.25 /
1,'tiocr1',2,'a ',2,1,,,2,3,'T',3,2,'T',,,,0.6,0,1,30,1,30,1,30,1,30,1,30,0.05,0/ a definite time
1 'TIOCR1' 2 'B' 1 0 0 0  1 2 B  0 0 0  0 0 0  0.1 0 {POINTS} 0 0 /
"""


def test_dyr_relays_open_and_shed_only_what_they_list(contingency, tmp_path):
    files = written(tmp_path, raw()), "--relays", written(tmp_path, DYR, "net.DYR")
    document = contingency(*files, "--outage", "1-2:B")
    first, second, last = document["outages"][0]["steps"]
    before, after = circuit(lines=1)[1][0], circuit(lines=1, kept=0.75)[1][0]
    seconds = 20 - 5 * (before / BASE_AMPERES[0] / 0.7 - 1) + 0.1
    assert [step["trips"][0]["current"] for step in (first, second)] == pytest.approx(
        [before, after], rel=1e-4
    )
    assert [first["time"], second["time"]] == pytest.approx([seconds, seconds + 30.05], rel=1e-4)
    assert (first["opened"], second["opened"], last["lost_load_mw"]) == ([], ["2-3"], 10)
    assert document["base"]["result"] == "alarms"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.06 /\n/", "0.06\n", ":1: TIOCR1 follows '1 GENROU 1'"),
        ("0.25 /", "0.25", ":3: this TIOCR1 record does not end with /"),
        ("0.25 /", "/", ":3: a TIOCR1 record has 31 fields, and this one 30"),
        ("2 'B' 1", "2 'C' 1", ":6: Branch: 1-2 has no circuit 'c'"),
        ("3 '1'", "3 '7'", ":3: Load: there is no load '3:7'"),
        (DYR, "1 'GENCLS' 1 3 0 /", "has no TIOCR1 record"),
    ],
    ids=range(6),
)
def test_a_bad_dyr_file(network, tmp_path, old, new, message):
    with pytest.raises(SettingsError, match=message):
        place_relays(network, written(tmp_path, DYR.replace(old, new), "net.dyr"))


def test_a_branch_with_no_relay_is_held_against_its_rating(tmp_path):
    network = load_network(str(written(tmp_path, raw().replace("0.04,200", "0.04,60"))))
    table = "Branch,Threshold,Curve\n2-3,9000,IEEE-VI\n2-3-4,9000,IEEE-VI"
    study = Study(network, place_relays(network, written(tmp_path, table, "relays.csv")))
    cascades = [study.follow(()), study.follow((network.branches.find("1-2:B")[0],))]
    document = report.as_json(network.branches, cascades, "", False)
    (found,) = document["outages"][0]["unwatched"]
    assert (document["base"]["unwatched"], found["branch"]) == ([], "1-2:A")
    assert found["rating"] == pytest.approx(0.6 * BASE_AMPERES[0])
    assert found["current"] == pytest.approx(circuit(lines=1)[1][0], rel=0.01)
    text = report.as_text(network.branches, cascades)
    assert "1-2:A has no relay" in text
    assert text.endswith("secure, unwatched overload: 1")


def test_load_that_the_case_itself_cuts_off_is_named(tmp_path, caplog):
    load_network(str(written(tmp_path, raw())))
    assert "no slack bus reaches" not in caplog.text
    load_network(str(written(tmp_path, raw().replace("2,'',1\n", "2,'',3\n"))))  # winding 3 is out
    assert "10.0 MW of load that no slack bus reaches, as at bus 4" in caplog.text


def test_a_tripping_relay_with_nothing_to_open_gets_a_warning(network, tmp_path, caplog):
    text = DYR + f"1 'TIOCR1' 2 'B' 2 1 0 0  0 0 0  0 0 0  0 0 0  0.1 0 {POINTS} 0 0 /"
    assert not place_relays(network, written(tmp_path, text, "net.dyr"))[-1].trips
    assert "net.dyr:7: a relay in trip mode lists no branch" in caplog.text
    assert "(1 in all)" in caplog.text


def test_the_titles_of_a_psse_spreadsheet(network, tmp_path):
    table = "From Bus  Number,From Bus  Name,To Bus  Number,Id,Pickup (kA),Curve,TD\n1,x,2,A,0.5,IEEE-VI,0.4"
    (relay,) = place_relays(network, written(tmp_path, table, "relays.csv"))
    assert (relay.name, relay.threshold, relay.dial) == ("1-2:A at 1", 500, 0.4)


@pytest.mark.filterwarnings("error")
def test_mutated_raw_files_give_only_our_own_errors(tmp_path):
    chance, solved = random.Random(1), 0
    for _ in range(cases := CASES // 10):  # each is a power flow
        (file := tmp_path / "net.raw").write_bytes(mistyped(raw(chance.randint(30, 35)), chance).encode())
        with contextlib.suppress(UserError):
            if (amperes := load_network(str(file)).base.amperes) is not None:
                assert np.isfinite(amperes).all()
                solved += 1
    assert 0 < solved < cases


def test_mutated_dyr_files_give_only_our_own_errors(network, tmp_path):
    chance, placed = random.Random(1), 0
    for _ in range(CASES):
        (file := tmp_path / "net.dyr").write_bytes(mistyped(DYR, chance).encode())
        with contextlib.suppress(UserError):
            assert all(0 < each.threshold < np.inf for each in place_relays(network, file))
            placed += 1
    assert 0 < placed < CASES
