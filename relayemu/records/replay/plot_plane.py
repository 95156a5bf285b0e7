"""An element's characteristic on its plane, with the path that the record took across it."""

from typing import Any

import numpy as np

from relayemu.engine import word as w
from relayemu.engine.element_types import Plane
from relayemu.engine.program import Element, Program
from relayemu.records.replay.run import Outcome
from relayemu.system.native.layout import Floats

_KEPT = 2000  # points before the first pickup, and as many after it
_CELL = 0.02  # a point is kept when it enters another cell, of this share of its size and these radians


class Path:
    """Where an element's points were around its first pickup, in bounded memory."""

    def __init__(self, program: Program, element: Element, plane: Plane) -> None:
        self.element, self.plane = element, plane
        self._slots = [program.signal(element.name + end).slot for _, *ends in plane.points for end in ends]
        self.points = np.zeros((0, len(plane.points)), complex)
        self.at_time_out: Any = None
        self._room: int | None = None  # from the first pickup on

    def take(self, lines: Floats) -> None:
        points = np.ascontiguousarray(lines[:, self._slots]).view(complex)
        timed_out, picked_up = (np.flatnonzero(lines[:, self.element.slot + bit]) for bit in (w.TIMED_OUT, 0))
        if self.at_time_out is None and len(timed_out):
            self.at_time_out = points[timed_out[0]]
        last = self.points[-1:] if len(self.points) else points[:1] + 1
        cells = np.round(np.log(np.vstack([last, points]) + 1e-3) / _CELL)
        moved = np.diff(cells, axis=0).any(axis=1)
        start = 0
        if self._room is None:
            start, self._room = (picked_up[0], _KEPT) if len(picked_up) else (len(points), None)
            self.points = np.vstack([self.points, points[:start][moved[:start]]])[-_KEPT:]
        if self._room:
            later = points[start:][moved[start:]][: self._room]
            self.points, self._room = np.vstack([self.points, later]), self._room - len(later)


def draw_plane(axes: Any, path: Path, outcome: Outcome) -> None:
    """The outlines are those of the record's end."""
    program, element, plane = outcome.final.program, path.element, path.plane
    group = int(outcome.final["GROUP"]) if element.by_group else 0
    block = program.element_block(element, group).within(program.block_memory)
    outlines = {
        name: np.array(each) for name, each in plane.outlines(element.own, block, outcome.word).items()
    }
    for number, (name, outline) in enumerate(outlines.items()):
        axes.plot(outline.real, outline.imag, color=f"C{(number + 4) % 10}", linewidth=1.6, label=name)
    for number, (name, *_) in enumerate(plane.points):
        points = np.where(path.points[:, number].real < w.NEVER, path.points[:, number], np.nan)
        axes.plot(points.real, points.imag, ".-", color=f"C{number}", linewidth=0.6, markersize=4, label=name)
    if (marked := path.at_time_out) is not None:
        axes.plot(marked.real, marked.imag, "x", color="C3", markersize=9, mew=2, label="at the time-out")
    if plane.to_scale and outlines:
        corners = np.concatenate(list(outlines.values()))
        low, high = (
            complex(min(corners.real), min(corners.imag)),
            complex(max(corners.real), max(corners.imag)),
        )
        middle, half = (low + high) / 2, 0.6 * max((high - low).real, (high - low).imag)
        axes.set(xlim=(middle.real - half, middle.real + half), ylim=(middle.imag - half, middle.imag + half))
    elif outlines:
        first = next(iter(outlines.values()))[:-1]  # its last point is far out
        shown = np.concatenate([path.points.ravel(), 1.3 * first])
        axes.set(xlim=(0, 1.15 * max(shown.real)), ylim=(0, 1.15 * max(shown.imag)))
    axes.set(title=f"{element.name}: {plane.title.lower()}", xlabel=plane.axes[0], ylabel=plane.axes[1])
    axes.set_box_aspect(1)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
