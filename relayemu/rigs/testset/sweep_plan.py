"""What to apply to bring an element to a multiple of its pickup, and what its settings say it will do."""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from relayemu.elements.inverse_time.times import ElementTimes, element_times
from relayemu.engine import rows
from relayemu.engine.machine import Machine
from relayemu.engine.program import Element, Program
from relayemu.engine.rotation import phase_shifts
from relayemu.errors import UserError, quoted, suggestion
from relayemu.settings.relay import RelaySettings
from relayemu.sources.sequence.model import Levels
from relayemu.sources.sequence.phasors import Complexes, PhasorSet

QUANTITIES = ("I", "IA", "IB", "IC", "IN", "V", "VA", "VB", "VC", "VN")
PICKUP_RANGE = (0.8, 1.2)
_USUAL_VOLTAGE = 66.4
_LAG = 45.0  # degrees: forward for directional elements of the usual angles
_LEVELS = (0.0, *np.geomspace(1e-3, 1e5, 97).tolist())


def choose_element(program: Program, name: str | None) -> Element:
    """The named inverse-time element, or the first."""
    curves = {element.name: element for element in program.elements if element.curve}
    if not curves:
        raise UserError(f"{program.name} has no inverse-time element to sweep")
    wanted = (name or next(iter(curves))).strip().upper()
    if wanted not in curves:
        hint = suggestion(wanted, curves) or f"; it has {', '.join(list(curves)[:12])}"
        raise UserError(f"{program.name} has no inverse-time element {quoted(name)}{hint}")
    return curves[wanted]


class Plan:
    """Varies the first quantity that takes the element through its pickup, with the others at rest."""

    def __init__(
        self, program: Program, settings: RelaySettings, element: Element, inputs: Mapping[str, float]
    ) -> None:
        self.program, self.element, self.inputs, self._settings = program, element, inputs, settings
        self._voltage = settings.nominal_voltage or _USUAL_VOLTAGE
        for self.quantity in QUANTITIES:
            self.level_for = functools.cache(self._level_for)
            self._scan = [(level, self.multiple_at(level)) for level in _LEVELS]
            if all(self.level_for(multiple) is not None for multiple in PICKUP_RANGE):
                break
        else:
            raise UserError(
                f"no current or voltage takes {element.name} from {PICKUP_RANGE[0]} to {PICKUP_RANGE[1]} "
                "times its pickup; if it depends on inputs, give them with --set"
            )
        # The lowest multiple on the same side, and not a dead line that torque control happens to block.
        pickup, below = self.level_for(1.0) or 0.0, self.level_for(PICKUP_RANGE[0]) or 0.0
        side = [
            (m, abs(level - pickup), level)
            for level, m in self._scan
            if (level - below) * (below - pickup) > 0
        ]
        self.rest = min(side)[2] if side else below

    @property
    def reset_ratio(self) -> float:
        """The multiple at which the pickup bit drops out."""
        block = self.program.element_block(self.element).within(self.program.block_memory)
        return 1.0 - float(block["hysteresis"])

    @property
    def unit(self) -> str:
        return "A" if self.quantity[0] == "I" else "V"

    def levels(self, level: float) -> dict[str, Any]:
        """The keys of a state."""
        shift = phase_shifts(self._settings.rotation == "ACB").get(self.quantity[1:], 0.0)
        if self.unit == "V":
            return {"V": [self._voltage, 0], self.quantity: [level, shift]}
        return {"V": [self._voltage, 0], "I": [0, -_LAG], self.quantity: [level, shift - _LAG]}

    def times_at(self, level: float) -> ElementTimes:
        return element_times(self.program, self._phasors(level), self.inputs)[self.element.name]

    def multiple_at(self, level: float) -> float:
        machine = Machine(self.program)
        machine.preset(self.inputs)
        machine.feed(rows.join(rows.held(self._phasors(level)), rows.advance(0.5 / self.program.frequency)))
        return machine.snapshot()[f"{self.element.name}.M"]

    def _level_for(self, multiple: float) -> float | None:
        """None if the element never gets there."""
        for (low, at_low), (high, at_high) in itertools.pairwise(self._scan):
            if (at_low < multiple) != (at_high < multiple):
                for _ in range(30):
                    middle = (low + high) / 2
                    below = self.multiple_at(middle) < multiple
                    low, high = (middle, high) if below == (at_low < multiple) else (low, middle)
                # Torque control makes the multiple jump past a value without taking it.
                if math.isclose(self.multiple_at(high), multiple, rel_tol=1e-4):
                    return high
        return None

    def _phasors(self, level: float) -> Complexes:
        dead = PhasorSet.dead(self.program.frequency, self._settings.rotation)
        values = dead.changed(Levels.model_validate(self.levels(level))).values
        if self.quantity[1:] != "N":
            values[3], values[7] = values[:3].sum(), values[4:7].sum()
        return values
