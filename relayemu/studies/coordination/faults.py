"""The phasors that a relay sees of a fault."""

import numpy as np

from relayemu.engine.rotation import phase_shifts
from relayemu.settings.relay import RelaySettings
from relayemu.settings.studies import GROUND, PHASE_PHASE
from relayemu.system.native.layout import Floats

DEFAULT_VOLTAGE = 66.4  # secondary, phase to neutral
_LAG = np.exp(-1j * np.radians(60))
_BALANCED = np.exp(1j * np.radians([*phase_shifts(acb=False).values()]))


def _per_unit(fault: str, voltage: float) -> tuple[Floats, Floats]:
    """Three currents and three voltages: phase A to ground, B to C, or all three."""
    if fault == GROUND:
        return np.array([_LAG, 0, 0]), _BALANCED * [voltage, 1, 1]
    if fault == PHASE_PHASE:
        return -1j * _LAG * np.array([0, 1, -1]), _BALANCED.real + 1j * voltage * _BALANCED.imag
    return _LAG * _BALANCED, voltage * _BALANCED


def _line_to_line(phases: Floats) -> Floats:
    return phases - phases[[1, 2, 0]]


def fault_phasors(
    relay: RelaySettings, fault: str, amperes: float, voltage: float = 1.0, behind_a_delta: bool = False
) -> Floats:
    """A line of 8 secondary phasors, for primary amperes and the faulted phases' voltage in per unit."""
    currents, voltages = _per_unit(fault, voltage)
    if behind_a_delta:
        currents, voltages = _line_to_line(currents) / np.sqrt(3), _line_to_line(voltages) / np.sqrt(3)
    if relay.rotation == "ACB":
        currents, voltages = currents[[0, 2, 1]], voltages[[0, 2, 1]]
    currents, voltages = amperes * currents, (relay.nominal_voltage or DEFAULT_VOLTAGE) * relay.ptr * voltages
    measured = _line_to_line(voltages) if relay.voltages == "delta" else voltages
    return np.asarray(np.divide([*currents, currents.sum(), *measured, voltages.sum()], relay.ratios))
