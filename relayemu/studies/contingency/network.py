"""A case, and its AC power flow with any set of branches open."""

import contextlib
import logging
import warnings
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandapower

from relayemu.errors import RelayemuError, UserError, quoted, suggestion
from relayemu.studies.contingency.branches import Branch, Branches
from relayemu.studies.contingency.islands import Split, Topology
from relayemu.studies.contingency.matpower_case import read_matpower_case
from relayemu.studies.contingency.pandapower_case import (
    BUILT_IN,
    BUS_COLUMNS,
    bus_names,
    list_branches,
    read_json_case,
)
from relayemu.system.native.layout import Floats

_MAX_ITERATIONS = 30
_COMPILING_PAYS = 400  # outages; below this, compiling pandapower's Numba code costs more than it saves

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Flow:
    split: Split
    amperes: Floats | None  # by `Network.meter`; None if the power flow did not converge


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """pandapower warns of its own deprecations, and NumPy of each step of a diverging solution."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    finally:
        logger.setLevel(level)


def _current_columns(table: str) -> list[str]:
    sides = [column.removesuffix("_bus") for column in BUS_COLUMNS[table]]
    return ["i_ka" if table == "tcsc" else f"i_{side}_ka" for side in sides]


class Network:
    def __init__(self, net: Any, branches: Sequence[Branch], q_limits: bool = False) -> None:
        self._net, self._topology = net, Topology(net, branches)
        if not self._topology.has_slack:
            raise ValueError("it has no slack bus in service")
        self.branches = Branches(branches, bus_names(net).values())
        self._tables = [table for table in BUS_COLUMNS if len(net[table])]
        self._in_service = {table: net[table].in_service.to_numpy(bool) for table in self._tables}
        self._slacks = net.gen.slack.to_numpy(bool)
        ends = [
            (table, index, end)
            for table in self._tables
            for end in range(len(BUS_COLUMNS[table]))
            for index in net[table].index
        ]
        self._meters = {end: place for place, end in enumerate(ends)}
        net.user_pf_options = {}
        self._options = {"numba": False, "enforce_q_lims": q_limits, "max_iteration": _MAX_ITERATIONS}
        self._converges()  # so that tables which pandapower cannot use at all are refused now

    def expect(self, outages: int) -> None:
        self._options["numba"] = outages > _COMPILING_PAYS

    def meter(self, branch: Branch, end: int) -> int:
        """Where a flow holds the current at one end of a branch."""
        return self._meters[branch.table, branch.index, end]

    def _converges(self) -> bool:
        for start in ("auto", "flat"):
            with contextlib.suppress(pandapower.LoadflowNotConverged, np.linalg.LinAlgError), _quietly():
                pandapower.runpp(self._net, init=start, lightsim2grid=False, **self._options)
                return True
        return False

    def solve(self, opened: Set[Branch]) -> Flow:
        net, split = self._net, self._topology.split(opened)
        for table in self._tables:
            gone = [branch.index for branch in opened if branch.table == table]
            net[table]["in_service"] = self._in_service[table] & ~net[table].index.isin(gone)
        net.gen["slack"] = self._slacks | net.gen.index.isin(split.new_slacks)
        try:
            converged = self._converges()
        except Exception as error:  # whatever stops one power flow must not end the study
            log.warning("a power flow failed, and counts as not converged: %r", error)
            converged = False
        if not converged:
            return Flow(split, None)
        columns = [net[f"res_{table}"][name] for table in self._tables for name in _current_columns(table)]
        return Flow(split, 1000 * np.nan_to_num(np.concatenate([[], *columns])))


def _read(case: str) -> tuple[Any, list[Branch]]:
    path = Path(case)
    if path.suffix.casefold() in (".m", ".mat"):
        return read_matpower_case(path)
    built_in = {name.casefold(): function for name, function in BUILT_IN.items()}
    if path.suffix.casefold() == ".json":
        net = read_json_case(path)
    elif case.casefold() in built_in:
        net = built_in[case.casefold()]()
    elif path.suffix.casefold() in (".p", ".pkl", ".pickle"):
        raise UserError(f"{path}: a pickle can run code and is not opened; save it with pandapower.to_json")
    else:
        hint = "" if path.suffix else suggestion(case, BUILT_IN)
        raise UserError(f"{quoted(case)} is not a .json, .m or .mat file, or a case such as case39{hint}")
    return net, list_branches(net)


def load_network(case: str, q_limits: bool = False) -> Network:
    """From a pandapower or MATPOWER file, or by the name of a case that comes with pandapower."""
    try:
        with _quietly():
            return Network(*_read(case), q_limits)
    except RelayemuError:
        raise
    except Exception as error:  # pandapower raises all kinds at tables that do not fit together
        raise UserError(f"{case}: cannot be studied: {str(error)[:300]}") from None
