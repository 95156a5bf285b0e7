"""A relay's standing phasors as a run of samples or phasors."""

import math

import numpy as np

from relayemu.engine.rows import ALL_VALID
from relayemu.sources.sequence import Chunk
from relayemu.sources.sequence.phasors import Complexes


class Signal:
    def __init__(self, frequency: int, rate: int, as_phasors: bool) -> None:
        self.rate, self._frequency, self.as_phasors = rate, frequency, as_phasors
        self._position = 0

    def until(self, t: float, phasors: Complexes, valid: int = ALL_VALID) -> Chunk | None:
        """The points before `t` that have not been made yet, if any."""
        first, self._position = self._position, max(math.ceil(t * self.rate - 1e-6), self._position)
        if not (count := self._position - first):
            return None
        if self.as_phasors:
            values = np.tile(phasors, (count, 1))
        else:
            turns = np.arange(first, first + count) * self._frequency % self.rate / self.rate
            values = math.sqrt(2) * np.outer(np.exp(2j * np.pi * turns), phasors).real
        quality, sent = np.full(count, valid, np.uint8), np.ones(count, np.bool_)
        return Chunk(first, values, quality, sent, np.full(count, float(self._frequency)), np.zeros(count))
