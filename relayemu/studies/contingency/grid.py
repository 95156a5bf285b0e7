"""A bus-branch case in per unit, as MATPOWER and RAW files state it, and its own equations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array, identity
from scipy.sparse.linalg import spsolve

from relayemu.system.native.layout import Floats

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4

# Powers are in MVA, and a shunt is the power that it draws at 1 per unit.
BUS = np.dtype(
    {
        "names": ["number", "kilovolts", "kind", "magnitude", "degrees", "shunt", "is_star"],
        "formats": [int, float, int, float, float, complex, bool],
    }
)
LOAD = np.dtype(
    {"names": ["bus", "id", "power", "current", "admittance"], "formats": [int, object, *[complex] * 3]}
)
UNIT = np.dtype(
    {"names": ["bus", "power", "q_max", "q_min", "voltage", "p_max"], "formats": [int, complex, *[float] * 4]}
)
# An ideal transformer of ratio `tap` at the first bus, then the impedance; the admittances are at the buses.
SECTION = np.dtype(
    {
        "names": ["first", "second", "impedance", "tap", "at_first", "at_second", "in_service"],
        "formats": [int, int, *[complex] * 4, bool],
    }
)


def table(kind: np.dtype[Any], *columns: Any) -> Any:
    return np.rec.fromarrays(np.broadcast_arrays(*columns), dtype=kind)


@dataclass(frozen=True)
class Grid:
    base: float  # MVA
    buses: Any
    loads: Any
    units: Any  # those that run
    sections: Any
    left_out: Sequence[str] = ()  # equipment in service that the equations lack

    def places(self, numbers: Any) -> Any:
        order = np.argsort(self.buses["number"])
        return order[np.searchsorted(self.buses["number"], numbers, sorter=order)]

    def _sum(self, places: Any, values: Any) -> Any:
        total = np.zeros(len(self.buses), values.dtype)
        np.add.at(total, places, values)
        return total

    def of_units(self, field: str) -> Any:
        """Summed at each bus."""
        return self._sum(self.places(self.units["bus"]), self.units[field])

    @cached_property
    def setpoints(self) -> Floats:
        """The voltage held at each bus, or NaN. Of several units, the last one's counts, as in MATPOWER."""
        held = dict(self.units[["bus", "voltage"]].tolist())
        voltages = np.array([held.get(number, np.nan) for number in self.buses["number"].tolist()])
        return np.where(np.isin(self.buses["kind"], (PV, REFERENCE)), voltages, np.nan)

    @property
    def stored(self) -> Any:
        return self.buses["magnitude"] * np.exp(1j * np.radians(self.buses["degrees"]))

    @cached_property
    def is_slack(self) -> Any:
        return (self.buses["kind"] == REFERENCE) & ~np.isnan(self.setpoints)

    @cached_property
    def _ends(self) -> Any:
        return self.places(self.sections["first"]), self.places(self.sections["second"])

    @cached_property
    def two_ports(self) -> tuple[Any, Any, Any, Any]:
        """Each section's admittance matrix, row by row."""
        series, tap = 1 / self.sections["impedance"], self.sections["tap"]
        first, second = (
            series / abs(tap) ** 2 + self.sections["at_first"],
            series + self.sections["at_second"],
        )
        return first, -series / tap.conj(), -series / tap, second

    @property
    def follows_voltage(self) -> bool:
        return bool(self.loads["current"].any() or self.loads["admittance"].any())

    def demand(self, magnitudes: Floats) -> Any:
        """Each load's power at these voltages of the buses."""
        volts = np.nan_to_num(magnitudes, nan=1)[self.places(self.loads["bus"])]
        return self.loads["power"] + self.loads["current"] * volts + self.loads["admittance"] * volts**2

    def _injections(self, magnitudes: Floats, kept: Floats) -> Any:
        demand = self._sum(self.places(self.loads["bus"]), self.demand(magnitudes) * kept)
        return (self.of_units("power") - demand - self.buses["shunt"] * magnitudes**2) / self.base

    def imbalance(self, voltages: Any, closed: Any, kept: Floats) -> Any:
        """The MVA that each bus lacks. A dead bus has the voltage NaN, and lacks none."""
        first, second = self._ends
        live = closed & ~np.isnan(voltages[first] + voltages[second])
        (a, b, c, d), near, far = self.two_ports, voltages[first], voltages[second]
        currents = self._sum(first[live], (a * near + b * far)[live])
        currents += self._sum(second[live], (c * near + d * far)[live])
        return self.base * np.nan_to_num(voltages * currents.conj() - self._injections(abs(voltages), kept))

    def mismatch(self, voltages: Any, closed: Any, kept: Floats, new_slacks: Sequence[int]) -> float:
        """The largest imbalance that no generator is free to make up."""
        error = self.imbalance(voltages, closed, kept)
        error.real[self.is_slack | np.isin(self.buses["number"], new_slacks)] = 0
        error.imag[~np.isnan(self.setpoints)] = 0
        return float(abs(error).max())

    def _spread(self, closed: Any, steps: Floats, injections: Floats, held: Floats) -> Floats:
        """Solves the linear network in which each section has a step, and some buses are held."""
        count, (first, second) = closed.sum(), (places[closed] for places in self._ends)
        places = (np.tile(np.arange(count), 2), np.concatenate([first, second]))
        incidence = coo_array((np.repeat([1.0, -1.0], count), places), shape=(count, len(held))).tocsr()
        weighted = incidence.T.multiply(1 / abs(self.sections["impedance"][closed])).tocsr()
        free, values = np.isnan(held), np.nan_to_num(held)
        driving = injections + weighted @ (steps[closed] - incidence @ values)
        matrix = (weighted @ incidence + 1e-9 * identity(len(held))).tocsr()  # dead parts float
        if free.any():
            values[free] = spsolve(matrix[free][:, free].tocsc(), driving[free])
        return values

    def estimate(self, closed: Any, kept: Floats) -> Any:
        """Voltages to start from: the magnitudes that the taps give at no load, and a DC flow's angles."""
        closed = closed & (self.buses["kind"][np.array(self._ends)] != ISOLATED).all(axis=0)
        taps, flat = np.log(self.sections["tap"]), np.ones(len(self.buses))
        references = np.where(self.is_slack, np.radians(self.buses["degrees"]), np.nan)
        angles = self._spread(closed, taps.imag, self._injections(flat, kept).real, references)
        return np.exp(self._spread(closed, taps.real, 0 * flat, np.log(self.setpoints)) + 1j * angles)
