"""Time-current curves on log-log axes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from relayemu.elements.inverse_time.times import operate_times
from relayemu.engine.curves import Curve
from relayemu.system.files.outputs import check_outputs, check_plot, writing


def plot_curves(curves: Sequence[Curve], dials: Sequence[float], path: Path) -> None:
    """A line for each curve at each dial."""
    check_outputs([path], [])
    check_plot(path)
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 8), layout="constrained")
    axes = figure.subplots()
    corners = [multiple for curve in curves for multiple, _ in curve.points if multiple > 1]
    multiples = np.union1d(1 + np.geomspace(0.1, 1.25 * max([32, *corners]) - 1, 300), corners)
    for curve in curves:
        for dial in dials:
            label = f"{curve.name}, TD {dial:g}".replace("$", r"\$")
            axes.loglog(multiples, operate_times(curve, multiples, dial), label=f" {label}")
    axes.set(xlabel="multiple of pickup", ylabel="seconds to trip", xlim=(1, multiples[-1]))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(which="both", linewidth=0.4)
    axes.legend()
    with writing(path):
        figure.savefig(path, dpi=120)
