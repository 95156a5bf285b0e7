import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from relayemu.errors import UserError
from relayemu.system.files.tables import aligned

_CURVE_HELP = (
    "A name, a CSV file of points, constants as in A=19.61,B=0.491,N=2,TR=21.6, or an equation in M."
)
_MULTIPLES = "0,0.5,0.9,1.1,1.5,2,3,5,7,10,15,20,30"
CurveArgument = Annotated[str, typer.Argument(metavar="CURVE", help=_CURVE_HELP)]
Dial = Annotated[str, typer.Option("--td", metavar="DIAL", help="The time dial.")]
ResetTime = Annotated[
    str | None, typer.Option("--tr", metavar="SECONDS", help="The reset time at a dial of 1.")
]
Linear = Annotated[bool, typer.Option("--linear", help="Join points by straight lines, not on log-log axes.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]


def _numbers(option: str, text: str, *, positive: bool = False) -> list[float]:
    from relayemu.settings.values import parse_number

    try:
        numbers = [parse_number(part) for part in re.split(r"[,;\s]+", text.strip())]
    except ValueError as error:
        raise UserError(f"{option}: {error}") from None
    if not all(0 <= number <= 1e9 for number in numbers) or (positive and 0 in numbers):
        raise UserError(f"{option} takes numbers {'above' if positive else 'from'} 0, up to 1e9")
    return numbers


def _dial(text: str) -> float:
    if len(dials := _numbers("--td", text, positive=True)) > 1:
        raise UserError("--td takes one number here, with a decimal point")
    return dials[0]


def _print_rows(rows: Sequence[Sequence[str]], as_csv: bool = False) -> None:
    print(*(map(",".join, rows) if as_csv else aligned(rows)), sep="\n")


def _cell(value: float | None, form: str = "g") -> str:
    return format(value, form) if value is not None and math.isfinite(value) else ""


def list_curves(as_csv: AsCsv = False) -> None:
    """The named curves and their constants."""
    from relayemu.engine.curves import IEEE_FORM, NAMED_CURVES

    rows = [["name", *"ABNCDE", "TR", "flat_above"]]
    for curve in NAMED_CURVES.values():
        constants = dict(zip("ABN" if curve.form == IEEE_FORM else "ABCDE", curve.constants, strict=False))
        values = [*map(constants.get, "ABNCDE"), curve.reset_time, curve.flat_above]
        rows.append([curve.name, *map(_cell, values)])
    _print_rows(rows, as_csv)


def table(
    curve: CurveArgument,
    dial: Dial = "1",
    multiples: Annotated[str, typer.Option(metavar="M,M,...", help="Of pickup.")] = _MULTIPLES,
    reset_time: ResetTime = None,
    linear: Linear = False,
    as_csv: AsCsv = False,
) -> None:
    """Seconds to trip and to reset, and the normalized flux, against the multiple of pickup."""
    import numpy as np

    from relayemu.elements.inverse_time.times import operate_times, reset_times
    from relayemu.studies.curve_analysis import normalized_flux
    from relayemu.studies.curve_argument import read_curve

    chosen, td = read_curve(curve, reset_time, linear), _dial(dial)
    at = np.array(_numbers("--multiples", multiples))
    columns = operate_times(chosen, at, td), reset_times(chosen, at, td), normalized_flux(chosen, at)
    lines = [
        [f"{m:g}", *(_cell(value, ".4f") for value in values)]
        for m, *values in zip(at, *columns, strict=True)
    ]
    _print_rows([["M", "trip_s", "reset_s", "flux"], *lines], as_csv)


def plot(
    curves: Annotated[list[str], typer.Argument(metavar="CURVE...", help=_CURVE_HELP)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="PNG, SVG or PDF.")],
    dials: Annotated[str, typer.Option("--td", metavar="DIAL,...", help="A line for each time dial.")] = "1",
    linear: Linear = False,
) -> None:
    """Draw curves on log-log axes."""
    from relayemu.studies.curve_argument import read_curve
    from relayemu.studies.curve_plot import plot_curves

    chosen = [read_curve(curve, linear=linear) for curve in curves]
    plot_curves(chosen, _numbers("--td", dials, positive=True), output)


def conform(
    curve: CurveArgument, dial: Dial = "1", reset_time: ResetTime = None, linear: Linear = False
) -> None:
    """Say whether a curve conforms to IEEE C37.112."""
    from relayemu.studies.curve_analysis import STANDARD_CURVES, TOLERANCE, Deviation, conformance
    from relayemu.studies.curve_argument import read_curve

    def shown(worst: Deviation | None) -> str:
        if worst is None:
            return "no TR"
        size = f"{100 * worst.fraction:+.1f} %" if math.isfinite(worst.fraction) else "no trip"
        return f"{size} at M = {worst.multiple:.3g}"

    chosen, td = read_curve(curve, reset_time, linear), _dial(dial)
    results = [conformance(chosen, standard, td) for standard in STANDARD_CURVES]
    if match := next((result for result in results if result.conforms), None):
        within = f"within {100 * TOLERANCE:g} % of {match.standard}"
        print(f"{chosen.name} at TD {td:g} conforms to IEEE C37.112, {within}")
    else:
        hint = ": it has no reset time, which --tr gives" if chosen.reset_time is None else ""
        print(f"{chosen.name} at TD {td:g} does not conform to IEEE C37.112{hint}")
    rows = [["against", "worst in trip", "worst in reset", "conforms at TD"]]
    for result in results:
        dials = "{:.3g} to {:.3g}".format(*result.dials) if result.dials else "none"
        rows.append([result.standard, shown(result.trip), shown(result.reset), dials])
    _print_rows(rows)


def fit(file: Annotated[Path, typer.Argument(metavar="POINTS.csv", help="Multiples and seconds.")]) -> None:
    """Fit A, B and N to a table of points, and report the error."""
    import numpy as np

    from relayemu.elements.inverse_time.times import operate_times
    from relayemu.settings.curve_tables import read_points
    from relayemu.studies.curve_analysis import fit_constants

    points = read_points(file)
    curve = fit_constants(points)
    multiples, seconds = np.array(points).T
    fitted = operate_times(curve, multiples)
    errors = 100 * (fitted / seconds - 1)
    print("A: {:g}\nB: {:g}\nN: {:g}".format(*curve.constants))
    print(f"error: {np.abs(errors).max():.2f} % at most, {np.sqrt(np.mean(errors**2)):.2f} % rms")
    lines = zip(multiples, seconds, fitted, errors, strict=True)
    rows = [[f"{m:g}", f"{given:.4f}", f"{ours:.4f}", f"{error:+.2f}"] for m, given, ours, error in lines]
    _print_rows([["M", "given_s", "fitted_s", "error_%"], *rows])


def _list_by_default(context: typer.Context) -> None:
    """List, tabulate, plot, check and fit time-current curves."""
    if context.invoked_subcommand is None:
        list_curves()


def register(app: typer.Typer) -> None:
    group = typer.Typer(rich_markup_mode=None)
    group.callback(invoke_without_command=True)(_list_by_default)
    group.command("list")(list_curves)
    for command in (table, plot, conform, fit):
        group.command()(command)
    app.add_typer(group, name="curves")
