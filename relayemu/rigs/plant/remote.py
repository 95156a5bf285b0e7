"""What the live plant knows of a relay in another process: its state, and its time against the plant's."""

import math

from relayemu.settings.relay import RelaySettings
from relayemu.settings.source import SourceSettings
from relayemu.sources.sequence.feed import SAMPLES_PER_CYCLE

FILTER_CYCLES = 1.25  # of samples, before SRCOK rises
_START_UP = 1.0  # seconds of the plant within which a fall of SRCOK is the old stream giving way to ours


class RemoteRelay:
    """`now` is always how far the plant has sent."""

    def __init__(self, settings: RelaySettings, is_fed: bool, asdus: int) -> None:
        source = settings.source or SourceSettings()
        self.online = self.source_ok = False
        self.heard = False  # afresh; a broker may retain `online` for a relay that is long gone
        self.lockstep = is_fed and source.lockstep
        self.reached = 0.0  # the plant's time up to which it is known to have run
        self.has_taken_signal = False
        self._on_our_time = self.lockstep or (is_fed and not source.feed.held)
        self._first_answer = FILTER_CYCLES / settings.frequency if source.feed.samples else 0.0
        self._frame_time = (
            asdus / (source.sv.rate or SAMPLES_PER_CYCLE * settings.frequency) if source.sv else 0.0
        )
        self._offset = math.inf  # the plant's time less the relay's
        self._awaits_first_point = True
        self._travels: dict[str, tuple[float, float]] = {}

    def plant_time(self, t: float, now: float) -> float:
        if not (self.lockstep or (self._on_our_time and self.source_ok)):
            return now
        # A relay cannot report a time that has not been sent, so the quickest report bounds the offset.
        self._offset = min(self._offset, now - t)
        return t + self._offset

    def is_starting(self, now: float) -> bool:
        return self._awaits_first_point and now <= _START_UP

    def source_changed(self, ok: bool, t: float, now: float) -> None:
        """SRCOK's first rise answers the plant's first point, and so ties the two times exactly."""
        if self.source_ok and not ok and self._awaits_first_point:
            self._first_answer += self._frame_time  # a restarted stream counts from its second frame
        self.source_ok = ok
        if ok:
            self._offset = (self._first_answer if self._awaits_first_point else now) - t
        if ok or now > _START_UP:
            self._awaits_first_point = False

    def went_offline(self, now: float) -> None:
        self.online = self.heard = self.source_ok = False
        self._offset, self._awaits_first_point = math.inf, now == 0.0

    def picked_up(self, element: str, t: float) -> None:
        """A disk may not have run back, so its last reading stands for the travel at the pickup."""
        self._travels[element] = t, self._travels.get(element, (t, 0.0))[1]

    def seconds_left(self, element: str, t: float, travel: float) -> float | None:
        """At the speed since the last reading; None if the two are too close to tell."""
        then, before = self._travels.get(element, (t, travel))
        if 0 < t - then < 0.004 and travel > before:
            return None
        self._travels[element] = t, travel
        if t <= then:
            return None
        return (1 - travel) * (t - then) / (travel - before) if travel > before else math.inf
