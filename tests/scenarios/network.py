"""A line fed from both ends, solved by symmetrical components. Ohms, amperes and volts are secondary.

source --- fault behind --- [capacitor] -- RELAY -- [capacitor] --- fault ahead --- source
"""

from dataclasses import dataclass

import numpy as np

TO_PHASES = np.exp(-2j * np.pi / 3 * np.outer(range(3), range(3)))  # from zero, positive and negative
ZERO, POSITIVE, NEGATIVE = range(3)
FAULT_KINDS = ("AG", "BG", "CG", "BC", "CA", "AB", "BCG", "CAG", "ABG", "ABC")


@dataclass(frozen=True)
class Fault:
    kind: str
    ahead: bool
    place: float  # ahead, the share of the line; behind, the share of the source's impedance
    resistance: float


@dataclass(frozen=True)
class Terminal:
    """The sequence currents into the line and the sequence voltages at the relay."""

    currents: np.ndarray
    voltages: np.ndarray

    @property
    def phases(self):
        """IA, IB, IC, VA, VB and VC."""
        return np.concatenate([TO_PHASES @ self.currents, TO_PHASES @ self.voltages])


@dataclass(frozen=True)
class Network:
    """Each impedance is an array of its zero, positive and negative sequence."""

    source: np.ndarray
    line: np.ndarray
    remote: np.ndarray
    capacitor_behind: float  # reactance between the bus and the VTs
    capacitor_ahead: float  # reactance between the VTs and the line
    voltage: float  # at the relay, before the fault
    load: complex

    def healthy(self):
        return Terminal(np.array([0, self.load, 0], complex), np.array([0, self.voltage, 0], complex))

    def faulted(self, fault):
        """The healthy state plus what the fault's currents add to it."""
        behind, ahead = self._sides()
        between = self._between(fault)
        total = _fault_currents(fault, self.voltage - self.load * between[POSITIVE], self._thevenin(fault))
        if fault.ahead:
            added = total * (ahead - between) / (behind + ahead)
            change = -added * behind
        else:
            added = -total * (behind + between) / (behind + ahead)
            change = added * ahead
        healthy = self.healthy()
        return Terminal(healthy.currents + added, healthy.voltages + change)

    def x_over_r(self, fault):
        loop = self._thevenin(fault)[POSITIVE] + fault.resistance
        return abs(loop.imag / loop.real)

    def _sides(self):
        return self.source - 1j * self.capacitor_behind, self.line + self.remote - 1j * self.capacitor_ahead

    def _between(self, fault):
        """The impedance from the relay to the fault, negated for one behind."""
        if fault.ahead:
            return fault.place * self.line - 1j * self.capacitor_ahead
        return 1j * self.capacitor_behind - fault.place * self.source

    def _thevenin(self, fault):
        (behind, ahead), between = self._sides(), self._between(fault)
        return (behind + between) * (ahead - between) / (behind + ahead)


def _fault_currents(fault, voltage, impedances):
    """The sequence currents into the fault, from the voltage that stood there."""
    z0, z1, z2 = impedances
    if fault.kind == "ABC":
        return np.array([0, voltage / (z1 + fault.resistance), 0])
    connection, odd_phase = divmod(FAULT_KINDS.index(fault.kind), 3)
    earth = z0 + 3 * fault.resistance
    if connection == 0:
        currents = np.ones(3) * voltage / (z1 + z2 + earth)
    elif connection == 1:
        currents = np.array([0, 1, -1]) * voltage / (z1 + z2 + fault.resistance)
    else:
        shares = np.array([-z2, z2 + earth, -earth]) / (z2 + earth)
        currents = shares * voltage / (z1 + z2 * earth / (z2 + earth))
    # The equations are written about the odd phase; refer them to phase A.
    return currents * TO_PHASES[odd_phase, POSITIVE] / TO_PHASES[odd_phase]
