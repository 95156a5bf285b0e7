"""A sweep's outcome as a table, CSV, JUnit XML and a plot."""

import csv
import io
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from relayemu.rigs.testset.sweep import Check, Outcome
from relayemu.system.files.outputs import writing
from relayemu.system.files.tables import aligned


def _result(check: Check) -> str:
    return f"skipped: {check.skipped}" if check.skipped else "FAIL" if check.failed else "pass"


def _amount(value: float | None, unit: str) -> str:
    return "never" if value is None else f"{value:.4f} {unit}" if math.isfinite(value) else "-"


def _title(outcome: Outcome) -> str:
    return f"{outcome.plan.program.name} {outcome.plan.element.name}"


def table(outcome: Outcome) -> str:
    lines = [["test", outcome.plan.quantity, "expected", "tolerance", "measured", "result"]]
    for check in outcome.checks:
        applied = _amount(check.level, outcome.plan.unit) if check.unit == "s" else "ramp"
        values = (check.expected, check.tolerance, math.nan if check.skipped else check.measured)
        lines.append([check.name, applied, *(_amount(value, check.unit) for value in values), _result(check)])
    clock = "the relay's time stamps" if outcome.by_relay_time else "the test set's clock"
    return "\n".join([f"{_title(outcome)}, timed by {clock}", *aligned(lines, right=range(1, 5))])


def csv_text(outcome: Outcome) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["test", "multiple", "level", "expected", "tolerance", "measured", "unit", "result"])
    for check in outcome.checks:
        numbers = (check.multiple, check.level, check.expected, check.tolerance, check.measured)
        cells = ["" if number is None or not math.isfinite(number) else f"{number:.6g}" for number in numbers]
        writer.writerow([check.kind, *cells, check.unit, _result(check)])
    return text.getvalue()


def junit_text(outcome: Outcome) -> str:
    checks, name = outcome.checks, _title(outcome).replace(" ", ".")
    counts = {
        "tests": len(checks),
        "failures": sum(check.failed for check in checks),
        "errors": 0,
        "skipped": sum(bool(check.skipped) for check in checks),
    }
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", {"name": name} | {k: str(v) for k, v in counts.items()})
    for check in checks:
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=check.name)
        expected, tolerance, measured = (
            _amount(value, check.unit) for value in (check.expected, check.tolerance, check.measured)
        )
        found = f"expected {expected} within {tolerance}, measured {measured}"
        if check.skipped:
            ElementTree.SubElement(case, "skipped", message=check.skipped)
        elif check.failed:
            ElementTree.SubElement(case, "failure", message=found)
        else:
            ElementTree.SubElement(case, "system-out").text = found
    ElementTree.indent(root)
    return ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n"


def write_plot(path: Path, outcome: Outcome) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    plan, figure = outcome.plan, Figure(figsize=(7, 5), layout="constrained")
    axes = figure.add_subplot(
        xscale="log", yscale="log", xlabel="multiple of pickup", ylabel="seconds to operate"
    )
    shots = [check for check in outcome.checks if check.kind == "operate" and not check.skipped]
    if shots:
        multiples = [check.multiple for check in shots]
        grid = np.geomspace((1 + min(multiples)) / 2, 1.2 * max(multiples), 40)
        levels = [plan.level_for(multiple) for multiple in grid]
        axes.plot(
            grid, [plan.times_at(x).operate if x else math.nan for x in levels], color="0.3", label="settings"
        )
        limits = [check.tolerance for check in shots]
        expected = [check.expected for check in shots]
        axes.errorbar(multiples, expected, limits, fmt="none", color="0.3", capsize=7, label="tolerance")
        for failed, marker, colour, label in (
            (False, "o", "tab:blue", "passed"),
            (True, "X", "tab:red", "failed"),
        ):
            if points := [(c.multiple, c.measured) for c in shots if c.failed == failed and c.measured]:
                axes.plot(*zip(*points, strict=True), marker, color=colour, label=label)
        axes.legend()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(which="both", alpha=0.3)
    failures = sum(check.failed for check in outcome.checks)
    axes.set_title(f"{_title(outcome)}: {failures} of {len(outcome.checks)} tests failed")
    with writing(path):
        figure.savefig(path, dpi=120)
