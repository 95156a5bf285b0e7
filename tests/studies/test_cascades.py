"""The contingency study on a network small enough to work out by hand, and on an IEEE case.

A source at 100 kV feeds a load at unity power factor over five parallel lossless lines, A to E. With the
reactance X of those in service, V^4 - E^2 V^2 + (P X)^2 = 0, and the current divides by admittance.
"""

import copy
import math

import pandapower
import pytest

from relayemu.studies.contingency import report
from relayemu.studies.contingency.cascade import Study
from relayemu.studies.contingency.network import Network
from relayemu.studies.contingency.outages import list_outages
from relayemu.studies.contingency.pandapower_case import list_branches
from relayemu.studies.contingency.relays import place_relays
from tests.support.equations import reset_time, trip_time

OHMS = {"A": 10, "B": 10, "C": 10, "D": 10, "E": 20}
MEGAWATTS = 200
VI = "CurveType: 1, p: 2, A: 19.61, B: 0.491"


def amperes(line, in_service, megawatts=MEGAWATTS):
    reactance = 1 / sum(1 / OHMS[name] for name in in_service)
    kilovolts = math.sqrt(100**2 / 2 + math.sqrt(100**4 / 4 - (megawatts * reactance) ** 2))
    return 1000 * megawatts / (math.sqrt(3) * kilovolts) * reactance / OHMS[line]


def vi(line, in_service, threshold, dial):
    return trip_time("IEEE-VI", amperes(line, in_service) / threshold, dial)


def five_lines(megawatts=MEGAWATTS):
    net = pandapower.create_empty_network()
    source, load = (pandapower.create_bus(net, 100, name) for name in ("Source", "Town"))
    pandapower.create_ext_grid(net, source)
    pandapower.create_load(net, load, megawatts)
    for name, ohms in OHMS.items():
        pandapower.create_line_from_parameters(net, source, load, 1, 0, ohms, 0, 0.3, name=name)
    return net


def network_of(net, **options):
    return Network(copy.deepcopy(net), list_branches(net), **options)


@pytest.fixture(scope="module")
def lines():
    return network_of(five_lines())


@pytest.fixture
def follow(lines, tmp_path):
    def follow(relays, outage="A", timed=False, network=lines):
        path = tmp_path / "relays.yaml"
        path.write_text("".join(f"- {{{relay}}}\n" for relay in relays))
        study = Study(network, place_relays(network, path), timed)
        cascades = [study.follow(()), study.follow(*list_outages(network.branches, [outage], None))]
        return report.as_json(network.branches, cascades, "", timed)["outages"][0]

    return follow


def each_step(outage, key):
    return [step[key] for step in outage["steps"]]


def alarms(outage):
    return [[(alarm["branch"], alarm["time"]) for alarm in step] for step in each_step(outage, "alarms")]


def close(value):
    return pytest.approx(value, abs=2e-4)


CASCADE = [
    f"Branch: B, Threshold: 280, Tdm: 0.1, Tcb: 0.05, {VI}",
    f"Branch: C, End: Town, Threshold: 280, Tdm: 0.1, Tcb: 0.05, {VI}",
    f"Branch: D, Threshold: 280, Tdm: 0.5, Tcb: 0.1, {VI}",
    f"Branch: E, Threshold: 150, Tdm: 0.2, Monitor: 0, {VI}",
    f"Branch: D, Threshold: 700, Tdm: 9, Monitor: alarm, {VI}",
    f"Branch: E, Threshold: 500, Tdm: 1, {VI}",
]


def test_cascade_ties_and_alarms(follow):
    first = vi("B", "BCDE", 280, 0.1) + 0.05
    second = first + vi("D", "DE", 280, 0.5) + 0.1
    third = second + vi("E", "E", 500, 1)
    outage = follow(CASCADE)
    assert each_step(outage, "opened") == [["B", "C"], ["D"], ["E"], []]
    assert each_step(outage, "time") == close([first, second, third, None])
    assert [trip["current"] for trip in outage["steps"][0]["trips"]] == close([amperes("B", "BCDE")] * 2)
    assert alarms(outage) == [
        [("E", close(vi("E", "BCDE", 150, 0.2)))],
        [("D", close(first + vi("D", "DE", 700, 9)))],
        [],
        [],
    ]
    assert (outage["result"], outage["lost_load_mw"]) == ("trips", MEGAWATTS)
    assert outage["islands"] == [{"buses": ["Town"], "load_mw": MEGAWATTS, "energized": False}]


def test_timed_cascade_carries_travel(follow):
    first = vi("B", "BCDE", 280, 0.1) + 0.05
    second = first + (1 - first / vi("D", "BCDE", 280, 0.5)) * vi("D", "DE", 280, 0.5) + 0.1
    alarm = first + (1 - first / vi("E", "BCDE", 150, 0.2)) * vi("E", "DE", 150, 0.2)
    outage = follow(CASCADE, timed=True)
    assert each_step(outage, "opened") == [["B", "C"], ["D"], ["E"], []]
    assert each_step(outage, "time") == close([first, second, second + vi("E", "E", 500, 1), None])
    assert alarms(outage) == [[], [("E", close(alarm))], [], []]  # D opens before its alarm times out


def test_travel_already_made_can_change_who_trips(follow):
    relays = [
        "Branch: B, Threshold: 300, Curve: DEFINITE, Tdm: 4",
        "Branch: C, Threshold: 300, Curve: DEFINITE, Tdm: 5",
        "Branch: D, Threshold: 400, Curve: DEFINITE, Tdm: 2",
    ]
    assert each_step(follow(relays), "opened") == [["B"], ["D"], ["C"], []]
    timed = follow(relays, timed=True)
    assert (each_step(timed, "opened"), each_step(timed, "time")) == (
        [["B"], ["C"], ["D"], []],
        [4, 5, 6, None],
    )


def test_a_breaker_on_its_way_opens_and_transfer_trips_though_the_current_has_gone(follow):
    relays = [
        "Branch: B, Threshold: 300, Curve: DEFINITE, Tdm: 1, Tcb: 0.5, TransferTrip: E",
        "Branch: C, Threshold: 300, Curve: DEFINITE, Tdm: 1.2, TransferTrip: [B]",
    ]
    assert each_step(follow(relays), "opened") == [["B", "E"], ["C"], []]
    timed = follow(relays, timed=True)
    assert (each_step(timed, "opened"), each_step(timed, "time")) == (
        [["C", "B"], ["E"], []],
        [1.2, 1.5, None],
    )


@pytest.mark.parametrize("treset", [21.6, 0])
def test_a_disk_runs_back_between_two_overloads(follow, treset):
    """A spur is shed after 2 s, which relieves B; D goes at 3 s, which overloads it again."""
    net = five_lines(180)
    pandapower.create_load(net, spur := pandapower.create_bus(net, 100, "Spur"), 20)
    pandapower.create_impedance(net, 1, spur, 0, 1e-7, 1, name="S")
    relays = [
        f"Branch: B, Threshold: 310, Tdm: 0.1, Treset: {treset}, {VI}",
        "Branch: S, Threshold: 100, Curve: DEFINITE, Tdm: 2",
        "Branch: D, Threshold: 280, Curve: DEFINITE, Tdm: 3",
    ]
    travel = 2 / vi("B", "BCDE", 310, 0.1) - 1 / reset_time("IEEE-VI", amperes("B", "BCDE", 180) / 310, 0.1)
    rest = (1 - travel * bool(treset)) * trip_time("IEEE-VI", amperes("B", "BCE", 180) / 310, 0.1)
    outage = follow(relays, timed=True, network=network_of(net))
    assert 0.05 < travel < 0.2
    assert each_step(outage, "time") == close([2, 3, 3 + rest, None])
    assert each_step(outage, "lost_load_mw") == [0, 20, 20, 20]


@pytest.mark.parametrize(
    ("curve", "seconds"),
    [
        ("CurveType: 1, p: 0.02, A: 0.0515, B: 0.114", lambda m: 0.0515 / (m**0.02 - 1) + 0.114),
        ("CurveType: 2, p: 1, A: 13.5, B: 7", lambda m: 13.5 / (m - 1)),
        (
            "CurveType: 3, A: 0.09, B: 0.7955, C: 0.1, D: -1.2885, E: 7.9586",
            lambda m: 0.09 + 0.7955 / (m - 0.1) - 1.2885 / (m - 0.1) ** 2 + 7.9586 / (m - 0.1) ** 3,
        ),
        ("M1: 1, Tm1: 10, M2: 3, Tm2: 2, M3: 0, Tm3: 0", lambda m: 10 - 4 * (m - 1)),
        ("M1: 1, Tm1: 9, M2: 1.1, Tm2: 8, M3: 1.2, Tm3: 7, M4: 1.3, Tm4: 6, M5: 1.4, Tm5: 5", lambda m: 5),
        ("Curve: [[1, 10], [3, 2]]", lambda m: 10 - 4 * (m - 1)),
        ("Curve: {points: [[1, 10], [10, 1]], interpolate: log}", lambda m: 10 / m),
        ("Curve: IEC-EI", lambda m: 80 / (m**2 - 1)),
    ],
)
def test_each_kind_of_curve(follow, curve, seconds):
    outage = follow([f"Branch: E, Threshold: 30 %, Tdm: 0.5, BreakerTime: 80 ms, {curve}"])
    assert outage["steps"][0]["time"] == close(0.5 * seconds(amperes("E", "BCDE") / 90) + 0.08)


def test_a_current_above_threshold_is_never_secure(follow):
    relay = "Branch: B, Threshold: 300, Curve: [[2, 10], [3, 2]]"
    outage = follow([relay])
    assert (outage["result"], each_step(outage, "opened")) == ("trips", [["B"], []])
    assert each_step(outage, "time") == [None, None]
    assert outage["steps"][0]["trips"][0]["current"] == close(amperes("B", "BCDE"))
    for keys, timed in (("", True), ("Monitor: 0", True), ("Monitor: 0", False)):
        outage = follow([f"{relay}, {keys}"], timed=timed)
        assert (outage["result"], alarms(outage)) == ("alarms", [[("B", None)]])


def test_relays_still_race_after_a_trip_with_no_time(follow):
    relays = [f"Branch: {line}, Threshold: 400, Curve: DEFINITE, Tdm: {t}" for line, t in ("C2", "D1")]
    outage = follow([*relays, "Branch: B, Threshold: 300, Curve: [[2, 10], [3, 2]]"])
    assert each_step(outage, "opened") == [["B"], ["D"], ["C"], []]


def test_the_race_is_to_close_and_ties_trip_together(follow):
    times = (("B", 1, 0.3), ("C", 1, 0.2), ("D", 1.1, 0))
    relays = [f"Branch: {b}, Threshold: 300, Curve: DEFINITE, Tdm: {t}, Tcb: {tcb}" for b, t, tcb in times]
    first = follow(relays)["steps"][0]
    assert (first["opened"], first["time"]) == (["B", "C"], 1.3)
    assert [each["branch"] for each in first["overloads"]] == ["B", "C", "D"]


@pytest.mark.parametrize("timed", [False, True])
def test_a_relay_may_leave_its_own_branch_in(follow, timed):
    relay = "Branch: B, Pickup: 300, Curve: DEFINITE, TripOwn: no, TransferTrip: E, Load: Town, LoadShed: 10%"
    outage = follow([relay], timed=timed)
    assert (each_step(outage, "opened"), outage["lost_load_mw"]) == ([["E"], []], 20)
    assert outage["steps"][1]["overloads"][0]["current"] == close(amperes("B", "BCD", 180))


@pytest.mark.parametrize(
    ("keys", "result"),
    [("Direct: 1", "trips"), ("Direct: 2", "secure"), ("Direct: 1, End: Town", "secure")],
)
def test_a_directional_relay(follow, keys, result):
    assert follow([f"Branch: B, Threshold: 300, Curve: DEFINITE, {keys}"])["result"] == result


def test_a_default_relay_goes_on_each_branch_without_its_own(follow):
    relays = ["Branch: all, Threshold: 100%, Curve: DEFINITE", f"Branch: C, Threshold: 9000, {VI}"]
    assert each_step(follow(relays), "opened") == [["B", "D"], ["E"], []]


def test_a_collapse_is_a_result_and_the_other_outages_run(contingency, tmp_path):
    """Line E alone can carry E^2 / 2X, which is 250 MW."""
    pandapower.to_json(five_lines(300), tmp_path / "net.json")
    (tmp_path / "outages.txt").write_text("# heavy\nA + B + C + D\n\nline 4\n")
    options = ("--outages", tmp_path / "outages.txt", "--outage", "Town-Source:2", "--default-relay", 900)
    found = contingency(tmp_path / "net.json", *options)["outages"]
    wanted = [(["B"], "secure"), (list("ABCD"), "not converged"), (["E"], "secure")]
    assert [(each["outage"], each["result"]) for each in found] == wanted


@pytest.mark.parametrize(("capacity", "lost"), [(250, 0), (150, MEGAWATTS)])
def test_an_island_lives_if_its_generators_can_carry_it(follow, capacity, lost):
    net = five_lines()
    pandapower.create_gen(net, plant := pandapower.create_bus(net, 100, "Plant"), 50, max_p_mw=capacity)
    pandapower.create_line_from_parameters(net, plant, 1, 1, 0, 10, 0, 2, name="G")
    relay = "Branch: G, Threshold: 900, Monitor: 0, Curve: DEFINITE"
    outage = follow([relay], "A+B+C+D+E", network=network_of(net))
    assert outage["lost_load_mw"] == lost
    assert [alarm["current"] for alarm in outage["steps"][0]["alarms"]] == close(
        [amperes("A", "A")] * (not lost)
    )


def test_either_end_of_transformers_and_series_capacitors(follow):
    net = five_lines()
    buses = [
        pandapower.create_bus(net, kv, name) for name, kv in {"S": 100, "LV": 20, "MV": 30, "TV": 10}.items()
    ]
    pandapower.create_series_reactor_as_impedance(net, 0, buses[0], 0, -0.001, 100, name="Cap")
    pandapower.create_transformer_from_parameters(net, *buses[:2], 50, 100, 20, 0, 0.01, 0, 0, name="T")
    ratings = (100, 30, 10, 50, 30, 20, 0.01, 0.01, 0.01, 0, 0, 0, 0, 0)
    pandapower.create_transformer3w_from_parameters(net, 0, *buses[2:], *ratings, name="W")
    pandapower.create_loads(net, buses[1:], [10, 6, 3])
    ends = ["Cap", "Cap, End: to", "T", "T, End: lv", "LV-S", "W", "W, End: mv", "W, End: TV"]
    relays = [f"Branch: {end}, Monitor: 0, Curve: DEFINITE, Threshold: 1" for end in ends]
    outage = follow(
        [*relays, "Branch: T, End: lv, Monitor: 0, Curve: DEFINITE, Threshold: 10%"], network=network_of(net)
    )
    found = outage["steps"][0]["alarms"]
    mva_per_kv = [0.1, 0.1, 0.1, 0.5, 0.5, 0.09, 0.2, 0.3, 0.5]
    assert [alarm["current"] for alarm in found] == pytest.approx(
        [1000 * each / math.sqrt(3) for each in mva_per_kv], rel=1e-5
    )
    assert found[-1]["threshold"] == close(0.1 * 50e3 / (math.sqrt(3) * 20))


def test_var_limits_let_the_voltage_sag(follow):
    net = five_lines()
    pandapower.create_gen(net, 1, 0, min_q_mvar=0, max_q_mvar=0)
    relay = "Branch: E, Threshold: 1, Monitor: 0, Curve: DEFINITE"
    held = 200e3 * math.sin(math.asin(0.4) / 2) / (math.sqrt(3) * 20)  # both ends at 100 kV
    for limits, wanted in ((False, held), (True, amperes("E", "E"))):
        outage = follow([relay], "A+B+C+D", network=network_of(net, q_limits=limits))
        assert outage["steps"][0]["alarms"][0]["current"] == close(wanted)


def test_n_minus_1_on_an_ieee_case(contingency):
    document = contingency("case9", "--default-relay", 70, "--timed")
    outages = {each["outage"][0]: each for each in document["outages"]}
    assert (document["base"]["result"], len(outages)) == ("secure", 9)
    assert all(each["steps"][0]["converged"] for each in outages.values())
    assert outages["3-6"]["islands"] == [{"buses": ["3"], "load_mw": 0, "energized": False}]
    trips = [trip for each in outages.values() for trip in each["steps"][0]["trips"]]
    assert trips
    for trip in trips:
        wanted = trip_time("IEEE-VI", trip["current"] / trip["threshold"])
        assert trip["time"] == pytest.approx(wanted, rel=1e-4)


def test_a_controlled_series_capacitor_has_a_relay_too(follow):
    net = five_lines()
    pandapower.create_load(net, far := pandapower.create_bus(net, 100, "Far"), 10)
    pandapower.create_tcsc(net, 0, far, 0.01, -0.1, 0, 170, controllable=False, name="Cap")
    outage = follow(["Branch: tcsc 0, Threshold: 50, Curve: DEFINITE"], network=network_of(net))
    assert outage["steps"][0]["trips"][0]["current"] == close(100 / math.sqrt(3))
    assert (each_step(outage, "opened"), outage["lost_load_mw"]) == ([["Cap"], []], 10)
