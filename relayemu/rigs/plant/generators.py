"""Synchronous generators in a fault or an island, where a power flow would take them for negative loads.

Each gives way to a source with the impedances of OpenDSS's dynamics mode. That mode itself cannot be used:
entering or leaving it resets the feeder's relays and fuses.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from relayemu.sources.sequence.phasors import Complexes

INVERTER_MODEL = 7
_NO_PATH = 1e6  # times X''d: the zero sequence of a delta
_LIVE = 0.05  # of the rated voltage
_TURNS = np.exp(2j * np.pi / 3 * np.arange(3))


class Generator:
    def __init__(self, name: str, dss: Any, element: Callable[[str], Any]) -> None:
        self.name, self._dss, self._element = name, dss, element
        own = element(name)
        keys = ("kV", "kVA", "Xdp", "Xdpp", "XRdp")
        kv, kva, transient, subtransient, x_to_r = (float(own.Properties(key).Val) for key in keys)
        base = 1000 * kv**2 / kva
        self._rated_volts, self._phases = 1000 * kv, own.NumPhases
        self._z1, self._z2 = transient * base * (1 / x_to_r + 1j), subtransient * base * 1j
        is_delta = own.Properties("conn").Val.lower().startswith(("d", "ll"))
        self._bus, *given = own.BusNames[0].split(".")
        usual = [*range(1, self._phases + 1), 0]
        self._nodes = [*map(int, given), *usual[len(given) :]][: self._phases + 1]
        if is_delta and self._phases == 3:
            self._nodes[3] = 0
        self._z0 = self._z2 * (_NO_PATH if is_delta else 1)
        self.source = f"Vsource.relayemu_{name.partition('.')[2]}"
        self.is_source = False
        self._definition = ""  # of the source, once the generator has seen a live bus
        self._verb = "new"

    @property
    def is_on_live_bus(self) -> bool:
        return bool(np.abs(self._volts()).max() > _LIVE * self._rated_volts)

    def note_excitation(self) -> None:
        """From a power flow with no fault: the voltage behind X'd, which then keeps its size and angle."""
        if self.is_source or not self.is_on_live_bus:
            return
        volts, own = self._volts(), self._element(self.name)
        amperes = own.Currents.view(np.complex128)[: self._phases] if own.Enabled else 0.0
        behind, z1, z2, order = volts - self._z1 * amperes, self._z1, self._z2, "positive"
        if self._phases == 3:
            emf, backwards = behind @ _TURNS / 3**0.5, behind @ _TURNS.conj() / 3**0.5  # line to line
            if abs(backwards) > abs(emf):
                emf, z1, z2, order = backwards, z2, z1, "negative"
            ohms = f"Z1={_pair(z1)} Z2={_pair(z2)} Z0={_pair(self._z0)}"
        else:
            emf, ohms = behind[0], f"Z1={_pair(z1)} Z2={_pair(z1)} Z0={_pair(z1)}"
        *phases, neutral = self._nodes
        self._definition = (
            f'phases={self._phases} bus1="{self._bus}.{".".join(map(str, phases))}" '
            f'bus2="{self._bus}{f".{neutral}" * self._phases}" sequence={order} pu=1 '
            f"basekv={abs(emf) / 1000:.12g} angle={np.angle(emf, deg=True):.12g} {ohms}"
        )

    def become_source(self) -> None:
        own = self._element(self.name)
        is_connected = own.Enabled and not all(own.IsOpen(1, pole + 1) for pole in range(self._phases))
        if is_connected and self._definition:
            own.Enabled, self.is_source = False, True
            hertz = self._dss.ActiveCircuit.Solution.Frequency
            self._dss.Text.Command = (
                f"{self._verb} {self.source} {self._definition} basefreq={hertz} frequency={hertz} enabled=y"
            )
            self._verb = "edit"

    def become_generator(self) -> None:
        if self.is_source:
            self._element(self.source).Enabled = self.is_source = False
            self._element(self.name).Enabled = True

    def _volts(self) -> Complexes:
        """Across each winding."""
        circuit, by_node = self._dss.ActiveCircuit, {}
        if circuit.SetActiveBus(self._bus) >= 0:
            bus = circuit.ActiveBus
            by_node = dict(zip(bus.Nodes, bus.Voltages.view(np.complex128), strict=True))
        volts = np.array([by_node.get(node, 0j) for node in self._nodes])
        return np.asarray(volts[:-1] - volts[-1])


def _pair(ohms: complex) -> str:
    return f"[{ohms.real:.12g} {ohms.imag:.12g}]"
