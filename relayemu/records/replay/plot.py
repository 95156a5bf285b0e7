"""Operating quantity, pickup, travel and bits against time."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from relayemu.engine import word
from relayemu.engine.program import Element, Program
from relayemu.errors import UserError
from relayemu.records.replay import plot_plane
from relayemu.records.replay.run import Outcome
from relayemu.system.native.layout import Floats

MOST_RELAYS, MOST_ELEMENTS, MOST_BITS, MOST_PLANES = 4, 6, 24, 2
_MOST_POINTS = 4096
_PLANE_HEIGHT = 5.0
_DRAWN = (word.OQ, word.PU, word.TRAVEL)


class Envelope:
    """The least and greatest of some signals over equal spans, which double as the record goes on."""

    def __init__(self, slots: list[int]) -> None:
        self.slots, self.span = slots, 1
        self.low = self.high = np.zeros((0, len(slots)))

    def take(self, first: int, lines: Floats) -> None:
        values = lines[:, self.slots]
        places = (first + np.arange(len(lines))) // self.span
        starts = np.flatnonzero(np.diff(places, prepend=-1))
        low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        if (kept := int(places[0])) < len(self.low):
            low[0], high[0] = np.minimum(low[0], self.low[-1]), np.maximum(high[0], self.high[-1])
        self.low, self.high = np.vstack([self.low[:kept], low]), np.vstack([self.high[:kept], high])
        while len(self.low) > _MOST_POINTS:
            pairs = np.arange(0, len(self.low), 2)
            self.low, self.high = np.minimum.reduceat(self.low, pairs), np.maximum.reduceat(self.high, pairs)
            self.span *= 2

    def line(self, slot: int, rate: int) -> tuple[Floats, Floats]:
        """Times and values that pass through each span's least and greatest."""
        column = self.slots.index(slot)
        t = np.repeat(np.arange(len(self.low)) * self.span / rate, 2)
        return t, np.column_stack([self.low[:, column], self.high[:, column]]).ravel()


class Plot:
    """A `RelayTrace` that keeps what the picture needs, in bounded memory."""

    def __init__(self, path: Path, programs: Mapping[str, Program]) -> None:
        from matplotlib.figure import Figure

        if len(programs) > MOST_RELAYS:
            raise UserError(f"--plot draws up to {MOST_RELAYS} relays; choose with --relay")
        self._path, self._figure = path, Figure(layout="constrained")
        self._envelopes = {
            name: Envelope(
                [word.IMAX, *(e.slot + part for e in p.elements if e.protection for part in _DRAWN)]
            )
            for name, p in programs.items()
        }
        self._paths = {
            name: [plot_plane.Path(p, e, e.kind.display.plane) for e in p.elements if e.kind.display.plane]
            for name, p in programs.items()
        }

    def __call__(self, relay: str, first: int, lines: Floats) -> None:
        self._envelopes[relay].take(first, lines)
        for path in self._paths[relay]:
            path.take(lines)

    def save(self, outcomes: Mapping[str, Outcome], title: str) -> None:
        columns = self._figure.subfigures(1, len(outcomes), squeeze=False)[0]
        heights = [
            _draw_relay(column, outcome, self._envelopes[name], self._paths[name])
            for column, (name, outcome) in zip(columns, outcomes.items(), strict=True)
        ]
        self._figure.set_size_inches(4 + 6 * len(outcomes), 1 + max(heights))
        self._figure.suptitle(title, parse_math=False)
        self._figure.savefig(self._path, dpi=110)


def _draw_relay(figure: Any, outcome: Outcome, envelope: Envelope, paths: list[plot_plane.Path]) -> float:
    """Returns the height that it needs, in inches."""
    program = outcome.final.program
    changed = list(dict.fromkeys(event.name for event in outcome.events))
    protection = [element for element in program.elements if element.protection]
    elements = sorted(protection, key=lambda e: (e.name + "T" not in changed, e.name not in changed))
    elements = elements[:MOST_ELEMENTS]
    bits = list(dict.fromkeys(["TRIP", *changed]))[:MOST_BITS]
    heights = [1.6] * max(len(elements), 1) + [1.6] * bool(elements) + [0.4 + 0.22 * len(bits)]
    if paths := sorted(paths, key=lambda path: path.element.name not in changed)[:MOST_PLANES]:
        figure, below = figure.subfigures(2, height_ratios=[sum(heights), _PLANE_HEIGHT])
        for each, path in zip(below.subplots(1, len(paths), squeeze=False)[0], paths, strict=True):
            plot_plane.draw_plane(each, path, outcome)
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    left_out = len(protection) - len(elements), len({"TRIP", *changed}) - len(bits)
    note = (
        f" ({left_out[0]} more elements and {left_out[1]} more bits are not drawn)" if any(left_out) else ""
    )
    axes[0].set_title(program.name + note, parse_math=False)
    for number, element in enumerate(elements):
        _draw_element(axes[number], axes[-2], element, envelope, program.rate, f"C{number}")
    if elements:
        axes[-2].set(ylabel="travel (%)", ylim=(-4, 104))
    else:
        axes[0].plot(*envelope.line(word.IMAX, program.rate), label="IMAX")
    for each in axes[:-1]:
        each.grid(alpha=0.3)
        each.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    _draw_bits(axes[-1], bits, outcome)
    return sum(heights) + _PLANE_HEIGHT * bool(paths)


def _draw_element(
    axes: Any, travel_axes: Any, element: Element, envelope: Envelope, rate: int, colour: str
) -> None:
    quantity = " ".join(element.equations.get("OQ", "").split()).replace("$", "")
    label = f"OQ = {quantity}" if 0 < len(quantity) <= 16 else "OQ"
    axes.plot(*envelope.line(element.slot + word.OQ, rate), color=colour, label=label)
    axes.plot(
        *envelope.line(element.slot + word.PU, rate),
        color="0.25",
        linestyle="--",
        linewidth=1,
        label="pickup",
    )
    axes.set_ylabel(element.name)
    if (plane := element.kind.display.plane) and plane.to_scale:  # an impedance without current has no bound
        axes.set_ylim(0, 4 * max(envelope.line(element.slot + word.PU, rate)[1].max(), 1e-3))
    t, travel = envelope.line(element.slot + word.TRAVEL, rate)
    travel_axes.plot(t, 100 * travel, color=colour, label=element.name)


def _draw_bits(axes: Any, bits: list[str], outcome: Outcome) -> None:
    end = max(outcome.final.t, 1e-3)
    for row, name in enumerate(bits):
        changes = [event for event in outcome.events if event.name == name]
        starts_high = not changes[0].value if changes else bool(outcome.final[name])
        edges = [0.0] * starts_high + [event.t for event in changes] + [end]
        spans = [(rise, fall - rise) for rise, fall in zip(edges[::2], edges[1::2], strict=False)]
        colour = "C3" if name == "TRIP" else "0.3"
        axes.axhline(row, color="0.85", linewidth=0.8, zorder=0)
        axes.broken_barh(spans, (row - 0.3, 0.6), color=colour, linewidth=0.5)
    axes.set_yticks(range(len(bits)), bits, fontsize="small")
    axes.set(xlabel="seconds from the first sample", xlim=(0, end), ylim=(len(bits) - 0.4, -0.6))
    axes.grid(axis="x", alpha=0.3)
