"""One stream's frames, put in order and paired with the configuration that they follow."""

import math
from collections import Counter

from relayemu.formats.c37118 import (
    Configuration,
    ConfigurationReader,
    Frame,
    FrameError,
    Kind,
    Measurement,
    Stat,
    decode_data,
)

_LATE = 0.5  # seconds by which a frame can be overtaken; one further back means that the clock was set
_RECENT = 1.0  # seconds for which an unsolicited configuration accounts for a flagged change
_RANKS = {Kind.CFG1: 1, Kind.CFG2: 2, Kind.CFG3: 3}
_CHANGE_FLAG = Stat.CONFIGURATION_CHANGE >> 8
COUNTERS = ("frames", "lost", "duplicates", "clock_steps", "unconfigured", "malformed", "configurations")


class Reading:
    """A data frame. Each PMU's part is decoded once, however many relays use it."""

    def __init__(
        self, configuration: Configuration, frame: Frame, t: float, in_doubt: frozenset[int]
    ) -> None:
        self.configuration, self.t = configuration, t
        self.in_doubt = in_doubt  # the PMUs whose configuration may have changed
        self._frame = frame
        self._parts: dict[int, tuple[Measurement, list[complex]]] = {}

    def part(self, place: int) -> tuple[Measurement, list[complex]]:
        """A PMU's measurement, and its phasors and analogs in one list."""
        if place not in self._parts:
            measurement = decode_data(self.configuration, self._frame, place)
            self._parts[place] = measurement, [*measurement.phasors, *measurement.analogs]
        return self._parts[place]


class Timeline:
    """Time stamps as seconds that start at 0 and only rise, across a restart or a leap second too."""

    def __init__(self, largest_lead: float, counters: Counter[str]) -> None:
        self._largest_lead, self._counters = largest_lead, counters
        self._origin: tuple[int, float] | None = None  # apart, since a float of POSIX seconds is too coarse
        self._last = self._arrival = 0.0
        self._stray = math.nan

    def place(self, second: int, fraction: float, period: float, arrival: float) -> float | None:
        """None for a frame to drop. One stray stamp is dropped; two in step are a clock that was set."""
        if self._origin is None:
            self._origin, self._arrival = (second, fraction), arrival
            return 0.0
        t = (second - self._origin[0]) + (fraction - self._origin[1])
        step, waited, slack = t - self._last, max(arrival - self._arrival, 0.0), max(_LATE, 3 * period)
        if not -slack < step <= waited + max(self._largest_lead, 3 * period):
            spacing, self._stray = t - self._stray, t
            if not 0 < spacing <= slack:
                return None
            t = self._last + max(2 * spacing, waited if waited > slack else 0.0)
            self._origin = second, fraction - t
            self._counters["clock_steps"] += 1
        elif step <= 0:
            self._counters["duplicates"] += 1
            return None
        elif period:
            self._counters["lost"] += max(round(step / period) - 1, 0)
        self._last, self._arrival, self._stray = t, arrival, math.nan
        return t


class Stream:
    def __init__(self, can_ask: bool, real_time: bool) -> None:
        """`can_ask`: a configuration can be had on request. `real_time`: stamps keep pace with arrival."""
        self.counters = Counter(dict.fromkeys(COUNTERS, 0))
        self._can_ask = can_ask
        self._largest_lead = 1.0 if real_time else 3600.0  # seconds that a stamp may gain on its arrival
        self.forget()

    def forget(self) -> None:
        """The connection is gone, and the next may bring anything."""
        self.configuration: Configuration | None = None
        self.trouble = "no configuration has arrived"
        self._timeline = Timeline(self._largest_lead, self.counters)
        self._reader, self._rank, self._configured_at = ConfigurationReader(), 0, -math.inf
        self._flags: list[int] = []
        self._in_doubt: frozenset[int] = frozenset()
        self._fits = self._just_configured = False

    @property
    def needs_configuration(self) -> bool:
        return not self._fits or bool(self._in_doubt)

    def take(self, frame: Frame, arrival: float) -> Reading | None:
        try:
            if frame.kind == Kind.DATA:
                return self._take_data(frame, arrival)
            if frame.kind in _RANKS and (configuration := self._reader.read(frame)):
                self._configure(configuration, _RANKS[frame.kind], arrival)
        except FrameError as error:
            self.counters["malformed"] += 1
            self.trouble = str(error)
        return None

    def _configure(self, new: Configuration, rank: int, arrival: float) -> None:
        """CFG-1 lists what a PMU could send, so it serves only until another comes."""
        old = self.configuration
        if rank == 1 < self._rank:
            return
        if not old or (new != old and (rank >= self._rank or _outline(new) != _outline(old))):
            self.configuration, self._rank = new, rank
            self.counters["configurations"] += 1
        self._rank = max(self._rank, rank)
        self._fits = self._just_configured = True
        self._in_doubt, self._configured_at, self.trouble = frozenset(), arrival, ""

    def _take_data(self, frame: Frame, arrival: float) -> Reading | None:
        configuration = self.configuration
        if not configuration or len(frame.body) != configuration.offsets[-1]:
            self.counters["unconfigured"] += 1
            if configuration:
                self._fits, self.trouble = False, "the data frames do not fit the configuration"
            return None
        if frame.fraction > configuration.time_base:
            raise FrameError("a time stamp's fraction is more than a second")
        fraction = frame.fraction / configuration.time_base
        if (t := self._timeline.place(frame.second, fraction, configuration.period, arrival)) is None:
            self.trouble = "the time stamps do not rise"
            return None
        self._watch_flags(configuration, frame, arrival)
        self._fits, self.trouble = True, ""
        self.counters["frames"] += 1
        return Reading(configuration, frame, t, self._in_doubt)

    def _watch_flags(self, configuration: Configuration, frame: Frame, arrival: float) -> None:
        """In the 2005 edition the flag rises at a change; in 2011's it falls then. Makers mix them up."""
        flags = [frame.body[offset] & _CHANGE_FLAG for offset in configuration.offsets[:-1]]
        known = self._just_configured or (not self._can_ask and arrival - self._configured_at < _RECENT)
        if flags != self._flags and not known:
            self._in_doubt |= {
                place
                for place, (flag, before) in enumerate(zip(flags, self._flags, strict=False))
                if flag != before and (self._can_ask or bool(flag) == (frame.version == 1))
            }
        self._flags, self._just_configured = flags, False


def _outline(configuration: Configuration) -> object:
    return configuration.rate, configuration.offsets, [pmu.change_count for pmu in configuration.pmus]
