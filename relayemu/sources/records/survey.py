"""A look at a record's values, where names and units leave the choice of channels open."""

from collections.abc import Iterator, Sequence

import numpy as np

from relayemu.formats.waveforms import Waveforms
from relayemu.sources.records.channel_sets import ChannelSet
from relayemu.sources.records.channel_units import VOLTAGE, channel_unit
from relayemu.system.native.layout import Floats

_START = 0.025  # seconds: over a cycle, and before any fault
_SPARE_OF_LOAD, _SPARE_OF_PEAK = 0.01, 0.001  # below either share of the largest set, a set holds noise
_RIPPLE = 0.05  # of its level: a channel that swings less does not alternate


class Survey:
    def __init__(self, waveforms: Waveforms) -> None:
        self._waveforms = waveforms

    def _extremes(self, places: Sequence[int], until: float = np.inf) -> Iterator[tuple[Floats, Floats]]:
        """Each channel's least and greatest value so far, after each block."""
        low, high = np.full(len(places), np.nan), np.full(len(places), np.nan)
        for block in self._waveforms.blocks(places, ()):
            values = block.analog[block.t <= until]
            if np.iscomplexobj(values):
                values = np.vstack([np.abs(values), -np.abs(values)])
            low, high = np.fmin.reduce(np.vstack([low, values])), np.fmax.reduce(np.vstack([high, values]))
            yield np.nan_to_num(low), np.nan_to_num(high)
            if block.t[-1] > until:
                return

    def stands_still(self, places: Sequence[int]) -> bool:
        """Whether all of them rest at a level other than 0, as set points and batteries do."""
        with np.errstate(all="ignore"):
            return all((high - low < _RIPPLE * abs(high)).all() for low, high in self._extremes(places))

    def live_sets(self, sets: list[ChannelSet], quantity: str) -> list[ChannelSet]:
        """Without those that hold noise, or a single voltage for synchronizing."""
        phases = [[place for phase, place in found.items() if phase != "N"] for found in sets]
        places = [place for each in phases for place in each]
        channels = [self._waveforms.analog[place] for place in places]
        sides = {each.secondary or channel_unit(each.unit).secondary for each in channels}
        if len(sides) > 1 or not all(phases):
            return sets
        factors = np.array([channel_unit(each.unit).factor for each in channels])
        cuts = np.cumsum([len(each) for each in phases])[:-1]

        def swings(until: float) -> list[Floats]:
            *_, (low, high) = self._extremes(places, until)
            return [np.sort(each)[::-1] for each in np.split((high - low) * factors, cuts)]

        with np.errstate(all="ignore"):
            # One phase alone may carry a fault's current, but a set of voltages has two or more.
            sizes = [each[: 2 if quantity == VOLTAGE else 1][-1] for each in swings(np.inf)]
            largest = int(np.argmax(sizes))
            load = float(np.median(swings(_START)[largest]))
        least = max(_SPARE_OF_LOAD * load, _SPARE_OF_PEAK * sizes[largest])
        return [found for found, size in zip(sets, sizes, strict=True) if not size < least]
