"""Branches that have no relay, held against their ratings, so that no overload goes unreported."""

from collections.abc import Set
from dataclasses import dataclass

import numpy as np

from relayemu.studies.contingency.branches import Branch
from relayemu.studies.contingency.network import Network
from relayemu.system.native.layout import Floats


@dataclass(frozen=True)
class Excess:
    branch: Branch
    bus: str
    amperes: float
    rating: float


class Unwatched:
    def __init__(self, network: Network, watched: Set[Branch]) -> None:
        self._ends = [
            (branch, place)
            for branch in network.branches.all
            if branch not in watched
            for place, end in enumerate(branch.ends)
            if end.rating
        ]
        self._meters = np.array([network.meter(*end) for end in self._ends], int)
        self._ratings = np.array([branch.ends[place].rating for branch, place in self._ends], float)

    def above_rating(self, amperes: Floats) -> list[Excess]:
        """Each branch at its worst end, and the worst branch first."""
        currents = amperes[self._meters]
        loading = currents / self._ratings
        worst: dict[Branch, Excess] = {}
        for n in sorted(np.flatnonzero(loading > 1).tolist(), key=lambda n: -loading[n]):
            branch, place = self._ends[n]
            excess = Excess(branch, branch.ends[place].bus, float(currents[n]), float(self._ratings[n]))
            worst.setdefault(branch, excess)
        return list(worst.values())
