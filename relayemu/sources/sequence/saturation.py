"""CTs that are ideal until their flux reaches the knee, and then give nothing until the current reverses."""

import itertools
import math

import numpy as np

from relayemu.sources.sequence.model import Ct
from relayemu.system.native.layout import Records


class Cores:
    """The flux of the four current channels, in volt-seconds."""

    def __init__(self, nominal: int, rate: int) -> None:
        self._omega, self._rate = 2 * math.pi * nominal, rate
        self._flux = np.zeros(4)
        self._channels: list[int] = []
        self._limit = self._flux_per_ampere = 0.0

    def fit(self, ct: Ct) -> None:
        self._channels = [channel for channel in range(4) if ct.knee and ct.channels >> channel & 1]
        self._limit = math.sqrt(2) * (ct.knee or 0.0) / self._omega
        self._flux_per_ampere = ct.burden / self._rate
        if ct.remanence is not None:
            self._flux[:] = ct.remanence * self._limit
        self._flux = self._flux.clip(-self._limit, self._limit)

    def saturate(self, samples: Records) -> None:
        """Take out of the samples, in place, the current that would drive a core past its limit."""
        limit = self._limit
        for channel in self._channels:
            steps = samples[:, channel] * self._flux_per_ampere
            path = itertools.accumulate(
                steps.tolist(),
                lambda flux, step: min(max(flux + step, -limit), limit),
                initial=float(self._flux[channel]),
            )
            flux = np.fromiter(path, float)
            samples[:, channel] -= (flux[:-1] + steps - flux[1:]) / self._flux_per_ampere
            self._flux[channel] = flux[-1]
