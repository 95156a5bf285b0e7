"""One relay as a master sees it: its points' values, and which of their changes are worth an event."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relayemu.engine.program import Program
from relayemu.engine.readings import Event
from relayemu.services.host import ServedRelay
from relayemu.services.telecontrol.commands import Commands
from relayemu.services.telecontrol.journal import FORCED, UNKNOWN, Journal, Reading
from relayemu.services.telecontrol.points import Point, Profile, point_list
from relayemu.settings.telecontrol import TelecontrolSettings

# A smaller value has the deadband of this one, or the noise on a residual would fill the queue.
_SMALL = {"A": 2.0, "V": 20.0, "W": 200.0, "var": 200.0, "Hz": 20.0, "Hz/s": 20.0, "": 2.0}
_LEAST_PHASOR = 0.01  # as a share of that; the angle of a smaller one is noise


class View(NamedTuple):
    """A relay's values at one moment, with the marks of each."""

    program: Program
    utc: float
    values: NDArray[np.float64]
    marks: NDArray[np.uint8]

    def readings(self, points: Iterable[Point]) -> list[Reading]:
        values, marks = self.values.tolist(), self.marks.tolist()
        return [Reading.of(each, values[each.source.slot], marks[each.source.slot]) for each in points]


class _Watched:
    """Points with events, and the level and marks of each as last reported."""

    def __init__(self, points: list[Point], view: View) -> None:
        self.points = points
        self.slots = np.array([each.source.slot for each in points], np.intp)
        self.levels, self.marks = view.values[self.slots], view.marks[self.slots]

    def requalified(self, view: View) -> NDArray[np.bool_]:
        return np.asarray(view.marks[self.slots] != self.marks)

    def adopt(self, places: list[int], view: View) -> None:
        slots = self.slots[places]
        self.levels[places], self.marks[places] = view.values[slots], view.marks[slots]

    def inherit(self, old: "_Watched") -> None:
        before = {(each.type, each.address, each.signal): place for place, each in enumerate(old.points)}
        for place, each in enumerate(self.points):
            if (was := before.get((each.type, each.address, each.signal))) is not None:
                self.levels[place], self.marks[place] = old.levels[was], old.marks[was]


class _Numbers(_Watched):
    def __init__(self, points: list[Point], view: View, deadband: float) -> None:
        super().__init__(points, view)
        bands = np.array([self._band(each, deadband) for each in points]).reshape(-1, 2)
        self._share, self._least = bands.T
        self._angles = np.flatnonzero([each.source.unit == "deg" for each in points])
        names = (points[place].signal for place in self._angles)
        phasors = [view.program.find(name.removesuffix(".ANG")) for name in names]
        self._magnitudes = np.array([each.slot if each else 0 for each in phasors], np.intp)
        self._noise = np.array([_LEAST_PHASOR * _SMALL.get(each.unit, 0) if each else 0 for each in phasors])

    @staticmethod
    def _band(point: Point, deadband: float) -> tuple[float, float]:
        if point.deadband is not None:
            return 0.0, point.deadband / abs(point.scale)
        share = deadband * point.source.share
        return share, deadband * point.source.step + share * _SMALL.get(point.source.unit, 0.0)

    def moved(self, view: View) -> list[int]:
        distance = np.abs(view.values[self.slots] - self.levels)
        turn = distance[self._angles]
        is_sound = np.abs(view.values[self._magnitudes]) >= self._noise
        distance[self._angles] = np.minimum(turn, np.abs(360 - turn)) * is_sound
        beyond = distance > np.maximum(self._share * np.abs(self.levels), self._least)
        places: list[int] = np.flatnonzero(beyond | self.requalified(view)).tolist()
        return places


class Station:
    def __init__(self, relay: ServedRelay, profile: Profile, settings: TelecontrolSettings) -> None:
        self.relay, self.line, self._profile, self._deadband = relay, relay.line, profile, settings.deadband
        self.journal, self.commands = Journal(settings.max_events), Commands(relay, settings)
        # Each is called with the new changes, and with none when the line has changed.
        self.listeners: list[Callable[[list[Reading]], None]] = []
        self.restart_listeners: list[Callable[[], None]] = []
        self.frozen_counts: dict[int, Reading] = {}
        self._was_frozen = False
        self._begin()
        self.line.watchers.append(self._follow_line)

    def _begin(self) -> None:
        """Take the present state as reported."""
        view = self.view()
        self.points = point_list(self._profile, view.program, self.relay.settings)
        self.by_type: dict[str, dict[int, Point]] = {kind: {} for kind in self._profile.types}
        for point in self.points:
            self.by_type[point.type][point.address] = point
        watched = [each for each in self.points if each.event_class]
        self._bits = _Watched([each for each in watched if each.is_two_state], view)
        self._numbers = _Numbers([each for each in watched if not each.is_two_state], view, self._deadband)
        self._places: dict[str, list[int]] = {}
        for place, point in enumerate(self._bits.points):
            self._places.setdefault(view.program.signals[point.source.slot].name, []).append(place)
        self._doubted: set[int] = set()
        self._never_known = set(np.flatnonzero(self._numbers.marks & UNKNOWN).tolist())

    def follow_settings(self) -> None:
        bits, numbers = self._bits, self._numbers
        self._begin()
        self._bits.inherit(bits)
        self._numbers.inherit(numbers)
        self._never_known.clear()

    def restart(self) -> None:
        self.journal.clear()
        self.commands.cancel_pulses()
        self.frozen_counts.clear()
        self._begin()
        for listener in list(self.restart_listeners):
            listener()

    def view(self) -> View:
        now = self.relay.snapshot()
        marks = np.minimum(now.quality, UNKNOWN).astype(np.uint8)
        if forced := self.relay.forced_slots():
            marks[forced] |= FORCED
        return View(now.program, self.relay.machine.epoch + now.t, now.values, marks)

    def freeze(self, counters: Iterable[Point]) -> None:
        """The `order` of a frozen count is the number of its freeze."""
        for reading in self.view().readings(counters):
            before = self.frozen_counts.get(reading.point.address, reading)
            self.frozen_counts[reading.point.address] = reading._replace(order=before.order + 1)

    def take(self, events: list[Event]) -> None:
        """Bits are reported from their events, with the time of their interval."""
        if self.line.mode == "frozen":
            return
        bits, changes = self._bits, []
        for event in events:
            forced = self.relay.forced.get(event.name)
            is_forced = forced is not None and forced.value is not None
            state = event.value, UNKNOWN * bool(event.quality) | FORCED * is_forced
            for place in self._places.get(event.name, ()):
                self._doubted.discard(place)
                if state != (bits.levels.item(place), bits.marks.item(place)):
                    bits.levels[place], bits.marks[place] = state
                    changes.append(self.journal.add(bits.points[place], *state, event.utc))
        if changes:
            self._tell(changes)

    def scan(self, trust_bits: bool = False) -> None:
        """Report the bits whose event never came, and the numbers."""
        view, bits = self.view(), self._bits
        differ = (view.values[bits.slots] != bits.levels) | bits.requalified(view)
        wrong = set(np.flatnonzero(differ).tolist())
        missed = wrong if trust_bits else wrong & self._doubted  # at first, the event may be on its way
        self._doubted = wrong - missed
        self._report(bits, sorted(missed), view)
        self.scan_numbers(view)

    def scan_numbers(self, view: View) -> None:
        """Report those that have left their deadband. A first value is news only once a master has come."""
        moved = self._numbers.moved(view)
        if firsts := self._never_known.intersection(moved):
            self._never_known -= firsts
            if not self.journal.has_masters:
                self._numbers.adopt(list(firsts), view)
                moved = [place for place in moved if place not in firsts]
        self._report(self._numbers, moved, view)

    def _report(self, group: _Watched, places: list[int], view: View) -> None:
        if places:
            group.adopt(places, view)
            utc, add = view.utc, self.journal.add
            self._tell([add(group.points[n], group.levels.item(n), group.marks.item(n), utc) for n in places])

    def _follow_line(self) -> None:
        has_thawed, self._was_frozen = self._was_frozen, self.line.mode == "frozen"
        if has_thawed:
            self.scan(trust_bits=True)
        self._tell([])

    def _tell(self, changes: list[Reading]) -> None:
        for listener in list(self.listeners):
            listener(changes)
