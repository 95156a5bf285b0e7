"""A stream's data frames as one relay's rows."""

import cmath
import math
import struct
from collections import Counter
from collections.abc import Iterable

import numpy as np

from relayemu.engine import rows
from relayemu.formats.c37118 import Configuration, Stat
from relayemu.settings.source import SourceSettings
from relayemu.sources.c37118_channels import wire
from relayemu.sources.c37118_stream import Reading
from relayemu.sources.records.interface import Request
from relayemu.system.native.layout import Records

COUNTERS = ("invalid", "unsynchronized", "in_doubt")
_UNUSABLE = Stat.INVALID | Stat.PMU_ERROR
_FLAGGED = _UNUSABLE | Stat.UNSYNCHRONIZED
# One of `rows.ROW`. Live, a batch is one frame, and NumPy would cost several times all the rest.
_ROW = struct.Struct("@BBi3d16d")
_NO_VALUES = (0.0,) * 15


def as_rows(packed: Iterable[bytes]) -> Records:
    return np.frombuffer(bytearray().join(packed), rows.ROW)


class Feed:
    def __init__(
        self, source: str, configuration: Configuration, request: Request, counters: Counter[str]
    ) -> None:
        """Raises `UserError` if the channels cannot be chosen."""
        self.wiring = wiring = wire(source, configuration, request)
        self.trouble = ""
        self._counters = counters
        self._measuring = wiring.measuring
        inputs = [place for place, _ in (*wiring.bits.values(), *wiring.analogs.values())]
        self._places = list(dict.fromkeys(self._measuring + inputs))
        self._terms = [(channel, *term) for channel, terms in enumerate(wiring.terms) for term in terms]
        self._has_inputs = bool(inputs)
        self._needed = request.program.metering.needed_channels
        self._levels: dict[int, float] = {}
        settings = request.settings.source or SourceSettings()
        self.timeout = settings.silence_limit(request.program.frequency, configuration.period)
        self.frequencies = {configuration.pmus[place].frequency for place in self._places}

    def convert(self, reading: Reading) -> list[bytes]:
        """Packed rows: the inputs that changed, and then the phasors."""
        if reading.in_doubt and not reading.in_doubt.isdisjoint(self._places):
            self._counters["in_doubt"] += 1
            self.trouble = "the PMU flagged a change, and its new configuration has not arrived"
            return []
        stat, sent = 0, {}
        for place in self._places:
            measurement, sent[place] = reading.part(place)
            stat |= measurement.stat
        self.trouble = ""
        unusable = self._unusable(reading) if stat & _FLAGGED else set()
        real, imaginary = [0.0] * 8, [0.0] * 8
        for channel, place, index, weight in self._terms:
            value = math.nan if place in unusable else sent[place][index] * weight
            real[channel] += value.real
            imaginary[channel] += value.imag
        sound = math.isfinite(sum(real) + sum(imaginary))
        valid = self.wiring.valid if sound else self._clear_absent(real, imaginary)
        if self._needed & ~valid and not self.trouble:
            self.trouble = "a phasor that the relay reads is absent"
        first = self._measuring[0] if self._measuring else None
        frequency = 0.0 if first is None or first in unusable else reading.part(first)[0].frequency
        synchronized = not stat & Stat.UNSYNCHRONIZED
        phasors = _ROW.pack(
            rows.PHASOR, valid, synchronized, reading.t, self.timeout, frequency, *real, *imaginary
        )
        return [*self._writes(reading, unusable), phasors] if self._has_inputs else [phasors]

    def _unusable(self, reading: Reading) -> set[int]:
        """The PMUs whose status word rules their values out."""
        stats = {place: reading.part(place)[0].stat for place in self._places}
        if unusable := {place for place, stat in stats.items() if stat & _UNUSABLE}:
            self.trouble = "the PMU marks its data invalid"
        if adrift := {place for place, stat in stats.items() if stat & Stat.UNSYNCHRONIZED}:
            self._counters["unsynchronized"] += 1
            # One PMU's angles agree among themselves without a clock; those of two do not.
            if self._measuring[1:] and adrift.intersection(self._measuring):
                unusable.update(self._measuring)
                self.trouble = "phasors come from several PMUs, and one has lost its clock"
        return unusable

    def _clear_absent(self, real: list[float], imaginary: list[float]) -> int:
        """Returns the mask of the channels that are left."""
        self._counters["invalid"] += 1
        valid = self.wiring.valid
        for channel in range(8):
            if not math.isfinite(real[channel] + imaginary[channel]):
                real[channel] = imaginary[channel] = 0.0
                valid &= ~(1 << channel)
        return valid

    def _writes(self, reading: Reading, unusable: set[int]) -> list[bytes]:
        levels = [
            (port, float(reading.part(place)[0].digitals >> index & 1))
            for port, (place, index) in self.wiring.bits.items()
            if place not in unusable
        ]
        for port, (place, index) in self.wiring.analogs.items():
            value = reading.part(place)[1][index]
            if place not in unusable and cmath.isfinite(value):
                levels.append((port, abs(value) if isinstance(value, complex) else value))
        changed = [(port, level) for port, level in levels if self._levels.get(port) != level]
        self._levels.update(changed)
        return [
            _ROW.pack(rows.WRITE, 0, port, reading.t, 0, 0, level, *_NO_VALUES) for port, level in changed
        ]
