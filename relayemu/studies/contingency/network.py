"""A case, and its AC power flow with any set of branches open."""

import logging
from collections.abc import Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from relayemu.errors import RelayemuError, UserError, quoted, suggestion
from relayemu.studies.contingency.branches import Branch, Branches
from relayemu.studies.contingency.grid import Grid
from relayemu.studies.contingency.grid_net import as_pandapower
from relayemu.studies.contingency.islands import Split, Topology
from relayemu.studies.contingency.loads import Loads
from relayemu.studies.contingency.matpower_case import read_matpower_case
from relayemu.studies.contingency.pandapower_case import (
    BUILT_IN,
    BUS_COLUMNS,
    bus_names,
    list_branches,
    read_json_case,
)
from relayemu.studies.contingency.power_flow import PowerFlow, quietly
from relayemu.system.native.layout import Floats

_COMPILING_PAYS = 400  # outages; below this, compiling pandapower's Numba code costs more than it saves

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Flow:
    split: Split
    amperes: Floats | None = None  # by `Network.meter`; None if the power flow did not converge
    megawatts: Floats | None = None  # from the bus into the branch
    voltages: Any = None
    doubt: str = ""


def _column(table: str, side: str, template: str) -> str:
    name = template.format(side.removesuffix("_bus"))
    return "i_ka" if table == "tcsc" and name.startswith("i_") else name


class Network:
    def __init__(
        self, net: Any, branches: Sequence[Branch], q_limits: bool = False, grid: Grid | None = None
    ) -> None:
        self._net, self._topology = net, Topology(net, branches)
        if not self._topology.has_slack:
            raise ValueError("it has no slack bus in service")
        if (unfed := self._topology.unfed).buses:
            cause = "the case has %.1f MW of load that no slack bus reaches, as at bus %s; it is left out"
            log.warning(cause, unfed.load, unfed.buses[0])
        self.branches, self.loads = Branches(branches, bus_names(net).values()), Loads(net)
        self.whole_load = np.ones(len(net.load))
        self._tables = [table for table in BUS_COLUMNS if len(net[table])]
        self._in_service = {table: net[table].in_service.to_numpy(bool) for table in self._tables}
        self._slacks, self._scaling = (
            net.gen.slack.to_numpy(bool),
            net.load.scaling.to_numpy(float, copy=True),
        )
        ends = [
            (table, index, end)
            for table in self._tables
            for end in range(len(BUS_COLUMNS[table]))
            for index in net[table].index
        ]
        self._meters = {end: place for place, end in enumerate(ends)}
        self._left_out = (
            f"the case's {', '.join(grid.left_out)} data are left out" if grid and grid.left_out else ""
        )
        self._power_flow = PowerFlow(net, grid, q_limits)
        # Unguarded, so that tables which pandapower cannot use at all are refused now.
        self.base = self._solve(set(), self.whole_load, self._power_flow.stored)

    def expect(self, outages: int) -> None:
        self._power_flow.compiled = outages > _COMPILING_PAYS

    def meter(self, branch: Branch, end: int) -> int:
        """Where a flow holds the current at one end of a branch."""
        row, side = (branch.windings[end], 0) if branch.windings else (branch.index, end)
        return self._meters[branch.table, row, side]

    def _readings(self, template: str) -> Floats:
        columns = [
            self._net[f"res_{table}"][_column(table, side, template)]
            for table in self._tables
            for side in BUS_COLUMNS[table]
        ]
        return np.asarray(np.nan_to_num(np.concatenate([[], *columns])))

    def _solve(self, opened: Set[Branch], kept: Floats, start: Any) -> Flow:
        net, split = self._net, self._topology.split(opened, kept)
        for table in self._tables:
            gone = [row for branch in opened if branch.table == table for row in branch.rows]
            net[table]["in_service"] = self._in_service[table] & ~net[table].index.isin(gone)
        taking_over = net.gen.index.isin(split.new_slacks)
        net.gen["slack"], net.load["scaling"] = self._slacks | taking_over, self._scaling * kept
        if not (solution := self._power_flow.solve(start, net.gen.bus.to_numpy()[taking_over].tolist())):
            return Flow(split)
        amperes, doubt = 1000 * self._readings("i_{}_ka"), solution.doubt or self._left_out
        return Flow(split, amperes, self._readings("p_{}_mw"), solution.voltages, doubt)

    def solve(self, opened: Set[Branch], kept: Floats | None = None, before: Flow | None = None) -> Flow:
        """With a share of each load kept, and starting from the flow before, or else from the base case."""
        kept = self.whole_load if kept is None else kept
        if not any(branch.in_service for branch in opened) and (kept == 1).all():
            return self.base
        start = (before or self.base).voltages
        try:
            return self._solve(opened, kept, self._power_flow.stored if start is None else start)
        except Exception as error:  # whatever stops one power flow must not end the study
            log.warning("a power flow failed, and counts as not converged: %r", error)
            return Flow(self._topology.split(opened, kept))


def _read_raw(path: Path) -> tuple[Grid, list[Branch]]:
    from relayemu.studies.contingency.raw_case import read_raw_case  # its library is needed only here

    return read_raw_case(path)


def _read(case: str, q_limits: bool) -> Network:
    path = Path(case)
    if reader := {".m": read_matpower_case, ".mat": read_matpower_case, ".raw": _read_raw}.get(
        path.suffix.casefold()
    ):
        grid, branches = reader(path)
        return Network(as_pandapower(grid), branches, q_limits, grid)
    built_in = {name.casefold(): function for name, function in BUILT_IN.items()}
    if path.suffix.casefold() == ".json":
        net = read_json_case(path)
    elif case.casefold() in built_in:
        net = built_in[case.casefold()]()
    elif path.suffix.casefold() in (".p", ".pkl", ".pickle"):
        raise UserError(f"{path}: a pickle can run code and is not opened; save it with pandapower.to_json")
    else:
        hint = "" if path.suffix else suggestion(case, BUILT_IN)
        raise UserError(
            f"{quoted(case)} is not a .json, .m, .mat or .raw file, or a case such as case39{hint}"
        )
    return Network(net, list_branches(net), q_limits)


def load_network(case: str, q_limits: bool = False) -> Network:
    """From a pandapower, MATPOWER or RAW file, or by the name of a case that comes with pandapower."""
    try:
        with quietly():
            return _read(case, q_limits)
    except RelayemuError:
        raise
    except Exception as error:  # pandapower raises all kinds at tables that do not fit together
        raise UserError(f"{case}: cannot be studied: {str(error)[:300]}") from None
