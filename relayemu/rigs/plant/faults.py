"""Faults as resistances between a bus's nodes."""

import itertools

import numpy as np

from relayemu.rigs.plant.feeder import PHASES, Feeder


class Faults:
    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder
        # OpenDSS cannot delete an object, so each is kept for the next fault at its bus and two nodes.
        self._shorts: dict[tuple[str, int, int], str] = {}

    def apply(self, bus: str, kind: str, ohms: float) -> None:
        """`ohms` lies in each phase, or between the two of a phase-to-phase fault."""
        self.remove(bus)
        nodes = [node for node, letter in PHASES.items() if letter in kind]
        pairs = [(node, 0) for node in nodes] if "G" in kind else list(itertools.combinations(nodes, 2))
        ohms *= 3 if kind == "ABC" else 1  # the delta that equals a star with a free point
        for one, other in pairs:
            verb = "edit" if (bus, one, other) in self._shorts else "new"
            name = self._shorts.setdefault((bus, one, other), f"Fault.relayemu_{len(self._shorts)}")
            with self._feeder.failures():
                self._feeder.dss.Text.Command = (
                    f'{verb} {name} phases=1 bus1="{bus}.{one}" bus2="{bus}.{other}" r={ohms!r} enabled=yes'
                )

    def remove(self, bus: str) -> None:
        for name in self._shorts_at(bus).values():
            self._feeder.element(name).Enabled = False

    def current(self, bus: str) -> float:
        """The largest of the phases' currents into the fault."""
        by_node = np.zeros(4, np.complex128)
        for nodes, name in self._shorts_at(bus).items():
            by_node[list(nodes)] += self._feeder.element(name).Currents.view(np.complex128)
        return float(np.abs(by_node[1:]).max())

    def _shorts_at(self, bus: str) -> dict[tuple[int, int], str]:
        shorts = self._shorts.items()
        return {key[1:]: name for key, name in shorts if key[0] == bus and self._feeder.element(name).Enabled}
