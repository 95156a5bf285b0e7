"""One AC power flow: where it starts from, and whether its result can be believed."""

import contextlib
import logging
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower

from relayemu.studies.contingency.grid import Grid
from relayemu.studies.contingency.pandapower_case import bus_names

LOWEST, HIGHEST = 0.7, 1.4  # per unit; at unity power factor a line's voltage collapses at 0.707
MAX_MISMATCH = 1e-3  # MVA at any bus
_MAX_ITERATIONS = 30


@dataclass(frozen=True)
class Solution:
    voltages: Any  # complex, per unit, in the order of the buses; NaN at a dead one
    doubt: str = ""


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """pandapower warns of its own deprecations, and NumPy of each step of a diverging solution."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    finally:
        logger.setLevel(level)


def _voltages(net: Any) -> Any:
    found = net.res_bus.reindex(net.bus.index)
    return found.vm_pu.to_numpy(float) * np.exp(1j * np.radians(found.va_degree.to_numpy(float)))


class PowerFlow:
    """Solves the network as its tables stand, and leaves the results in them."""

    def __init__(self, net: Any, grid: Grid | None, q_limits: bool) -> None:
        self._net, self._grid, self._names = net, grid, list(bus_names(net).values())
        self._q_limits, self.compiled = q_limits, False
        net.user_pf_options = {}
        self.stored = grid.stored if grid else _voltages(net)

    def _state(self) -> tuple[Any, Any]:
        return self._net.impedance.in_service.to_numpy(bool), self._net.load.scaling.to_numpy(float)

    def _starts(self, voltages: Any) -> Iterator[Any]:
        if (abs(voltages) > 0).any():
            yield voltages
        if self._grid:
            yield self._grid.estimate(*self._state())
        yield from ("auto", "flat")

    def _run(self, start: Any) -> Any:
        if isinstance(start, str):
            begin = {"init": start}
        else:
            start = np.where(abs(start) > 0, start, 1)
            # As lists: with a three-winding transformer, pandapower stumbles over arrays.
            begin = {"init_vm_pu": abs(start).tolist(), "init_va_degree": np.angle(start, deg=True).tolist()}
        options = {"numba": self.compiled, "enforce_q_lims": self._q_limits, "lightsim2grid": False}
        pandapower.runpp(self._net, max_iteration=_MAX_ITERATIONS, **options, **begin)
        return _voltages(self._net)

    def _balanced(self, grid: Grid, start: Any, new_slacks: Sequence[int]) -> Any:
        """Voltages that satisfy the case's own equations, or None."""
        magnitudes = np.ones(len(grid.buses)) if isinstance(start, str) else abs(start)
        # pandapower's own voltage-dependent loads would scale the generators at their buses too.
        for _ in range(_MAX_ITERATIONS if grid.follows_voltage else 1):
            if grid.follows_voltage:
                demand = grid.demand(magnitudes)
                self._net.load["p_mw"], self._net.load["q_mvar"] = demand.real, demand.imag
            start = self._run(start)
            magnitudes = abs(start)
            if grid.mismatch(start, *self._state(), new_slacks) <= MAX_MISMATCH:
                return start
        return None

    def _attempt(self, start: Any, new_slacks: Sequence[int]) -> Solution | None:
        try:
            voltages = self._balanced(self._grid, start, new_slacks) if self._grid else self._run(start)
        except (pandapower.LoadflowNotConverged, np.linalg.LinAlgError, FloatingPointError):
            return None
        if voltages is None or np.isnan(voltages).all():
            return None
        magnitudes = abs(voltages)
        for place in (np.nanargmin(magnitudes), np.nanargmax(magnitudes)):
            if not LOWEST <= magnitudes[place] <= HIGHEST:
                return Solution(voltages, f"bus {self._names[place]} is at {magnitudes[place]:.3f} pu")
        return Solution(voltages)

    def solve(self, voltages: Any, new_slacks: Sequence[int]) -> Solution | None:
        """From these voltages, then from others until a solution raises no doubt; else the highest one."""
        doubtful = []
        with quietly():
            for start in self._starts(voltages):
                if solution := self._attempt(start, new_slacks):
                    if not solution.doubt:
                        return solution
                    doubtful.append(solution.voltages)
            best = max(doubtful, key=lambda each: float(np.nanmin(abs(each))), default=None)
            return None if best is None else self._attempt(best, new_slacks)
