"""A line between two sources, solved in time: offsets, poles that open at their own zeros, and CVTs.

source -- bus VT -- breaker -- line VT ---- fault ---- source. Ohms, amperes and volts are secondary.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from relayemu.engine import rows

_RATE = 192  # steps a cycle
_OPEN, _LEAK = 1e7, 1e5  # ohms
_SHIFTS = np.exp(-2j * np.pi / 3 * np.arange(3))


def polar(ohms, degrees):
    return cmath.rect(ohms, math.radians(degrees))


def _coupled(z1, z0):
    return np.eye(3) * z1 + (z0 - z1) / 3


@dataclass(frozen=True)
class Line:
    kind: str = "AG"  # of the fault; empty for none
    place: float = 0.5  # in lines; negative is behind the relay
    resistance: float = 0.0
    start: float = 0.2
    opens: float = math.inf  # each pole then waits for its current's zero
    poles: str = "ABC"
    closes: float = 0.0  # both ends are open until then, and the far one stays so
    z1: complex = polar(7.8, 84)
    z0: complex = polar(24.8, 81.5)
    source: complex = polar(4, 84)  # and twice that in the zero sequence
    remote: complex = polar(6, 84)
    load_angle: float = 0.0  # by which the far source lags
    frequency: float = 60.0
    line_vts: bool = True
    cvt: tuple[float, float] | None = None  # the frequency and the time constant of its ringing

    def _sides(self):
        """From the fault to each source, and from the relay's source to the relay."""
        line, source, remote = (
            _coupled(*pair)
            for pair in ((self.z1, self.z0), (self.source, 2 * self.source), (self.remote, 2 * self.remote))
        )
        if self.place < 0:
            return remote + line * (1 - self.place), source, remote + line
        return source + line * self.place, remote + line * max(1 - self.place, 0), source

    def _fault(self, faulted):
        """The resistances that the two sides' currents meet together."""
        joined = np.array([phase in self.kind and faulted for phase in "ABC"], float)
        each = max(self.resistance / min(max(joined.sum(), 1), 2), 1e-4)
        conductance = np.diag(joined / each + 1 / _LEAK)
        if "G" not in self.kind and joined.any():
            conductance -= np.outer(joined, joined) / (each * joined.sum())
        return np.linalg.inv(conductance)

    def waves(self, seconds):
        """IA, IB, IC, VA, VB and VC, a line for each step."""
        near, far, behind = self._sides()
        omega, zero = 2 * np.pi * self.frequency, np.zeros((3, 3))
        t = np.arange(round(seconds * self.frequency * _RATE)) / (self.frequency * _RATE)
        ends = [polar(66.4, 0), polar(66.4, -self.load_angle)][:: -1 if self.place < 0 else 1]
        emf, turning = math.sqrt(2) * np.outer(ends, _SHIFTS).ravel(), np.exp(1j * omega * t)
        both = np.block([[near, zero], [zero, far]])
        out, at, currents = np.zeros((len(t), 6)), 0, None
        closed = np.full(3, not self.closes)
        while at < len(t):
            closed |= 0 < self.closes <= t[at] < self.opens
            breakers = np.concatenate([~closed, [bool(self.closes)] * 3]) * _OPEN
            resistance = both.real + np.diag(breakers) + np.tile(self._fault(t[at] >= self.start), (2, 2))
            steady = np.linalg.solve(resistance + 1j * both.imag, emf)
            rates, modes = np.linalg.eig(-omega * np.linalg.solve(both.imag, resistance))
            currents = (steady * turning[at]).real if currents is None else currents
            sizes = np.linalg.solve(modes, currents - (steady * turning[at]).real)
            free = np.exp(np.outer(t[at:] - t[at] + 0.5 * t[1], rates)) * sizes
            forced = np.outer(turning[at:], steady)
            flow, slope = (forced + free @ modes.T).real, (1j * forced + free * rates / omega @ modes.T).real
            volts = (
                np.outer(turning[at:], emf[:3]).real - flow[:, :3] @ behind.real - slope[:, :3] @ behind.imag
            )
            volts -= flow[:, :3] * breakers[:3] * self.line_vts
            out[at:] = np.hstack([flow[:, :3] * (-1 if self.place < 0 else 1), volts])
            step, pole = self._next_change(t[at:], flow, closed)
            currents, at = flow[min(step, len(flow) - 1)], at + step
            closed[pole] = False
        return t, np.hstack([out[:, :3], self._through_cvt(out[:, 3:], omega)])

    def _next_change(self, t, flow, closed):
        changes = [(int(np.searchsorted(t, moment)), []) for moment in (self.start, self.closes, math.inf)]
        for pole in (pole for pole in range(3) if closed[pole] and "ABC"[pole] in self.poles):
            zeros = np.flatnonzero((flow[1:, pole] * flow[:-1, pole] <= 0) & (t[1:] > self.opens))
            changes += [(int(zero) + 1, [pole]) for zero in zeros[:1]]
        return min(change for change in changes if change[0])

    def _through_cvt(self, volts, omega):
        """It is exact at the system's frequency, passes no DC, and rings after a change."""
        if not self.cvt:
            return volts
        change = volts - np.resize(volts[:_RATE], volts.shape)
        s = 2j * np.pi * np.fft.rfftfreq(2 * len(volts), 1 / (self.frequency * _RATE))
        ringing = (2 * np.pi * self.cvt[0]) ** 2 + self.cvt[1] ** -2
        lost = ringing / omega**2 * (s**2 + omega**2) / (s**2 + 2 * s / self.cvt[1] + ringing)
        spectrum = np.fft.rfft(change, 2 * len(volts), axis=0) * lost[:, None]
        return volts - np.fft.irfft(spectrum, axis=0)[: len(volts)]

    def rows(self, seconds, per_cycle=96, filtered=False):
        """`filtered` is as a relay's own report has them: after a cosine filter."""
        t, waves = self.waves(seconds)
        if filtered:
            taps = np.cos(2 * np.pi * np.arange(_RATE) / _RATE) * 2 / _RATE
            t, waves = t[_RATE - 1 :], np.array([np.convolve(each, taps, "valid") for each in waves.T]).T
            t, waves = np.arange(len(t) + _RATE) * (t[1] - t[0]), np.vstack([waves[:_RATE], waves])
        every = _RATE // per_cycle
        return rows.samples(t[::every], np.insert(waves[::every], [3, 6], 0, axis=1), t[every])
