"""One relay's events, held against the schedule.

Relay time is tied to stream time by the pulses that the stream carries, and never by what is being judged.
"""

import bisect
import math
from collections import Counter, defaultdict

from tests.endurance.schedule import CYCLE, INTERVAL, PERIOD, PULSE_START, shot

EARLY, LATE = 0.003, 1.5 * CYCLE  # around the curve's time; the filter delays a trip
PULSE_DELAY = 0.6 * CYCLE  # half of the filter's window, to within `PULSE_ERROR`
PULSE_ERROR = 0.3 * CYCLE
HOLD = 0.1 + 1.5 * CYCLE  # a shorter fall of SRCOK holds the travel
RESUMING = 0.15  # seconds that a late frame can move a relay which has run on the wall clock meanwhile


class Verdict:
    """`absences` are the spans of stream time without frames. `offset` is relay time at the stream's start.

    With `keeps_count`, the relay never ran on the wall clock, so no loss may move its clock.
    """

    def __init__(self, events, seed, periods, offset, absences=(), keeps_count=True):
        self.seed, self.periods, self.keeps_count = seed, periods, keeps_count
        self.problems, self.counts, self.delays = [], Counter(), []
        self._changes = defaultdict(list)
        for name, value, t in events:
            self._changes[name, value].append(t)
        self._rises = self._changes["SRCOK", 1]
        self._falls = [*self._changes["SRCOK", 0], math.inf]
        self._absences = sorted(absences)
        self.pulses = {}  # relay time by period
        self._follow_clock(offset)
        self._judge_losses()
        for period in periods:
            self._judge_period(period)
        for name in ("50P", "27P", "MATHERR"):
            self.problems += [f"{name} rose at {t:.4f} s" for t in self._changes[name, 1]]

    def _good_since(self, t):
        """When SRCOK last rose, or None if it is down."""
        place = bisect.bisect_right(self._rises, t) - 1
        return self._rises[place] if place >= 0 and t < self._falls[place] else None

    def _between(self, name, value, start, end):
        times = self._changes[name, value]
        return times[bisect.bisect_left(times, start) : bisect.bisect_left(times, end)]

    def _follow_clock(self, offset):
        self._offsets, last, anchor = [], None, None
        for t in self._changes["PULSE", 1]:
            if (since := self._good_since(t)) is None or t - since < 2 * CYCLE:
                continue  # the stream came back inside this pulse
            period = round((t - offset - PULSE_START) / PERIOD)
            offset = t - period * PERIOD - PULSE_START - PULSE_DELAY
            losses = 0 if last is None or self.keeps_count else len(self._between("SRCOK", 0, last, t))
            if last is not None and abs(offset - anchor) > 1.01 * INTERVAL + losses * RESUMING:
                self.problems.append(f"the clock moved by {offset - anchor:+.4f} s before {t:.4f} s")
                anchor = offset
            anchor, last = offset if losses or last is None else anchor, t
            self.pulses[period] = t
            self._offsets.append((period, offset))
        self.drift = self._offsets[-1][1] - self._offsets[0][1]

    def _offset(self, period):
        return self._offsets[max(bisect.bisect_right(self._offsets, (period, math.inf)) - 1, 0)][1]

    def _stream_time(self, t):
        times = list(self.pulses.values())
        return t - self._offsets[max(bisect.bisect_right(times, t) - 1, 0)][1]

    def _judge_losses(self):
        """SRCOK may be down only while frames are missing, and for a filter's window after."""
        margin = 3 * CYCLE + (0 if self.keeps_count else 2 * RESUMING)
        for fall, rise in zip(self._falls[:-1], [*self._rises[1:], math.inf], strict=False):
            start, end = self._stream_time(fall), min(self._stream_time(rise), self.periods.stop * PERIOD)
            if start >= self.periods.stop * PERIOD:
                break
            self.counts["losses of SRCOK"] += 1
            excused_until = start
            for first, last in self._absences:
                if first - margin <= excused_until:
                    excused_until = max(excused_until, last + margin)
            if excused_until < end:
                self.problems.append(f"SRCOK was down from {fall:.4f} to {rise:.4f} s, with frames coming")

    def _judge_period(self, period):
        fault, zero = shot(self.seed, period), period * PERIOD + self._offset(period)
        start, end = zero + fault.start, zero + fault.end
        since = self._good_since(end)
        is_whole = since is not None and since < zero and period in self.pulses
        slack = PULSE_ERROR + (0 if is_whole or self.keeps_count else RESUMING)
        trips = self._between("TRIP", 1, zero, (period + 1) * PERIOD + self._offset(period + 1))
        for trip in trips:
            delay = self._timed(start, trip) - fault.curve_time
            if not (-EARLY - slack <= delay <= LATE + slack and trip < end + LATE + slack):
                self.problems.append(f"a trip at {trip:.4f} s is {delay:+.4f} s off: {fault} from {zero:.4f}")
                continue
            pickup = max(self._between("51P", 1, zero - slack, trip), default=trip)
            from_pickup = self._timed(pickup, trip) - fault.curve_time
            if not -EARLY <= from_pickup <= LATE:
                self.problems.append(f"a trip at {trip:.4f} s is {from_pickup:+.4f} s off its pickup")
            if is_whole:
                self.delays.append(delay)
        if trips:
            self.counts["trips"] += len(trips)
        elif fault.end - fault.start < fault.curve_time:
            self.counts["restraints"] += 1
        elif self._longest_timed(start + slack, end - slack) < fault.curve_time + LATE:
            self.counts["blocked"] += 1
        else:
            self.problems.append(f"no trip for {fault} from {zero:.4f} s")

    def _timed(self, start, end):
        """For how long the relay has seen a fault that began at `start`, since the last long loss."""
        total, place = 0.0, bisect.bisect_right(self._rises, end) - 1
        while place >= 0 and self._falls[place] > start and end - self._falls[place] <= HOLD:
            total += min(self._falls[place], end) - max(self._rises[place], start)
            end, place = self._rises[place], place - 1
        return total

    def _longest_timed(self, start, end):
        return max(self._timed(start, t) for t in (*self._between("SRCOK", 0, start, end), end))
