"""`relayemu coordinate`, against times worked out from the curves' equations."""

import json
import math
import textwrap
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from typer.testing import CliRunner

from relayemu.cli import build_app
from relayemu.compiler import lab_from_text
from relayemu.errors import SettingsError, UserError
from relayemu.settings.studies import CoordinationSettings
from relayemu.studies.coordination.cases import list_cases
from relayemu.studies.coordination.sheet import sheets
from relayemu.studies.coordination.study import study
from tests.support.equations import trip_time

ROOT = Path(__file__).parents[2]
INTERVAL = 1 / 480
AT_5000 = ("--min-current", 5000, "--max-current", 5000)


def vi(multiple, dial):
    return trip_time("IEEE-VI", multiple, dial)


def inverse(pickup, dial, quantity="IMAX", curve="IEEE-VI", more=""):
    return f"{{type: inverse-time, OQ: {quantity}, PU: {pickup}, TD: {dial}, curve: {curve}, {more}}}"


FEEDER = f"ctr: 400:5, elements: {{51P: {inverse(5, 0.2)}}}"  # picks up at 400 A
MAIN = f"ctr: 1000:5, elements: {{51P: {inverse(4, 0.8)}}}"  # at 800 A


def settings(feeder=FEEDER, main=MAIN, pair="", section="max_time: 10"):
    pairs = f"[{{primary: F, backup: M, {pair}}}]"
    return f"relays:\n  F: {{{feeder}}}\n  M: {{{main}}}\ncoordination: {{pairs: {pairs}, {section}}}\n"


@pytest.fixture
def run(tmp_path):
    def run(text, *options):
        (tmp_path / "lab.yaml").write_text(text)
        arguments = ["coordinate", str(tmp_path / "lab.yaml"), *map(str, options)]
        return CliRunner().invoke(build_app(), arguments, catch_exceptions=False)

    return run


@pytest.fixture
def checks(run):
    def checks(text, *options):
        result = run(text, "--json", *options)
        document = json.loads(result.stdout)
        assert result.exit_code == (0 if document["passed"] else 1)
        return document["checks"]

    return checks


@pytest.fixture
def times(checks):
    """Both devices' times at one current, for each check."""

    def times(amperes, text, *options):
        found = checks(text, "--min-current", amperes, "--max-current", amperes, *options)
        return [check["points"][0][key] for check in found for key in ("primary_time", "backup_time")]

    return times


def test_every_point_is_on_the_curves_in_primary_amperes(checks):
    (check,) = checks(settings(pair="share: 0.8"))
    for point in check["points"]:
        for key, multiple, dial in (("primary_time", 1 / 400, 0.2), ("backup_time", 0.8 / 800, 0.8)):
            multiple *= point["current"]
            wanted = vi(multiple, dial) if multiple > 1 else math.inf
            assert point[key] == (pytest.approx(wanted, abs=1e-5) if wanted <= 10 else None)
    assert check["passed"]
    assert check["least"]["current"] == 8000  # 20 times the primary's pickup
    assert check["least"]["margin"] == pytest.approx(vi(8, 0.8) - vi(20, 0.2), abs=1e-5)


def test_exit_1_and_the_range_below_the_cti(checks):
    edge = brentq(lambda amperes: vi(amperes / 800, 0.8) - vi(amperes / 400, 0.2) - 0.5, 2000, 9000)
    text = settings(pair="min_current: 2000, max_current: 9000", section="CTI: 30 cycles")
    assert checks(text)[0]["below_cti"] == [[pytest.approx(edge, rel=2e-4), 9000]]
    assert checks(text, "--cti", "400 ms")[0]["passed"]


def test_the_least_margin_just_under_an_instantaneous_pickup(checks):
    feeder = f"ctr: 80, elements: {{51P: {inverse(5, 0.6)}, 50P: {{type: instantaneous, OQ: IA, PU: 77.7}}}}"
    (check,) = checks(settings(feeder, pair="min_current: 3000, max_current: 8000, faults: three-phase"))
    assert check["least"]["current"] == pytest.approx(6216, abs=0.02)
    assert check["least"]["margin"] == pytest.approx(vi(6216 / 800, 0.8) - vi(6216 / 400, 0.6), abs=1e-5)


def test_a_window_far_narrower_than_the_grid(checks):
    main = f"ctr: 200, elements: {{51P: {inverse(4, '0.8 - 0.78*(IMAX > 13.1 AND IMAX < 13.11)')}}}"
    (check,) = checks(settings(main=main, pair="min_current: 2000, max_current: 4000"))
    assert check["below_cti"] == [pytest.approx([2620, 2622], abs=0.02)]


def test_a_step_that_no_constant_gives_away(checks):
    feeder = f"ctr: 80, elements: {{51P: {inverse(5, '0.6 - 0.4*(IMAX*IMAX > 5000)')}}}"
    (check,) = checks(settings(feeder, pair="min_current: 3000, max_current: 6000"))
    assert check["least"]["current"] == pytest.approx(80 * math.sqrt(5000), rel=1e-5)


def test_a_smooth_minimum_inside_the_range(checks):
    def margin(amperes):
        return trip_time("IEEE-MI", amperes / 500, 1) - trip_time("IEEE-EI", amperes / 400, 0.5)

    feeder = f"elements: {{51P: {inverse(400, 0.5, curve='IEEE-EI')}}}"
    main = f"elements: {{51P: {inverse(500, 1, curve='IEEE-MI')}}}"
    (check,) = checks(settings(feeder, main, "min_current: 700, max_current: 2000"))
    wanted = min(minimize_scalar(margin, bounds=(700, 2000)).fun, margin(700), margin(2000))
    assert check["least"]["margin"] == pytest.approx(wanted, abs=1e-5)


def test_a_backup_that_picks_up_first_fails(run):
    main = f"elements: {{51P: {inverse(300, 0.3)}}}"
    result = run(settings(main=main, pair="max_current: 450"))
    assert result.exit_code == 1
    assert "FAIL: the backup operates alone" in result.stdout


def test_a_range_in_which_nothing_operates_is_no_pass(run):
    result = run(settings(pair="max_current: 300"))
    assert (result.exit_code, "neither device operates" in result.stdout) == (1, True)


@pytest.mark.parametrize(
    "main",
    [
        f"ctr: 200, elements: {{51P: {inverse(800, 0.8)}}}",
        f"ctr: 200, elements: {{51P: {inverse(4, 0.8, more='TC: IN101')}}}",
        f"{MAIN}, trip: IN101",
    ],
)
def test_a_backup_that_never_operates_fails(run, main):
    result = run(settings(main=main, pair="min_current: 5000, max_current: 6000"))
    assert (result.exit_code, "FAIL: the backup does not operate" in result.stdout) == (1, True)


def test_a_ground_element_answers_for_ground_faults_but_a_relay_for_all(checks):
    main = f"ctr: 200, elements: {{51G: {inverse(4, 0.8, '3I0')}}}"
    text = settings(main=main, pair="min_current: 5000, max_current: 5000")
    assert [check["passed"] for check in checks(text)] == [False, False, True]
    assert [(each["fault"], each["passed"]) for each in checks(text, "--pair", "F,M.51G", *AT_5000)] == [
        ("ground", True)
    ]


def test_one_sheet_holds_a_chain_on_the_base_of_its_first_relay():
    text = f"""
    relays:
      F: {{{FEEDER}}}
      M: {{{MAIN}}}
      H: {{ctr: 20, elements: {{51P: {inverse(5, "1.5 + IN101")}}}}}
      X: {{ctr: 20, elements: {{51P: {inverse(20, 3)}}}}}
    coordination:
      max_time: 5
      pairs:
        - {{primary: H, backup: X, max_current: 2000}}
        - {{primary: M, backup: H, share: 0.1, max_current: 8000,
           states: {{a: {{}}, $b$: {{inputs: {{IN101: 1}}}}}}}}
        - {{primary: F, backup: M, max_current: 6000}}
    """
    cases = list_cases(lab_from_text(textwrap.dedent(text)), CoordinationSettings(), [])
    (axes,) = sheets([result for case in cases for result in study(case)]).axes
    assert axes.get_xlabel() == "primary amperes at F"
    legend = {entry.get_label(): entry for entry in axes.get_legend().legend_handles}
    for label, pickup, dashes, dial in (
        ("F", 400, "-", 0.2),
        ("H", 1000, "-", 1.5),
        ("H", 1000, "--", 2.5),
        ("X", 4000, "-", 3),
    ):
        style = legend[f"{label}, pickup {pickup} A"].get_color(), dashes
        drawn = [
            line.get_xydata() for line in axes.lines if (line.get_color(), line.get_linestyle()) == style
        ]
        points = [point for line in drawn for point in line if point[1] < 5]
        assert points
        assert [time for _, time in points] == pytest.approx(
            [vi(x / pickup, dial) for x, _ in points], abs=1e-4
        )
    marks = [each.get_text()[4:] for each in axes.texts if each.xy[0] == 6000]
    assert marks == [f"{vi(7.5, 0.8) - vi(15, 0.2):.3f} s"]


def test_a_time_adaptive_backup_holds_its_cti_exactly(checks):
    backup = "backup: {curve: IEEE-VI, PU: 2, TD: 0.2, CTI: 0.333}"
    main = f"ctr: 200, elements: {{51B: {{type: inverse-time, OQ: IMAX, PU: 3, {backup}}}}}"
    (check,) = checks(settings(main=main, pair="CTI: 0.333, min_current: 610"))
    assert check["passed"]
    assert [point["margin"] for point in check["points"]] == pytest.approx([0.333] * len(check["points"]))


def test_states_set_inputs_and_shares(times):
    main = f"ctr: 200, elements: {{51P: {inverse('4 + RA01', '0.8 - 0.4*IN101')}}}"
    states = "states: {one: {}, two: {inputs: {IN101: 0, m.in101: on}, share: 1/2}}"
    text, feeder = settings(main=main, pair=states), vi(10, 0.2)
    assert times(4000, text) == pytest.approx([feeder, vi(5, 0.8), feeder, vi(2.5, 0.4)], abs=1e-5)
    assert times(4000, text, "--state", "TWO", "--share", 1)[1:] == pytest.approx([vi(5, 0.4)], abs=1e-5)
    assert times(4000, text, "--state", "IN101=1, RA01=1")[1:] == pytest.approx([vi(4, 0.4)], abs=1e-5)


def test_a_whole_relay_follows_its_trip_equation_and_an_element_does_not(times):
    elements = (
        f"51P: {inverse(4, 0.8)}, HOLD: {{type: timer, input: 51PT, PU: 0.25}}, L: {{type: latch, set: 0}}"
    )
    text = settings(main=f"ctr: 200, trip: HOLDT AND NOT L, elements: {{{elements}}}")
    assert times(4000, text)[1] == pytest.approx(vi(5, 0.8) + 0.25, abs=INTERVAL)
    assert times(4000, text, "--pair", "f,m.51p")[1] == pytest.approx(vi(5, 0.8), abs=1e-5)
    assert times(4000, text, "--state", "M.L=1")[1] is None


@pytest.mark.parametrize("both_ways", [False, True])
def test_bits_pass_between_the_relays(times, both_ways):
    """The feeder blocks the main relay's fast element until its breaker is found to have failed."""
    control = "TC: M.50P" if both_ways else ""
    failure = "BF: {type: timer, input: TRIP, PU: 0.2}"
    feeder = f"ctr: 80, elements: {{51P: {inverse(5, 0.2, more=control)}, {failure}}}"
    seen = "50P: {type: instantaneous, OQ: IMAX, PU: 4, monitor: true}"
    fast = "50F: {type: instantaneous, OQ: IMAX, PU: 4, delay: 0.1, TC: NOT F.51P OR F.BFT}"
    primary, backup = times(4000, settings(feeder, f"ctr: 200, elements: {{{seen}, {fast}}}"))
    assert primary == pytest.approx(vi(10, 0.2), abs=1.01 * INTERVAL)
    assert backup == pytest.approx(primary + 0.3, abs=2 * INTERVAL)


def test_cold_load_needs_time_before_the_fault(times):
    outage = "COLD: {type: timer, input: IN101, PU: 2}"
    text = settings(main=f"ctr: 200, elements: {{{outage}, 51P: {inverse('4 + 4*COLDT', 0.8)}}}", pair="$")
    state = ("--state", "IN101=1")
    assert times(4000, text.replace("$", ""), *state)[1] == pytest.approx(vi(5, 0.8), abs=1e-5)
    assert times(4000, text.replace("$", "prefault: 3"), *state)[1] == pytest.approx(vi(2.5, 0.8), abs=1e-5)


def test_a_pickup_that_follows_demand_rises_during_the_fault(times):
    main = f"ctr: 200, demand: {{time: 60, initial: 4}}, elements: {{51P: {inverse('IDEMMAX', 0.8)}}}"
    t = np.arange(0, 5, 1e-4)
    multiple = 20 / (20 - 16 * 10 ** (-t / 60))
    travel = np.cumsum(1e-4 / (0.8 * (19.61 / (multiple**2 - 1) + 0.491)))
    found = times(4000, settings(main=main, pair="prefault: 0"))[1]
    assert found == pytest.approx(t[np.searchsorted(travel, 1)], abs=2 * INTERVAL)


def test_a_pause_between_groups_is_waited_out(times):
    group = "groups: {2: {select: IMAX > 10, elements: {51P: {TD: 0.4}}}}, group_dead_time: 3"
    assert times(4000, settings(main=f"{MAIN}, {group}"))[1] == pytest.approx(
        3 + vi(5, 0.4), abs=2 * INTERVAL
    )


ROOT3 = math.sqrt(3)


@pytest.mark.parametrize(
    ("keys", "quantity", "pair", "secondary"),
    [  # for three-phase, phase-phase and ground faults of 4000 A
        ("", "3I0", "", (0, 0, 20)),
        ("ctrn: 100,", "IN", "", (0, 0, 40)),
        ("", "3I2", "", (0, 20 * ROOT3, 20)),
        ("rotation: ACB, frequency: 50,", "I1", "", (20, 20 / ROOT3, 20 / 3)),
        ("", "IMAX", "transformer: delta-wye", (20, 40 / ROOT3, 20 / ROOT3)),
        ("", "3I0", "transformer: delta-wye", (0, 0, 0)),
        ("nominal_voltage: 60,", "V1", "voltage: 0.4", (24, 42, 48)),
        ("voltages: delta,", "V1", "voltage: 0.5", (33.2, 49.8, 66.4 * 2.5 / 3)),
    ],
)
def test_what_a_relay_measures_of_each_fault(times, keys, quantity, pair, secondary):
    main = f"ctr: 200, {keys} elements: {{51: {inverse(2, 0.8, quantity, more='TC: IMAX > 1')}}}"
    wanted = [vi(each / 2, 0.8) if each else None for each in secondary]
    assert times(4000, settings(main=main, pair=pair))[1::2] == pytest.approx(wanted, abs=1e-5)


def test_faults_that_neither_element_answers_are_left_out(checks):
    relay = f"elements: {{51G: {inverse(100, 0.2, '3I0')}}}"
    found = checks(settings(relay, relay, "min_current: 900, max_current: 1000"))
    assert [(check["fault"], check["least"]["margin"]) for check in found] == [("ground", 0)]


def test_a_directional_backup_sees_the_fault_in_front(times):
    main = f"ctr: 200, elements: {{67: {{type: directional}}, 51P: {inverse(4, 0.8, more='TC: 67P')}}}"
    found = times(4000, settings(main=main, pair="voltage: 0.3"), "--fault", "three-phase")
    assert found[1] == pytest.approx(vi(5, 0.8), abs=3 * INTERVAL)


def test_max_time_bounds_the_wait(times):
    assert times(1000, settings())[1] is None
    assert times(1000, settings(section=""))[1] == pytest.approx(vi(1.25, 0.8), abs=1e-4)


def test_table_plot_and_json_file(run, tmp_path):
    text = (ROOT / "docs/samples/coordination.yaml").read_text()
    files = ("--plot", tmp_path / "c.svg", "--plot-pairs", tmp_path / "p.svg", "-o", tmp_path / "c.json")
    result = run(text, "--state", "one transformer", "--fault", "ground", "--min-current", 2000, *files)
    primary, backup = vi(10, 0.15), vi(4000 / 240, 0.8)
    lines = [line.split() for line in result.stdout.splitlines()]
    assert ["<4000.0", f"{primary:.4f}", "51P", f"{backup:.4f}", "51G", f"{backup - primary:.4f}"] in lines
    assert ["4000.0", "0.0000", "50P", f"{backup:.4f}", "51G", f"{backup:.4f}"] in lines
    assert "primary amperes at F1" in (tmp_path / "c.svg").read_text()
    assert "margin, s" in (tmp_path / "p.svg").read_text()
    assert json.loads((tmp_path / "c.json").read_text())["version"] == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("backup: M", "backup: M.51Q", "M has no element '51Q'; did you mean 51P?"),
        ("backup: M", "backup: X", "there is no relay 'X'; the relays are F, M"),
        ("backup: M", "backup: f", "is the same as the primary"),
        ("max_time: 10", "states: {a: {inputs: {IN101: 2}}}", "IN101 is a bit"),
        ("max_time: 10", "states: {a: {inputs: {M.TRIP: 1}}}", "a state sets IN101"),
        ("max_time: 10", "min_current: 9, max_current: 8", "min_current is above max_current"),
        ("max_time: 10", "max_time: 2 h", "at most 3600 s"),
    ],
)
def test_check_finds_mistakes_in_the_section(old, new, message):
    with pytest.raises(SettingsError) as caught:
        lab_from_text(settings().replace(old, new))
    assert [(problem.line, message in problem.cause) for problem in caught.value.problems] == [(4, True)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (settings().partition("coordination")[0], [], "lists no pairs"),
        (settings(), ["--pair", "F"], "--pair takes PRIMARY,BACKUP"),
        (settings(), ["--cti", "soon"], "--cti: 'soon' is not a duration"),
        (settings(), ["--max-current", "0"], "--max-current: must be greater"),
        (settings(), ["--fault", "grond"], "--fault: .* did you mean ground"),
        (settings(), ["--state", "winter"], "no pair has the state 'winter'"),
        (settings(), ["--state", "IN1O1=1"], "did you mean IN101"),
        (settings(), ["--pair", "F.51P,F", "--share", "2"], "one relay sees one current"),
        (settings(), ["--plot", "c.doc"], "a plot's name ends in"),
        (settings(), ["-o", "no/such/folder.json"], "a folder that exists"),
        (settings(main=f"{MAIN}, trip: NOT IN101"), [], "M operates before the fault"),
    ],
)
def test_a_wrong_request_is_refused(run, text, options, message):
    with pytest.raises(UserError, match=message):
        run(text, *options)


def test_the_sheet_shades_the_range_of_a_backup_that_never_operates():
    text = f"""
    relays:
      F: {{{FEEDER}}}
      M: {{ctr: 80, elements: {{51P: {inverse(500, 1)}}}}}
    coordination:
      max_time: 5
      pairs: [{{primary: F, backup: M, min_current: 1000, max_current: 6000}}]
    """
    (case,) = list_cases(lab_from_text(textwrap.dedent(text)), CoordinationSettings(), [])
    (shading,) = sheets(study(case)).axes[0].collections
    corners = shading.get_paths()[0].vertices
    assert corners.min(axis=0) == pytest.approx([1000, vi(15, 0.2)], rel=1e-3)
    assert corners.max(axis=0) == pytest.approx([6000, 5], rel=1e-2)
