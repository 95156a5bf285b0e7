"""Operate and reset times at steady input, worked out by the engine's own functions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from relayemu.elements.inverse_time import record
from relayemu.elements.inverse_time.emitter import curve_fields
from relayemu.elements.inverse_time.kernel import disk_reset_time, governing_multiple, operate_time
from relayemu.engine import rows
from relayemu.engine import word as w
from relayemu.engine.curves import Curve
from relayemu.engine.machine import Machine
from relayemu.engine.program import Element, Program
from relayemu.engine.rotation import phase_shifts
from relayemu.settings.logic.constants import evaluate
from relayemu.settings.logic.parser import parse_equation
from relayemu.system.native.layout import Floats, Record

_MULTIPLE_SLOT, _TIME_SLOT, _POINTS_SLOT = range(w.EXTRA, w.EXTRA + 3)
_SETTLING_INTERVALS = 4  # a directional element needs 3 to answer


def _block_for(curve: Curve) -> Record:
    block = np.zeros(1, record.BLOCK.dtype)[0]
    for name, value in curve_fields(curve, _POINTS_SLOT).items():
        block[name] = value
    block.curve_m_slot, block.curve_time_slot = _MULTIPLE_SLOT, _TIME_SLOT
    return block


def operate_times(curve: Curve, multiples: ArrayLike, dial: float = 1.0, like: Record = None) -> Floats:
    """Seconds from reset to trip at each multiple of pickup; infinite where the curve never trips.

    `like` is an element's block, whose adder and least time then count.
    """
    block = _block_for(curve)
    if like is not None:
        block.adder, block.min_time = like.adder, like.min_time
    word = np.concatenate([np.zeros(_POINTS_SLOT), np.ravel(curve.points)])
    word[w.TD] = dial

    def seconds(multiple: float) -> float:
        word[_MULTIPLE_SLOT] = min(multiple, curve.flat_above)
        if curve.equation:
            word[_TIME_SLOT] = evaluate(parse_equation(curve.equation), {"M": word[_MULTIPLE_SLOT]})
        return operate_time(word, block)

    with np.errstate(all="ignore"):
        return np.asarray(np.vectorize(seconds, otypes=[float])(multiples))


def reset_times(curve: Curve, multiples: ArrayLike, dial: float = 1.0) -> Floats:
    """Seconds for a disk to run back from full travel; infinite from M = 1 up, NaN if the curve has no TR."""
    block = _block_for(curve)

    def seconds(multiple: float) -> float:
        if multiple >= 1:
            return math.inf
        return math.nan if curve.reset_time is None else disk_reset_time(block, max(multiple, 0.0), dial)

    return np.asarray(np.vectorize(seconds, otypes=[float])(multiples))


@dataclass(frozen=True)
class ElementTimes:
    """In seconds. At most one of the two is finite."""

    operate: float  # from reset to timed out
    reset: float  # from full travel to reset


def element_times(
    program: Program, phasors: ArrayLike, inputs: Mapping[str, float] | None = None
) -> dict[str, ElementTimes]:
    """The times of each protection element, for a line of 8 secondary phasors and the given inputs.

    The relay runs for half a cycle, so its equations, logic, torque control and settings group all count.
    """
    machine = Machine(program)
    machine.preset(inputs or {})
    machine.feed(rows.join(rows.held(phasors), rows.advance((_SETTLING_INTERVALS - 1) / program.rate)))
    with np.errstate(all="ignore"):
        return {element.name: _times(machine, element) for element in program.elements if element.protection}


def balanced_currents(amperes: float) -> Floats:
    """The phasors of a three-phase fault, for `element_times`."""
    return rows.from_polar({f"I{phase}": (amperes, at) for phase, at in phase_shifts(acb=False).items()})


def _times(machine: Machine, element: Element) -> ElementTimes:
    word = machine.arrays["word"]
    dial = float(word[element.slot + w.TD])
    if element.curve is None:
        return ElementTimes(dial, math.inf) if word[element.slot] else ElementTimes(math.inf, 0.0)
    group = int(machine.snapshot()["GROUP"]) if element.by_group else 0
    block = machine.program.element_block(element, group).within(machine.arrays["blocks"])
    if (multiple := governing_multiple(word, block)) >= 1:
        return ElementTimes(operate_time(word, block) if multiple > 1 else math.inf, math.inf)
    if block.reset_mode == record.RESET_LIKE_A_DISK:
        return ElementTimes(math.inf, disk_reset_time(block, multiple, dial))
    return ElementTimes(math.inf, float(block.hold / machine.program.rate) if dial else 0.0)
