"""The eight phasors that a state asks for, from those before it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from relayemu.engine.rotation import phase_shifts
from relayemu.sources.sequence.model import Fault, Levels
from relayemu.system.native.layout import Floats

Complexes = NDArray[np.complex128]

_FIRST = {"I": 0, "V": 4}
_NOTHING = 1e-9


def rectangular(magnitudes: Floats | float, degrees: Floats | float) -> Complexes:
    return np.asarray(magnitudes * np.exp(1j * np.radians(degrees)))


@dataclass(frozen=True)
class PhasorSet:
    """Kept in polar form, so that a phasor of size 0 still has an angle and a ramp can turn past 180."""

    magnitudes: Floats
    degrees: Floats
    frequency: float
    shifts: Floats  # of the three phases of a balanced set
    own_neutrals: frozenset[int] = frozenset()  # the other neutral channels are the sum of their phases

    @classmethod
    def dead(cls, frequency: float, rotation: str) -> "PhasorSet":
        shifts = np.array([*phase_shifts(rotation == "ACB").values()])
        return cls(np.zeros(8), np.tile([*shifts, 0.0], 2), frequency, shifts)

    @property
    def values(self) -> Complexes:
        return rectangular(self.magnitudes, self.degrees)

    def changed(self, levels: Levels) -> "PhasorSet":
        new = replace(
            self,
            magnitudes=self.magnitudes.copy(),
            degrees=self.degrees.copy(),
            frequency=levels.frequency or self.frequency,
        )
        neutrals = set(self.own_neutrals)
        for letter, first in _FIRST.items():
            phases = slice(first, first + 3)
            if balanced := getattr(levels, letter):
                angle = new.degrees[first] if balanced.degrees is None else balanced.degrees
                new.magnitudes[phases], new.degrees[phases] = balanced.magnitude, angle + self.shifts
                neutrals.discard(first + 3)
                new.magnitudes[first + 3] = 0.0
            for digit, turn in (("1", 1), ("2", -1), ("0", 0)):
                if wanted := getattr(levels, letter + digit):
                    unit = rectangular(1.0, turn * self.shifts)
                    present = np.mean(new.values[phases] / unit)
                    kept = np.angle(present, deg=True) if abs(present) > _NOTHING else new.degrees[first]
                    target = rectangular(wanted.magnitude, kept if wanted.degrees is None else wanted.degrees)
                    new._put(phases, new.values[phases] + (target - present) * unit)
            for channel, phase in enumerate("ABCN", first):
                if wanted := getattr(levels, letter + phase):
                    new.magnitudes[channel] = wanted.magnitude
                    if wanted.degrees is not None:
                        new.degrees[channel] = wanted.degrees
                    if phase == "N":
                        neutrals.add(channel)
        return replace(new, own_neutrals=frozenset(neutrals))

    def faulted(self, fault: Fault | None) -> "PhasorSet":
        """The healthy phases keep their load."""
        if fault is None:
            return self
        new = replace(self, magnitudes=self.magnitudes.copy(), degrees=self.degrees.copy())
        phases = np.array(["ABC".index(letter) for letter in fault.type.removesuffix("G")])
        if fault.type in ("AB", "BC", "CA"):
            loop = np.subtract(*self.values[phases + 4])
            if abs(loop) > _NOTHING:
                direction = loop / abs(loop)
            else:
                direction = np.subtract(*rectangular(1.0, self.shifts[phases])) / np.sqrt(3)
            new._put(phases, direction * rectangular(fault.I, -fault.angle) * np.array([1, -1]))
            if fault.V is not None:
                new._put(
                    phases + 4, self.values[phases + 4].mean() + direction * fault.V * np.array([0.5, -0.5])
                )
        else:
            new.magnitudes[phases], new.degrees[phases] = fault.I, self.degrees[phases + 4] - fault.angle
            if fault.V is not None:
                new.magnitudes[phases + 4] = fault.V
        return new

    def _put(self, channels: slice | NDArray[np.int64], values: Complexes) -> None:
        """Each angle moves by the shortest way."""
        live = np.abs(values) > _NOTHING
        self.magnitudes[channels] = np.abs(values) * live
        self.degrees[channels] += (
            np.angle(values * rectangular(1.0, -self.degrees[channels]), deg=True) * live
        )
