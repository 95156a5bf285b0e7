"""What a line of the history says of a fault: its phases, its current and its targets."""

import re
from dataclasses import dataclass

import numpy as np

from relayemu.engine import word as w
from relayemu.engine.program import Element, Program
from relayemu.system.native.layout import Floats

_SETTLING = 3 * w.INTERVALS_PER_CYCLE // 2  # an instantaneous trip comes before the filter has all the fault
_BALANCED = 0.8  # the least phase current over the greatest
_FAULTED = 0.4  # how far from the least phase current to the greatest a faulted phase lies
_GROUNDED = 0.15  # 3I0 over the greatest phase current
_RISE = 1.2


@dataclass(frozen=True)
class Fault:
    phases: str  # AG, BC, CAG, ABC; empty if there is no sign of a fault in the currents
    current: float
    targets: list[str]


def describe_fault(program: Program, lines: Floats, trigger: int) -> Fault:
    """`trigger` is a line's number."""
    near = lines[trigger : trigger + _SETTLING + 1]
    # The filter overshoots as it settles, so the last line that is near the peak is the truest.
    line = near[np.flatnonzero(near[:, w.IMAX] >= 0.9 * near[:, w.IMAX].max())[-1]]
    protection = [element for element in program.elements if element.protection]
    picked_up = [element for element in protection if near[:, element.slot].any()]
    rose = line[w.IMAX] > _RISE * lines[0, w.IMAX] and bool(picked_up or near[:, w.TRIP].any())
    faulted = line[w.IMAX] > 0 and (rose or any(_measures_current(program, each) for each in picked_up))
    targets = [
        element.name
        for element in protection
        if lines[-1, element.slot + w.TARGET] > lines[0, element.slot + w.TARGET]
        or (lines[trigger:, element.slot + w.TARGET] * lines[trigger:, element.slot + w.TIMED_OUT]).any()
    ]
    return Fault(_phases(line) if faulted else "", float(line[w.IMAX]), targets)


def _measures_current(program: Program, element: Element) -> bool:
    signals = map(program.find, re.findall(r"[\w.]+", element.equations.get("OQ", "")))
    return any(signal and signal.unit == "A" for signal in signals)


def _phases(line: Floats) -> str:
    currents = line[w.MAGNITUDES : w.MAGNITUDES + 3]
    least, greatest = currents.min(), currents.max()
    if least >= _BALANCED * greatest:
        return "ABC"
    level = least + _FAULTED * (greatest - least)
    phases = "".join(phase for phase, current in zip("ABC", currents, strict=True) if current > level)
    return phases.replace("AC", "CA") + ("G" if line[w.IG] > _GROUNDED * greatest else "")
