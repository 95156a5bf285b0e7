"""Each pair's curves on one time-current chart, with the margin beneath."""

import logging
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from relayemu.studies.coordination.report import heading, verdict
from relayemu.studies.coordination.study import Result
from relayemu.system.files.outputs import writing

MAX_CHARTS = 24
_COLUMNS = 3
FLOOR = 0.01  # seconds; a log axis has no place for an instantaneous trip
_PRIMARY, _BACKUP, SHORT = "#1f6fb4", "#d9820b", "#c62828"

log = logging.getLogger(__name__)


def _draw_curves(axes: Any, result: Result) -> None:
    case, amperes = result.case, [shot.amperes for shot in result.shots]
    primary, backup = np.array([(shot.primary.seconds, shot.backup.seconds) for shot in result.shots]).T
    top = case.conditions.max_time.seconds(case.primary.program.frequency) + FLOOR
    # A device that does not operate runs off the top, which draws its pickup as a vertical line.
    for seconds, label, style in (
        (primary, f"primary: {case.primary.name}", {"color": _PRIMARY}),
        (backup, f"backup: {case.backup.name}", {"color": _BACKUP}),
        (primary + case.cti, "primary + CTI", {"color": _PRIMARY, "linestyle": ":"}),
    ):
        axes.loglog(amperes, np.clip(seconds, FLOOR, 2 * top), label=label, **style)
    title = f"{textwrap.fill(heading(result), 60)}\n{verdict(result)}"
    axes.set_title(title, fontsize=10, parse_math=False, color="black" if result.passed else SHORT)
    axes.set(ylabel="seconds to operate", ylim=(0.8 * FLOOR, top))
    axes.legend(loc="upper right", fontsize=9)


def _draw_margin(axes: Any, result: Result) -> None:
    cti, least = result.case.cti, result.least
    margins = np.array([shot.margin for shot in result.shots])
    axes.plot([shot.amperes for shot in result.shots], margins, color="0.2")
    axes.axhline(cti, color=SHORT, linestyle="--", linewidth=1)
    lowest = least.margin if least and math.isfinite(least.margin) else 0.0
    if least and math.isfinite(least.margin):
        axes.plot(least.amperes, lowest, "o", color="0.2" if result.passed else SHORT, clip_on=False)
    top = max(3 * cti, 2 * lowest, 0.1)
    axes.set(ylabel="margin, s", ylim=(min(1.1 * lowest, 0) - 0.05 * top, top))
    axes.set_xlabel(f"primary amperes at {result.case.primary.program.name}")


def plot_pairs(results: Sequence[Result], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    if len(results) > MAX_CHARTS:
        log.warning("the plot holds %d of the %d checks, failures first", MAX_CHARTS, len(results))
        results = sorted(results, key=lambda result: result.passed)[:MAX_CHARTS]
    columns = 2 if len(results) == 4 else min(len(results), _COLUMNS)
    lines = math.ceil(len(results) / columns)
    figure = Figure(figsize=(5.5 * columns, 7 * lines), layout="constrained")
    grid = figure.add_gridspec(2 * lines, columns, height_ratios=[3, 1] * lines)
    for place, result in enumerate(results):
        line, column = divmod(place, columns)
        curves = figure.add_subplot(grid[2 * line, column])
        margin = figure.add_subplot(grid[2 * line + 1, column], sharex=curves)
        _draw_curves(curves, result)
        _draw_margin(margin, result)
        curves.yaxis.set_major_formatter("{x:g}")
        for axes in (curves, margin):
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.grid(which="both", linewidth=0.3)
            for low, high in result.short_ranges:
                axes.axvspan(low, high, color=SHORT, alpha=0.15)
    with writing(path):
        figure.savefig(path, dpi=100)
