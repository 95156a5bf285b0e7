"""How a network falls apart when branches open, and which parts stay alive."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandapower.topology import create_nxgraph
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from relayemu.studies.contingency.branches import Branch
from relayemu.studies.contingency.pandapower_case import bus_names
from relayemu.system.native.layout import Floats


@dataclass(frozen=True)
class Island:
    buses: tuple[str, ...]
    load: float  # MW
    energized: bool


@dataclass(frozen=True)
class Split:
    islands: tuple[Island, ...]  # every part but the largest live one
    new_slacks: tuple[int, ...]  # generators that now hold up an island
    shed: float  # MW

    @property
    def lost_load(self) -> float:
        return self.shed + sum(island.load for island in self.islands if not island.energized)


def _running(table: Any) -> Any:
    return table[table.in_service.astype(bool)]


class Topology:
    def __init__(self, net: Any, branches: Sequence[Branch]) -> None:
        graph = create_nxgraph(net, include_dclines=False)
        self._buses = np.array(sorted(graph.nodes), int)
        self._names = np.array(list(map(bus_names(net).get, self._buses.tolist())), object)
        self._real = ~np.isin(self._buses, net.bus.index[net.bus.is_star] if "is_star" in net.bus else [])
        by_key = {(branch.table, row): branch for branch in branches for row in branch.rows}
        edges = list(graph.edges(keys=True))
        self._ends = np.searchsorted(self._buses, np.array([edge[:2] for edge in edges], int).reshape(-1, 2))
        self._edges_of: dict[Branch | None, list[int]] = {}
        for place, (_, _, key) in enumerate(edges):
            self._edges_of.setdefault(by_key.get(key), []).append(place)
        loads, gens, sgens = net.load, _running(net.gen), _running(net.sgen)
        gens = gens[gens.bus.isin(self._buses)]
        output = gens.p_mw * gens.scaling
        limits = gens.max_p_mw.astype(float).fillna(output) if "max_p_mw" in gens else output
        self._demand = np.asarray(
            loads.p_mw * loads.scaling * loads.in_service * loads.bus.isin(self._buses), float
        )
        self._load_places = np.searchsorted(self._buses, loads.bus).clip(max=len(self._buses) - 1)
        self._supply = self._by_bus(gens.bus, limits) + self._by_bus(sgens.bus, sgens.p_mw * sgens.scaling)
        self._slack = np.isin(self._buses, [*_running(net.ext_grid).bus, *gens.bus[gens.slack.astype(bool)]])
        largest_first = gens.loc[limits.sort_values(ascending=False, kind="stable").index]
        self._gens, self._gen_places = largest_first.index, np.searchsorted(self._buses, largest_first.bus)
        self._whole = self._parts(set())
        self._alive = np.isin(self._whole, self._whole[self._slack])

    @property
    def has_slack(self) -> bool:
        return bool(self._slack.any())

    @property
    def unfed(self) -> Island:
        """The loaded buses that are in service, but that no slack reaches even before an outage."""
        cut_off = ~self._alive[self._load_places] & (self._demand > 0)
        buses = self._names[np.unique(self._load_places[cut_off])]
        return Island(tuple(buses), float(self._demand[cut_off].sum()), energized=False)

    def _by_bus(self, buses: Any, values: Any) -> Floats:
        return np.asarray(values.groupby(buses).sum().reindex(self._buses, fill_value=0.0), float)

    def _parts(self, opened: Set[Branch]) -> Floats:
        """The number of each bus's part."""
        gone = [edge for branch in opened for edge in self._edges_of.get(branch, ())]
        ends = np.delete(self._ends, np.array(gone, int), axis=0)
        graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(self._buses),) * 2)
        return np.asarray(connected_components(graph, directed=False)[1])

    def split(self, opened: Set[Branch], kept: Floats) -> Split:
        """A part without a slack lives on if it has load, and generators that can carry it.

        `kept` is the share of each load that has not been shed.
        """
        demand, drawn = self._demand * kept, self._demand.clip(min=0)
        parts, islands, slacks, has_main_part = self._parts(opened), [], [], set()
        members = [parts == part for part in np.unique(parts[self._alive])]
        for inside in sorted(members, key=lambda mask: (-mask.sum(), not self._slack[mask].any())):
            here = inside[self._load_places]
            load, gens = float((drawn * kept)[here].sum()), self._gens[inside[self._gen_places]]
            energized = bool(self._slack[inside].any())
            if not energized and len(gens) and load > 0 and self._supply[inside].sum() >= demand[here].sum():
                energized = True
                slacks.append(int(gens[0]))
            if energized and (whole := self._whole[inside][0]) not in has_main_part:
                has_main_part.add(whole)
            elif (real := inside & self._real).any():
                islands.append(Island(tuple(self._names[real]), load, energized))
        return Split(tuple(islands), tuple(slacks), float((drawn * (1 - kept)).sum()))
