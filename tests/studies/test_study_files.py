"""The contingency study's input files: cases, relays and outages."""

import importlib.util
import json
import sys
from pathlib import Path

import numpy as np
import pandapower
import pytest
import scipy.io
from scipy.optimize import fsolve
from typer.testing import CliRunner

from relayemu.cli import build_app
from relayemu.errors import RunError, SettingsError, UserError
from relayemu.studies.contingency.network import load_network
from relayemu.studies.contingency.outages import list_outages
from relayemu.studies.contingency.relays import place_relays

SAMPLES = Path(__file__).parents[2] / "docs/samples"
FOUR_BUS = (SAMPLES / "four-bus.m").read_text()

BUS = [
    [10, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
    [20, 2, 90, 30, 2, 15, 1, 1, 0, 230, 1, 1.1, 0.9],
    [7, 1, 60, 20, 0, 0, 1, 1, 0, 69, 1, 1.1, 0.9],
]
GEN = [
    [10, 0, 0, 99, -99, 1.03, 100, 1, 300, 0],
    [20, 500, 0, 99, -99, 0.9, 100, 0, 300, 0],
    [20, 25, 0, 99, -99, 1.01, 100, 1, 300, 0],
    [20, 15, 0, 99, -99, 1.01, 100, 1, 300, 0],
]
BRANCH = [
    [10, 20, 0.01, 0.1, 0.2, 200, 0, 0, 0, 0, 1],
    [7, 20, 0.005, 0.15, 0.04, 0, 0, 0, 0.95, 0, 1],  # the tap is on the low side
    [7, 10, 0.004, 0.2, 0, 80, 0, 0, 1.02, -4, 1],
    [10, 20, 0, -0.9, 0, 50, 0, 0, 0, 0, 1],
    [10, 7, 0, 0.1, 0, 50, 0, 0, 1, 0, 0],
]


def matpower_amperes():
    """Both ends of each branch, from the branch model in MATPOWER's manual."""
    place, admittance, two_ports = {10: 0, 20: 1, 7: 2}, np.diag([0, 0.02 + 0.15j, 0]), []
    for first, second, r, x, b, _, _, _, ratio, shift, status in BRANCH:
        y, tap, ends = (
            1 / (r + 1j * x),
            (ratio or 1) * np.exp(1j * np.radians(shift)),
            [place[first], place[second]],
        )
        ports = status * np.array(
            [[(y + 0.5j * b) / abs(tap) ** 2, -y / tap.conj()], [-y / tap, y + 0.5j * b]]
        )
        admittance[np.ix_(ends, ends)] += ports
        two_ports.append((ends, ports))

    def voltages(x):
        return np.array([1.03, 1.01 * np.exp(1j * x[0]), x[2] * np.exp(1j * x[1])])

    def mismatch(x):
        power = voltages(x) * (admittance @ voltages(x)).conj()
        return [power[1].real + 0.5, power[2].real + 0.6, power[2].imag + 0.2]

    solved, base = voltages(fsolve(mismatch, [0, 0, 1])), 1e5 / (np.sqrt(3) * np.array([230, 230, 69]))
    return np.ravel([abs(ports @ solved[ends]) * base[ends] for ends, ports in two_ports])


@pytest.mark.parametrize("name", ["case.m", "struct.mat", "VERSION1.MAT"])
def test_a_matpower_case_keeps_its_admittances(tmp_path, name):
    case, path = {"baseMVA": 100, "bus": BUS, "gen": GEN, "branch": BRANCH}, tmp_path / name
    if name == "case.m":
        matrices = {key: str(case[key])[1:-1].replace("], [", "; ...\n") for key in ("bus", "gen", "branch")}
        lines = [f"mpc.{key} = {text}; % 100 % plain" for key, text in matrices.items()]
        path.write_text("\r\n".join(["%{", "mpc.bus = [1];", "%}", "mpc.baseMVA = 100;", *lines]), "utf-16")
    else:
        scipy.io.savemat(path, {"mpc": case} if name == "struct.mat" else case, appendmat=False)
    network = load_network(str(path))
    meters = [network.meter(branch, end) for branch in network.branches.all for end in (0, 1)]
    assert network.solve(set()).amperes[meters] == pytest.approx(matpower_amperes(), rel=1e-6)
    listed = [network.branches.label(branch) for (branch,) in list_outages(network.branches, [], None)]
    assert listed == ["10-20:1", "7-20", "7-10:1", "10-20:2"]
    thresholds = [relay.threshold for relay in place_relays(network, None, "50")]
    assert thresholds[:2] == pytest.approx([100e3 / 230 / np.sqrt(3), 40e3 / 69 / np.sqrt(3)])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.version = '2';", "mpc.branch(:, 3) = mpc.branch(:, 3) / 16;", ":3: branch .* code is not run"),
        ("260", "2*130", ":8: expected only numbers"),
        ("260  40", "260", ":8: this row has 12 values"),
        ("260", "NaN", "bus, row 2, column 3 is not a number"),
        ("13.8", "0", "row 4 of bus has no baseKV"),
        ("3  4  0.004", "3  9  0.004", "row 6 of branch ends at a bus that is not"),
        ("mpc.gen", "mpc.other", "it has no gen"),
        ("1  3    0", "1  1    0", "no slack bus"),
    ],
)
def test_a_bad_matpower_case(tmp_path, old, new, message):
    (tmp_path / "case.m").write_text(FOUR_BUS.replace(old, new))
    with pytest.raises(UserError, match=message):
        load_network(str(tmp_path / "case.m"))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("net.json", '{"bus":\n', "net.json:2: is not a network"),
        ("net.json", "[1]", "is not a network"),
        ("net.json", "[" * 100_000, "is not a network"),
        ("net.mat", "text", "is not a MAT-file"),
        ("net.p", "", "a pickle can run code"),
    ],
    ids=range(5),
)
def test_a_file_that_is_no_case(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(UserError, match=message):
        load_network(str(tmp_path / name))


def test_a_json_case_imports_no_module_that_it_names(tmp_path, monkeypatch):
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 2, 20)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_line(net, 0, 1, 1, "NAYY 4x50 SE", name="NAME")
    (tmp_path / "site_controls.py").write_text("def control(): pass")
    monkeypatch.syspath_prepend(tmp_path)
    function = {"_module": "site_controls", "_class": "function", "_object": "control"}
    saved = json.loads(pandapower.to_json(net))
    line = saved["_object"]["line"]
    line["_object"] = line["_object"].replace('"NAME"', json.dumps(function))
    saved["_object"] |= {"extra": function, "name": function}
    (path := tmp_path / "net.json").write_text(json.dumps(saved))
    assert len(load_network(str(path)).branches.all) == 1
    assert "site_controls" not in sys.modules
    pandapower.from_json(path)
    assert sys.modules.pop("site_controls")  # pandapower's own loader does import it


@pytest.fixture(scope="module")
def network():
    return load_network(str(SAMPLES / "four-bus.m"))


def described(network, path):
    return [
        {**vars(relay), "branch": network.branches.label(relay.branch), "opens": len(relay.opens)}
        for relay in place_relays(network, path)
    ]


def test_a_spreadsheets_table_reads_like_the_yaml(network, tmp_path):
    (tmp_path / "r.yaml").write_text(
        "relays:\n- {Name: Süd, Branch: 1-2:2, End: 2, Monitor: alarm, Threshold: 1250.5, Tcb: 0.08,\n"
        "   CurveType: 2, p: 0.02, A: 0.14, Treset: 3, TransferTrip: [1-3, branch 6]}"
    )
    (tmp_path / "r.csv").write_text(
        "Relays, 2026;;\r\n\r\nname;From Bus;TO;Ckt;Monitor;Threshold Current (A);Tcb [ms];Curve Type;P;a;"
        "ResetTime;transfer_trip;Remarks;\r\n"
        'Süd;2,0;1;2,0;0;1.250,5;80;2;0,02;0,14;3;"1-3; 4-3";new;\r\n;;;\r\n',
        "cp1252",
    )
    (relay,) = described(network, tmp_path / "r.csv")
    assert [relay] == described(network, tmp_path / "r.yaml")
    wanted = {
        "name": "Süd",
        "branch": "1-2:2",
        "end": 1,
        "trips": False,
        "threshold": 1250.5,
        "opens": 3,
    }
    assert {key: relay[key] for key in wanted} == wanted


@pytest.mark.parametrize(
    "text",
    [
        "Branch,Threshold,Curve,Tcb\n,A,,ms\n1-3,420,U1,50",
        "Branch;Pickup;Curve;Tcb\n-;[kA];-;[s]\n1-3;0,42;U1;0,05",
        "Branch,Pickup current (kA prim),Curve,Breaker time in ms\n1-3,0.42,U1,50",
        "Branch,Threshold (kA),Curve,Tcb\n1-3,420 amps,U1,50 msec",
        "Branch,Threshold (pu),Curve,Tcb\n1-3,{pu},U1,0.05",
        "Branch\nBusNum,BusName,BusNum:1,BusName:1,LineCircuit,Type,Device Status,ThresholdCurrent,"
        "BreakerTime,M1,T1,M2,T2,t3trip,direct\n1,A,3,B,' 1',LOCTI,Active,{pu},0.05,1,9,2,3,0,0\n"
        "3,B,4,C,1,LOCTI,Not Active,1,0,1,9,2,3,0,0",
    ],
    ids=range(6),
)
def test_units_and_titles_as_planning_tools_write_them(network, tmp_path, text):
    (tmp_path / "r.csv").write_text(text.format(pu=420 / (100e3 / 138 / np.sqrt(3))))
    (relay,) = described(network, tmp_path / "r.csv")
    assert (relay["branch"], relay["threshold"], relay["breaker_time"]) == ("1-3", pytest.approx(420), 0.05)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("Branch: brunch 6", "unknown branch 'brunch 6'; did you mean branch 6"),
        ("Branch: 1-2", "fits 3 branches; choose from 1-2:1, 1-2:2, 1-2:3"),
        ("Branch: 1-2:4", "has no circuit '4'"),
        ("Branch: 4-1", "no branch joins buses 4 and 1; bus 4 has 3-4"),
        ("Branch: 1-33", "unknown bus '33'; did you mean 3"),
        ("FromBus: 44, ToBus: 3", "FromBus: unknown bus '44'; did you mean 4"),
        ("FromBus: 4", "give either Branch, or FromBus and ToBus"),
        ("Branch: 1-3, End: 4", "1-3 has no end '4'; choose from from, to, 1, 3"),
        ("Branch: 1-3, TransferTrip: [3-4, 2-4]", "TransferTrip: no branch joins"),
        ("Branch: 1-3, Monitor: true", "must be 0 or alarm, or 1 or trip"),
        ("Branch: 1-3, Tcb: 3 cycles", "give this time in seconds"),
        ("Branch: 1-3, Tcb: 1, BreakerTime: 2", "given twice"),
        ("Branch: 1-3, Trest: 3", "did you mean Treset"),
        ("Branch: 1-3, Name: first", "another relay is called 'first'"),
        ("Branch: 1-3, TripOwn: no", "give TransferTrip or LoadShed"),
        ("Branch: 1-3, Load: 1, LoadShed: 0.5", "there is no load '1'"),
        ("Branch: 1-3, Load: 2, LoadShed: 50", "must be from 0 to 1"),
        ("Branch: 1-3, Load: 2", "give Load and LoadShed together"),
        ("Branch: 1-3, Curve: U1", "give exactly one of"),
        ("Branch: 1-3, CurveType: 4", "less than or equal to 3"),
        ("Branch: 1-3, CurveType: 1, p: 0", "needs p above 0"),
        ("Branch: 1-3, CurveType: 3, D: -9", "do not give a time above 0"),
        ("Branch: 1-3, CurveType: 3, C: 2", "needs C of 1 or less"),
    ],
)
def test_a_wrong_relay_is_refused_with_its_line(network, tmp_path, keys, message):
    first = "- &r {Threshold: 500, CurveType: 2, p: 1, A: 1, <<: {Branch: 3-4, Name: First}}"
    (tmp_path / "r.yml").write_text(f"{first}\n- {{<<: {{Threshold: 5, CurveType: 2, p: 1, A: 1}}, {keys}}}")
    with pytest.raises(SettingsError) as caught:
        place_relays(network, tmp_path / "r.yml")
    (problem,) = caught.value.problems
    assert (problem.line, message in problem.cause) == (2, True), problem


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Branch,Treshold,Curve\n1-3,5,U1", "r.csv:1: unknown column 'Treshold'; did you mean Threshold"),
        ("Branch,Threshold (kV),Curve\n1-3,5,U1", "r.csv:1: .* the units are"),
        (
            "Branch,Threshold,Curve\n1-3,5,U1,7\n\n3-4,,U1",
            "(?s):2: '7' stands in .*:4: Threshold: .* required",
        ),
        ("Branch;Threshold;Curve\n1-3;1,250;U1", ":2: Threshold: .* thousands separator"),
        ("Branch,Threshold,Curve\n,A sec,\n1-3,5,U1", "the units are primary A"),
        ("Branch,Threshold (A),Curve\n,kA,\n1-3,5,U1", "another unit, 'kA'"),
        ("Branch,Threshold,Curve,Tcb\n1-3,5,U1,3 A", ":2: Tcb: 'A' does not fit"),
        ("Branch,Threshold,Curve\n", "needs from 1 to"),
        ("", "has no row of titles"),
    ],
)
def test_a_wrong_table(network, tmp_path, text, message):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(SettingsError, match=message):
        place_relays(network, tmp_path / "r.csv")


def test_wrong_outages_and_case_names(network, tmp_path):
    (tmp_path / "o.txt").write_text("1-3\n3-5\n")
    with pytest.raises(SettingsError, match=r"o\.txt:2: unknown bus '5'; the case has 1, 2, 3, 4"):
        list_outages(network.branches, [], tmp_path / "o.txt")
    with pytest.raises(UserError, match="did you mean case118"):
        load_network("case-118")


def invoke(*options):
    arguments = ["contingency", SAMPLES / "four-bus.m", "--relays", SAMPLES / "relays.csv", *options]
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


def test_the_table_the_json_file_and_progress(tmp_path):
    result = invoke("--outage", "1-2:3", "--outage", "3-4", "-o", tmp_path / "out.json")
    lines = [line.split() for line in result.stdout.splitlines()]
    assert ["1-2:3", "trips", "4", "1", "2", "280.0"] in lines  # buses 2 and 4 are lost
    assert ["3-4", "islands", "0", "0", "1", "20.0"] in lines
    assert "outages: 2 of 2" in result.stderr
    assert json.loads((tmp_path / "out.json").read_text())["outages"][0]["steps"][1]["opened"] == [
        "3-2",
        "3-4",
    ]


def test_the_output_never_replaces_an_input():
    with pytest.raises(UserError, match="already uses that file"):
        invoke("--outages", "same.txt", "-o", "same.txt")


def test_a_missing_extra_names_the_install_command(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *a: None if name == "pandapower" else find(name, *a)
    )
    with pytest.raises(RunError, match=r"pip install 'relayemu\[studies\]'"):
        invoke()
