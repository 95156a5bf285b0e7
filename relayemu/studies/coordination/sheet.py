"""One time-current sheet for each chain of devices and kind of fault, on a common base of current."""

import itertools
import logging
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from relayemu.studies.coordination.chains import Chain, chains
from relayemu.studies.coordination.plot import FLOOR, SHORT
from relayemu.studies.coordination.report import verdict
from relayemu.studies.coordination.study import Result
from relayemu.system.files.outputs import writing

MAX_SHEETS = 12
_COLUMNS = 3
_MAX_NOTES = 24
_COLORS = ("#1f6fb4", "#d9820b", "#2e8b57", "#7b4fa3", "#8c564b", "#17a2b8", "#d45fb0", "#7f7f00")
_DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (8, 2)), (0, (5, 1, 1, 1, 1, 1)))

log = logging.getLogger(__name__)


def _plain(text: str) -> str:
    """Matplotlib reads dollars as mathematics."""
    return text.replace("$", r"\$")


def _draw_curves(axes: Any, chain: Chain, results: Sequence[Result], top: float) -> list[Any]:
    """A colour for each device and a dash for each state. Returns the legend's entries."""
    from matplotlib.lines import Line2D

    colors = dict(zip(chain.devices, itertools.cycle(_COLORS)))
    states = dict.fromkeys(result.case.state for result in results if result.case.state)
    dashes = dict(zip(states, itertools.cycle(_DASHES)))
    pickups: dict[str, set[float]] = {}
    for result in results:
        case, scale = result.case, chain.scale(result.case)
        amperes = [scale * shot.amperes for shot in result.shots]
        times = np.array([(shot.primary.seconds, shot.backup.seconds) for shot in result.shots]).T
        for device, seconds, pickup in zip((case.primary, case.backup), times, result.pickups, strict=True):
            # A device that does not operate runs off the top, which draws its pickup as a vertical line.
            style = {"color": colors[device.name], "linestyle": dashes.get(case.state, "-")}
            axes.loglog(amperes, np.clip(seconds, FLOOR, 2 * top), linewidth=1.8, **style)
            pickups.setdefault(device.name, set())
            if pickup:
                pickups[device.name].add(float(f"{scale * pickup:.4g}"))
    entries = []
    for name in filter(pickups.__contains__, chain.devices):
        values = sorted(pickups[name])
        axes.plot(values, [0.99] * len(values), "v", color=colors[name], transform=axes.get_xaxis_transform())
        label = name + f", pickup {', '.join(f'{each:g}' for each in values[:4])} A" * bool(values)
        entries.append(Line2D([], [], color=colors[name], linewidth=1.8, label=label))
    return entries + [Line2D([], [], color="0.2", linestyle=v, label=_plain(k)) for k, v in dashes.items()]


def _mark_margin(axes: Any, result: Result, scale: float, number: int, top: float) -> None:
    # A backup that never operates fails over its whole range.
    whole = [(result.shots[0].amperes, result.shots[-1].amperes)]
    for low, high in result.short_ranges if result.least else whole:
        short = [shot for shot in result.shots if low <= shot.amperes <= high]
        times = np.clip([(shot.primary.seconds, shot.backup.seconds) for shot in short], FLOOR, top).T
        axes.fill_between([scale * shot.amperes for shot in short], *times, color=SHORT, alpha=0.2, lw=0)
    if not (least := result.least):
        return
    color, amperes = "black" if result.passed else SHORT, scale * least.amperes
    ends = np.clip([least.primary.seconds, least.backup.seconds], FLOOR, top)
    axes.plot([amperes] * 2, ends, color=color, marker="_", markersize=8, linewidth=1.2)
    label = f"({number})" + f" {least.margin:.3f} s" * math.isfinite(least.margin)
    # Marks of several states often stand at one place.
    height = math.sqrt(ends.prod())
    while any(abs(math.log(t.xy[0] / amperes)) < 0.4 and 0.79 < t.xy[1] / height < 1.27 for t in axes.texts):
        height /= 1.28
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    placing = {"xytext": (6, 0), "textcoords": "offset points", "va": "center"}
    axes.annotate(label, (amperes, height), color=color, fontsize=9, bbox=box, **placing)


def _write_notes(axes: Any, chain: Chain, results: Sequence[Result]) -> None:
    for number, result in enumerate(results[:_MAX_NOTES], 1):
        case = result.case
        where = f" at {case.primary.program.name}" * bool(result.least and chain.scale(case) != 1)
        text = f"({number}) {case.title}, CTI {case.cti:g} s\n     {verdict(result)}{where}"
        lines = "\n".join(textwrap.shorten(line, 110, placeholder=" ...") for line in text.split("\n"))
        placing = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top"}
        color = "black" if result.passed else SHORT
        axes.annotate(_plain(lines), (0, 0), (0, -14 - 26 * number), color=color, fontsize=9, **placing)


def _draw(axes: Any, chain: Chain, fault: str) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    results = sorted((each for each in chain.results if each.fault == fault), key=lambda each: each.passed)
    top = FLOOR + max(r.case.conditions.max_time.seconds(r.case.primary.program.frequency) for r in results)
    entries = _draw_curves(axes, chain, [each for each in chain.results if each.fault == fault], top)
    for number, result in enumerate(results[:_MAX_NOTES], 1):
        _mark_margin(axes, result, chain.scale(result.case), number, top)
    _write_notes(axes, chain, results)
    amperes = [chain.scale(each.case) * each.shots[end].amperes for each in results for end in (0, -1)]
    axes.set(xlim=(min(amperes) / 1.7, 2 * max(amperes)), ylim=(0.8 * FLOOR, top))
    axes.set(xlabel=f"primary amperes at {chain.base}", ylabel="seconds to operate", title=f"{fault} fault")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if max(amperes) < 300 * min(amperes) else (1,)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    axes.grid(which="both", linewidth=0.3)
    axes.legend(handles=entries[:_MAX_NOTES], loc="lower left", fontsize=9)


def sheets(results: Sequence[Result]) -> Any:
    from matplotlib.figure import Figure

    pages = [(chain, fault) for chain in chains(results) for fault in chain.faults]
    checks = [[each.passed for each in chain.results if each.fault == fault] for chain, fault in pages]
    if len(pages) > MAX_SHEETS:
        log.warning("the plot holds %d of the %d sheets, failures first", MAX_SHEETS, len(pages))
        pages = [pages[n] for n in sorted(range(len(pages)), key=lambda n: all(checks[n]))[:MAX_SHEETS]]
    columns = min(len(pages), _COLUMNS)
    lines, notes = math.ceil(len(pages) / columns), min(max(map(len, checks)), _MAX_NOTES)
    figure = Figure(figsize=(8 * columns, (8.5 + 0.37 * notes) * lines), layout="constrained")
    for place, (chain, fault) in enumerate(pages, 1):
        _draw(figure.add_subplot(lines, columns, place), chain, fault)
    return figure


def plot_sheets(results: Sequence[Result], path: Path) -> None:
    figure = sheets(results)
    with writing(path):
        figure.savefig(path, dpi=100)
