"""What a relay's words say of a fault: its phases, its current, its targets and its place."""

import re
from dataclasses import dataclass

import numpy as np

from relayemu.engine import word as w
from relayemu.engine.program import Element, Program
from relayemu.records.faulted_phases import Phasors, faulted_phases
from relayemu.system.native.layout import Floats

_SETTLING = 3 * w.INTERVALS_PER_CYCLE // 2  # an instantaneous trip comes before the filter has all the fault
_RISE = 1.2
_UNBALANCE = {"IG", "IN", "3I0", "3I2"}
_VOLTAGES = w.MAGNITUDES + 4


@dataclass(frozen=True)
class Fault:
    phases: str  # AG, BC, CAG, ABC; empty if there is no sign of a fault in the currents
    current: float
    targets: list[str]
    location: float | None
    line: Floats  # the one that the current is taken from


def describe_fault(program: Program, lines: Floats, trigger: int) -> Fault:
    """`trigger` is a line's number."""
    near = lines[trigger : trigger + _SETTLING + 1]
    # The filter overshoots as it settles, so the last line that is near the peak is the truest.
    line = near[np.flatnonzero(near[:, w.IMAX] >= 0.9 * near[:, w.IMAX].max())[-1]]
    protection = [element for element in program.elements if element.protection]
    picked_up = [element for element in protection if near[:, element.slot].any()]
    rose = line[w.IMAX] > _RISE * lines[0, w.IMAX] and bool(picked_up or near[:, w.TRIP].any())
    measured = set[str]().union(*(_currents_of(program, each) for each in picked_up))
    phases = ""
    if line[w.IMAX] > 0 and (rose or measured):
        currents, earlier = _phasors(line, w.MAGNITUDES), _phasors(lines[0], w.MAGNITUDES)
        unbalanced = (
            bool(measured)
            and measured <= _UNBALANCE
            and max(line[w.SEQUENCE + 1], line[w.IG]) > 0.01 * line[w.IMAX]
        )
        phases = faulted_phases(
            currents, earlier, _phasors(line, _VOLTAGES), program.metering.acb, unbalanced
        )
    targets = [
        element.name
        for element in protection
        if lines[-1, element.slot + w.TARGET] > lines[0, element.slot + w.TARGET]
        or (lines[trigger:, element.slot + w.TARGET] * lines[trigger:, element.slot + w.TIMED_OUT]).any()
    ]
    phases, location = _located(program, lines[trigger:]) or (phases, None)
    return Fault(phases, float(line[w.IMAX]), targets, location, line)


def _located(program: Program, lines: Floats) -> tuple[str, float] | None:
    """The phases and the place of the first fault that an element locates, as it had them in the end."""
    for name in (element.name for element in program.elements if element.kind.locates):
        located = np.append(lines[:, program.signal(f"{name}.LOCATED").slot], 0)
        if len(ends := np.flatnonzero(np.diff(located) < 0)):
            line = lines[ends[0]]
            phases = "".join(each for each in "ABCG" if line[program.signal(f"{name}.{each}").slot])
            return phases.replace("AC", "CA"), float(line[program.signal(f"{name}.LOC").slot])
    return None


def _currents_of(program: Program, element: Element) -> set[str]:
    signals = map(program.find, re.findall(r"[\w.]+", element.equations.get("OQ", "")))
    return {signal.name for signal in signals if signal and signal.unit == "A"}


def _phasors(line: Floats, first: int) -> Phasors:
    slots = np.arange(first, first + 3)
    return np.asarray(line[slots] * np.exp(1j * np.radians(line[w.ANGLES + slots])))
