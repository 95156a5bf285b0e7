"""Chooses the currents to try, so that every step in a curve and the least margin are found."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from relayemu.studies.coordination.shots import Bench, Shot

RESOLUTION = 1e-6  # of the current
_SLACK = 5e-5  # seconds: a margin that prints as the CTI is not below it
_PER_DECADE = 20
_BEND = 0.004  # how far a time may lie from the straight line between its neighbours, on log-log axes
_ONE_INTERVAL = 1 / 400
_LONG = 3.0  # seconds
_DIPS_FOLLOWED = 6
_MAX_SHOTS = 5000


def is_short(shot: Shot, cti: float) -> bool:
    return shot.margin < cti - _SLACK


def _times(shot: Shot) -> tuple[float, float]:
    return shot.primary.seconds, shot.backup.seconds


def is_step(left: Shot, right: Shot) -> bool:
    """Whether a time jumps between two shots at as good as the same current."""
    return right.amperes / left.amperes < 1 + 4 * RESOLUTION and any(
        a != b and abs(a - b) > 2 * _ONE_INTERVAL + _BEND * min(a, b)
        for a, b in zip(_times(left), _times(right), strict=True)
    )


@dataclass
class _Search:
    shoot: Callable[[float], Shot]
    cti: float
    max_time: float
    shots: dict[float, Shot]

    def at(self, amperes: float) -> Shot:
        if amperes not in self.shots:
            self.shots[amperes] = self.shoot(amperes)
        return self.shots[amperes]

    def between(self, left: Shot, right: Shot) -> Shot:
        return self.at(math.sqrt(left.amperes * right.amperes))

    def in_order(self) -> list[Shot]:
        return [self.shots[amperes] for amperes in sorted(self.shots)]

    def _is_smooth(self, left: Shot, middle: Shot, right: Shot) -> bool:
        three = left, middle, right
        # Long times are slow to measure, and need no precision where the curves lie far apart.
        apart = all(shot.backup.seconds >= 2 * shot.primary.seconds + self.cti for shot in three)
        for operations in ([shot.primary for shot in three], [shot.backup for shot in three]):
            first, second, third = times = [operation.seconds for operation in operations]
            if apart and min(times) > self.max_time / 2:
                continue
            if len({(each.element, each.seconds < math.inf) for each in operations}) > 1:
                return False
            bend = _BEND * (8 if apart and second > _LONG else 1)
            if second < math.inf and abs(second - math.sqrt(first * third)) > bend * second + _ONE_INTERVAL:
                return False
        return True

    def fill(self) -> None:
        """Halve each stretch until both curves are straight in it and nothing else changes."""
        stretches = list(itertools.pairwise(self.in_order()))
        for left, right in stretches:
            if right.amperes / left.amperes < 1 + 3 * RESOLUTION or len(self.shots) > _MAX_SHOTS:
                continue
            if not self._is_smooth(left, middle := self.between(left, right), right):
                stretches += [(left, middle), (middle, right)]

    def follow_dips(self) -> None:
        shots = self.in_order()
        threes = zip([shots[0], *shots], shots, [*shots[1:], shots[-1]], strict=False)
        dips = [(a, b, c) for a, b, c in threes if -math.inf < b.margin <= min(a.margin, c.margin)]
        for left, least, right in sorted(dips, key=lambda three: three[1].margin)[:_DIPS_FOLLOWED]:
            while least.margin < math.inf and right.amperes / left.amperes > 1 + 10 * RESOLUTION:
                five = [left, self.between(left, least), least, self.between(least, right), right]
                place = min((2, 1, 3), key=lambda each: five[each].margin)
                left, least, right = five[place - 1 : place + 2]
                if max(left.margin, right.margin) - least.margin < 1e-6:
                    break

    def find_crossings(self) -> None:
        for left, right in itertools.pairwise(self.in_order()):
            while is_short(left, self.cti) != is_short(right, self.cti) and len(self.shots) < 2 * _MAX_SHOTS:
                if right.amperes / left.amperes < 1 + 3 * RESOLUTION:
                    break
                middle = self.between(left, right)
                same = is_short(middle, self.cti) == is_short(left, self.cti)
                left, right = (middle, right) if same else (left, middle)


def search(bench: Bench, low: float, high: float, also: Iterable[float]) -> list[Shot]:
    """Shots by rising current, from `low` to `high`, among them those of `also` that lie in the range."""
    state = _Search(bench.shoot, bench.case.cti, bench.max_time, {})
    grid = np.geomspace(low, high, 2 + int(_PER_DECADE * math.log10(high / low)))[1:-1]
    for amperes in (low, high, *grid.tolist(), *also):
        if low <= amperes <= high:
            state.at(amperes)
    state.fill()
    state.follow_dips()
    state.find_crossings()
    return state.in_order()
