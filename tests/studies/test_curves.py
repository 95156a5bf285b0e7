"""Steady-state times, and the `curves` command."""

import math

import numpy as np
import pytest
from typer.testing import CliRunner

from relayemu.cli import build_app
from relayemu.elements.inverse_time.times import balanced_currents, element_times, operate_times, reset_times
from relayemu.engine.curves import NAMED_CURVES
from relayemu.errors import UserError
from tests.support import equations
from tests.support.bench import Bench, balanced

FEEDER = """
elements:
  51P: {type: inverse-time, OQ: IMAX/2, PU: 1, TD: 0.5 + IN101, curve: U3, reset: electromechanical}
  51E: {type: inverse-time, OQ: IMAX, PU: 2, TD: 2, curve: {equation: 3/(M-1)}, min_time: 1.6, reset: 0.2}
  51B: {type: inverse-time, OQ: IMAX, PU: 2.4, backup: {curve: [[2, 8], [8, 2]], PU: 2, CTI: 0.3}}
  50P: {type: instantaneous, OQ: IMAX, PU: 7, delay: 0.25}
groups: {2: {select: IN102, elements: {51P: {curve: IEC-VI}}}}
"""


def curves(*arguments):
    result = CliRunner().invoke(build_app(), ["curves", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output.splitlines()


def table_file(folder, curve, multiples=(1.5, 2, 3, 5, 10, 20), dial=1):
    path = folder / "points.csv"
    path.write_text("".join(f"{m},{equations.trip_time(curve, m, dial):.6f}\n" for m in multiples))
    return path


@pytest.mark.parametrize("name", equations.CURVES)
def test_a_named_curves_times(name):
    curve, above, below = NAMED_CURVES[name], [1.01, 2, 19, 44], [0, 0.6]
    assert operate_times(curve, above, 3) == pytest.approx([equations.trip_time(name, m, 3) for m in above])
    assert reset_times(curve, below, 3) == pytest.approx([equations.reset_time(name, m, 3) for m in below])
    assert operate_times(curve, 1) == reset_times(curve, 1) == math.inf


@pytest.mark.parametrize("inputs", [{}, {"IN101": 1}, {"IN102": 1}], ids=str)
@pytest.mark.parametrize("amperes", [2.2, 5, 13])
def test_element_times_are_those_of_the_running_relay(inputs, amperes):
    bench = Bench(FEEDER)
    bench.machine.preset(inputs)
    bench.hold(70, balanced(amperes)).hold(30, balanced(1))
    faulted, cleared = (element_times(bench.program, balanced_currents(a), inputs) for a in (amperes, 1))
    for name, times in faulted.items():
        assert times.operate == pytest.approx(bench.first(f"{name}T"), abs=bench.interval)
        if times.operate < math.inf and cleared[name].reset < 30:
            assert cleared[name].reset == pytest.approx(bench.first(f"{name}R") - 70, abs=bench.interval)


@pytest.mark.parametrize(
    ("name", "group", "multiples", "dial", "seconds"),
    [("51E", 0, [1, 2, 10], 2, [math.inf, 6, 1.6]), ("51B", 0, [4], 1, [4.3]), ("51P", 2, [4], 1, [4.5])],
)
def test_an_elements_curve_has_its_adder_and_least_time(name, group, multiples, dial, seconds):
    program = Bench(FEEDER).program
    element = next(each for each in program.elements if each.name == name)
    block = program.element_block(element, group).within(program.block_memory)
    curve = element.by_group.get(group, element).curve
    assert operate_times(curve, multiples, dial, block) == pytest.approx(seconds)


def test_list_gives_each_curves_constants():
    assert curves() == curves("list")
    listed = curves("list", "--csv")
    assert {"U4-400,5.64,0.02434,2,,,,5.64,30", "IAC-I,0.2078,0.863,,0.8,-0.418,0.1947,0.99,"} < set(listed)


@pytest.mark.parametrize(
    "curve",
    [["ieee vi"], ["a=19.61, B=.491, N=2e0, TR=21.6"], ["19.61/(M^2-1) + 0.491", "--tr", 21.6]],
    ids=str,
)
def test_table_of_trip_reset_and_flux(curve):
    flux = math.sqrt(21.6 / 1.308083 + 1)
    assert curves("table", *curve, "--td", 2, "--multiples", "0.5,1,5", "--csv") == [
        "M,trip_s,reset_s,flux",
        "0.5,,57.6000,",
        "1,,,",
        f"5,2.6162,,{flux:.4f}",
    ]


def test_table_of_points(tmp_path):
    (path := tmp_path / "M.csv").write_text("2,8\n8,2\n")
    assert curves("table", path, "--multiples", 4)[1].split() == ["4", "4.0000"]
    assert curves("table", path, "--multiples", 4, "--linear")[1].split() == ["4", "6.0000"]


@pytest.mark.parametrize(
    ("arguments", "standard"),
    [
        (["DISK-A-VI"], "IEEE-VI"),
        (["DISK-A-EI"], "IEEE-EI"),
        (["U1", "--td", 5], "IEEE-MI"),
        (["IEEE-VI", "--td", 1.149], "IEEE-VI"),
        (["IEEE-VI", "--td", 1.151], None),
        (["IEEE-VI", "--tr", 18], None),
        (["A=19.61,B=0.491,N=2"], None),
        (["IEC-VI"], None),
    ],
    ids=str,
)
def test_conformance(arguments, standard):
    verdict = curves("conform", *arguments)[0]
    assert verdict.endswith(f"15 % of {standard}") if standard else "does not conform" in verdict


def test_conformance_gives_the_dials_that_would_do():
    assert curves("conform", "IEEE-EI", "--td", 3)[-1].endswith("0.85 to 1.15")


@pytest.mark.parametrize("name", ["IEEE-MI", "IEEE-EI", "IEC-SI", "IEC-VI"])
def test_a_fit_finds_the_constants_again(tmp_path, name):
    lines = curves("fit", table_file(tmp_path, name))
    found = [float(line.split()[1]) for line in lines[:3]]
    assert found == pytest.approx(equations.CURVES[name][:3], rel=0.01, abs=1e-4)


def test_a_fit_is_as_good_as_scipys_and_reports_its_error(tmp_path):
    from scipy.optimize import least_squares

    m, seconds = np.loadtxt(path := table_file(tmp_path, "IAC-VI"), delimiter=",").T

    def errors(constants):
        return 100 * ((constants[0] / (m ** constants[2] - 1) + constants[1]) / seconds - 1)

    best = least_squares(errors, [1, 0.1, 1], bounds=(0, 10)).fun
    words = curves("fit", path)[3].split()
    assert (float(words[1]), float(words[5])) == pytest.approx(
        (abs(best).max(), np.mean(best**2) ** 0.5), abs=0.02
    )


def test_a_plot_has_a_line_for_each_curve_and_dial(tmp_path):
    matplotlib = pytest.importorskip("matplotlib")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        curves("plot", "U1", table_file(tmp_path, "U3"), "--td", "1,5", "-o", tmp_path / "curves.svg")
    drawn = (tmp_path / "curves.svg").read_text()
    assert all(f"{name}, TD {dial}<" in drawn for name in ("U1", "points.csv") for dial in (1, 5))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["table", "IEEE-V1"], "did you mean IEEE-VI"),
        (["table", "absent.csv"], "cannot be read"),
        (["table", "A=0,5,N=2"], "decimal point"),
        (["table", "A=1"], "needs A and N"),
        (["table", "2 - M"], "must be positive"),
        (["table", "U1", "--td", "1,5"], "one number"),
        (["table", "U1", "--multiples", "two"], "not a number"),
        (["plot", "U1", "-o", "curve.doc"], "ends in .png"),
    ],
    ids=str,
)
def test_mistakes(arguments, cause):
    with pytest.raises(UserError, match=cause):
        curves(*arguments)
