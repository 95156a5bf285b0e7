"""A state sequence as samples or phasors, a chunk at a time. The size of the chunks changes no value."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from relayemu.engine.rows import ALL_VALID
from relayemu.errors import UserError
from relayemu.sources.sequence.model import State, StateSequence
from relayemu.sources.sequence.phasors import Complexes, PhasorSet, rectangular
from relayemu.sources.sequence.saturation import Cores
from relayemu.system.native.layout import Floats, Records

_COMPONENTS = ("I1", "I2", "I0", "V1", "V2", "V0")


@dataclass(frozen=True)
class Chunk:
    """A run of points at a fixed rate. Point n belongs to the time n / rate."""

    first: int
    values: Records  # a line of 8 for each point: instantaneous values, or complex RMS values
    valid: NDArray[np.uint8]  # bit n: channel n is good
    sent: NDArray[np.bool_]  # false for the points that are dropped on purpose
    frequency: Floats  # Hz, or 0 where it is not known
    slip: Floats  # turns that the system has gained on the nominal frequency; phasors leave it out
    inputs: Mapping[str, float] = field(default_factory=dict)  # changes that come with the first point
    smpsynch: int = 1  # as in Sampled Values: 0 is no clock

    @property
    def end(self) -> int:
        return self.first + len(self.values)

    @property
    def numbers(self) -> NDArray[np.int64]:
        return np.arange(self.first, self.end)

    @property
    def synchrophasors(self) -> Complexes:
        """The phasors against a cosine at nominal frequency, so that off nominal they turn."""
        return np.asarray(self.values * np.exp(2j * np.pi * self.slip)[:, None])


class Synthesizer:
    """`frame` is the number of points in one frame on the wire, which is what `drop` counts."""

    def __init__(
        self,
        nominal: int,
        rate: int,
        *,
        phasors: bool = False,
        rotation: str = "ABC",
        frame: int = 1,
        seed: int = 0,
        terminal: str = "",
    ) -> None:
        self.position, self._terminal = 0, terminal
        self._nominal, self._rate, self._phasors, self._frame = nominal, rate, phasors, frame
        self._random = np.random.default_rng([seed, *terminal.encode()] if terminal else seed)
        self._standing = self._unramped = self._from = self._to = PhasorSet.dead(nominal, rotation)
        self._state: State | None = None
        self._inputs: dict[str, float] = {}
        self._start = self._end = 0
        self._length = 1
        self._end_time = self._slip = 0.0
        self._offset, self._offset_start, self._tau = np.zeros(8), 0, 1.0
        self._cores, self._smpsynch = Cores(nominal, rate), 1

    def take(self, count: int) -> Chunk | None:
        """Up to `count` more points of the present state, or None at its end."""
        if (state := self._state) is None or self.position == self._end:
            return None
        inputs, self._inputs = self._inputs, {}
        first, self.position = self.position, min(self.position + count, self._end)
        steps = np.arange(first, self.position) - self._start
        frequency = self._from.frequency + (self._to.frequency - self._from.frequency) * steps / self._length
        values = self._phasors_at(steps) if self._phasors else self._samples_at(steps, state)
        if not self._phasors:
            self._cores.saturate(values)
        if state.noise:
            values += self._noise(len(steps)) * np.repeat([state.noise.I, state.noise.V], 4)
        for neutral in {3, 7} - self._to.own_neutrals:
            values[:, neutral] = values[:, neutral - 3 : neutral].sum(axis=1)
        valid = np.full(len(steps), ALL_VALID & ~state.invalid, np.uint8)
        sent, slip = self._sent(steps, state), self._slip_at(steps)
        return Chunk(first, values, valid, sent, frequency, slip, inputs, self._smpsynch)

    def begin(self, state: State) -> None:
        """Go on with this state from the next point. A ramp that is cut short stays where it has got to."""
        state = state.of_terminal(self._terminal)
        if self._state and self.position < self._end:
            self._end_time = self.position / self._rate
            if self._state.ramp:
                share = (self.position - self._start) / self._length
                self._standing = _between(self._unramped, self._standing, share, self._straight)
        self._inputs = dict(state.inputs)
        elapsed = np.array([self.position - self._start])
        currents_before = self._phasors_at(elapsed)[0, :4]
        self._slip = float(self._slip_at(elapsed)[0]) % 1.0
        self._unramped = self._standing.changed(state)
        self._standing = self._unramped.changed(state.ramp) if state.ramp else self._unramped
        self._from, self._to = self._unramped.faulted(state.fault), self._standing.faulted(state.fault)
        self._state, self._start = state, self.position
        self._end_time += state.duration.seconds(self._nominal)
        self._end = max(math.ceil(self._end_time * self._rate - 1e-6), self.position + 1)
        self._length = self._end - self._start
        self._start_offset(state, currents_before)
        if state.ct:
            self._cores.fit(state.ct)
        if state.smpsynch is not None:
            self._smpsynch = state.smpsynch

    def _start_offset(self, state: State, before: Complexes) -> None:
        """An offset decays on through the states that leave its current as it is."""
        after = self._from.values[:4]
        stepped = np.abs(after - before) > 1e-9
        stepped[3] &= 3 in self._to.own_neutrals
        left = self._offset[:4] * math.exp((self._offset_start - self.position) / (self._tau * self._rate))
        if state.dc is None:
            self._offset[:4] = left * ~stepped
        elif state.dc.size is None:
            turn = np.exp(2j * np.pi * self._turns_at(np.zeros(1, np.int64))[0])
            self._offset[:4] = left + math.sqrt(2) * ((before - after) * turn).real
        else:
            self._offset[:4] = math.sqrt(2) * state.dc.size * np.abs(after) * (stepped | ~stepped.any())
        self._offset_start = self.position
        self._tau = state.dc.tau.seconds(self._nominal) if state.dc else self._tau

    @property
    def _straight(self) -> bool:
        """A sequence component changes evenly only if the phases move along straight lines."""
        ramp = self._state.ramp if self._state else None
        return any(getattr(ramp, name, None) for name in _COMPONENTS)

    def _phasors_at(self, steps: NDArray[np.int64]) -> Complexes:
        if not (self._state and self._state.ramp):
            return np.tile(self._from.values, (len(steps), 1))
        start, end, share = self._from, self._to, (steps / self._length)[:, None]
        if self._straight:
            return np.asarray(start.values + (end.values - start.values) * share)
        return rectangular(
            start.magnitudes + (end.magnitudes - start.magnitudes) * share,
            start.degrees + (end.degrees - start.degrees) * share,
        )

    def _slip_at(self, steps: NDArray[np.int64]) -> Floats:
        mean = self._from.frequency + (self._to.frequency - self._from.frequency) * steps / (2 * self._length)
        return self._slip + (mean - self._nominal) * steps / self._rate

    def _turns_at(self, steps: NDArray[np.int64]) -> Floats:
        return (self._start + steps) * self._nominal % self._rate / self._rate + self._slip_at(steps)

    def _samples_at(self, steps: NDArray[np.int64], state: State) -> Floats:
        phasors = self._phasors_at(steps)
        angles = 2 * np.pi * self._turns_at(steps)[:, None] + np.angle(phasors)
        shape = np.cos(angles)
        for order, size in state.harmonics.items():
            shape += size * np.cos(order * angles)
        decay = np.exp((self._offset_start - self._start - steps) / (self._tau * self._rate))
        return np.asarray(math.sqrt(2) * np.abs(phasors) * shape + self._offset * decay[:, None])

    def _noise(self, count: int) -> Records:
        if self._phasors:
            return self._random.normal(scale=math.sqrt(0.5), size=(count, 16)).view(np.complex128)
        return self._random.normal(size=(count, 8))

    def _sent(self, steps: NDArray[np.int64], state: State) -> NDArray[np.bool_]:
        if state.drop is None or state.drop.everything:
            return np.full(len(steps), state.drop is None)
        frames = (self._start + steps) // self._frame - math.ceil(self._start / self._frame)
        place = frames % state.drop.every if state.drop.every else frames
        return (frames < 0) | (place >= (1 if state.drop.frames is None else state.drop.frames))


def _between(start: PhasorSet, end: PhasorSet, share: float, straight: bool) -> PhasorSet:
    if straight:
        values = start.values + (end.values - start.values) * share
        magnitudes, degrees = np.abs(values), np.angle(values, deg=True)
    else:
        magnitudes = start.magnitudes + (end.magnitudes - start.magnitudes) * share
        degrees = start.degrees + (end.degrees - start.degrees) * share
    frequency = start.frequency + (end.frequency - start.frequency) * share
    return PhasorSet(magnitudes, degrees, frequency, end.shifts, end.own_neutrals)


def check_rate(sequence: StateSequence, nominal: float, rate: int) -> None:
    """Refuse samples that would alias."""
    frequency = nominal
    for number, state in enumerate(sequence.states, 1):
        start = state.frequency or frequency
        frequency = state.ramp.frequency if state.ramp and state.ramp.frequency else start
        orders = [order for each in (state, *state.terminals.values()) for order in each.harmonics]
        if 2 * (highest := max(start, frequency) * max(orders, default=1)) >= rate:
            raise UserError(
                f"state {number} holds {highest:g} Hz, which {rate} samples a second cannot carry; "
                f"use a rate above {2 * highest:g}"
            )
