"""A relay's changes, and how far each master has confirmed them."""

import bisect
import heapq
import itertools
import operator
from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from relayemu.services.telecontrol.points import Point

CLASSES = (1, 2, 3)
MASTERS_REMEMBERED = 32
UNKNOWN, FORCED = 1, 2  # the marks that a value may carry
_ORDER = operator.attrgetter("order")


class Reading(NamedTuple):
    point: Point
    value: float
    marks: int = 0
    utc: float = 0.0
    order: int = 0

    @classmethod
    def of(cls, point: Point, level: float, marks: int, utc: float = 0.0, order: int = 0) -> "Reading":
        return cls(point, point.value(level), marks | UNKNOWN * point.is_void, utc, order)

    @property
    def is_unknown(self) -> bool:
        return bool(self.marks & UNKNOWN)

    @property
    def is_forced(self) -> bool:
        return bool(self.marks & FORCED)


@dataclass
class Master:
    """What outlives a master's connection."""

    confirmed: dict[int, int]  # by class, the order up to which it has every change
    knows_restart: bool = False
    unsolicited: frozenset[int] = field(default_factory=frozenset)  # the classes that it has enabled
    awaits_greeting: bool = False  # it had some enabled before a restart, and has not spoken since

    @property
    def listens(self) -> bool:
        """It may never speak first."""
        return bool(self.unsolicited) or self.awaits_greeting


class Journal:
    """Each class has a queue of its own, so that restless measurements cannot push a trip out."""

    def __init__(self, capacity: int) -> None:
        self.order = 0  # of the latest change
        self.lost = 0  # changes that no master had confirmed when they were pushed out
        self._queues: dict[int, deque[Reading]] = {each: deque(maxlen=capacity) for each in CLASSES}
        self._pushed_out = dict.fromkeys(CLASSES, 0)
        self._confirmed = dict.fromkeys(CLASSES, 0)  # by any master
        self._masters: dict[Hashable, Master] = {}

    def next_order(self) -> int:
        self.order += 1
        return self.order

    def add(self, point: Point, level: float, marks: int, utc: float) -> Reading:
        queue = self._queues[point.event_class]
        if len(queue) == queue.maxlen:
            self._pushed_out[point.event_class] = queue[0].order
            self.lost += queue[0].order > self._confirmed[point.event_class]
        queue.append(change := Reading.of(point, level, marks, utc, self.next_order()))
        return change

    def after(self, orders: dict[int, int]) -> Iterator[Reading]:
        """The later changes of each class, oldest first. Use them before the next is added."""
        parts = (
            itertools.islice(queue, bisect.bisect(queue, orders[each], key=_ORDER), None)
            for each, queue in self._queues.items()
        )
        return heapq.merge(*parts, key=_ORDER)

    def master(self, identity: Hashable) -> Master:
        """A stranger is owed what nobody has confirmed."""
        master = self._masters.pop(identity, None) or Master(dict(self._confirmed))
        self._masters[identity] = master
        if len(self._masters) > MASTERS_REMEMBERED:
            del self._masters[next(iter(self._masters))]
        return master

    @property
    def has_masters(self) -> bool:
        return bool(self._masters)

    def listening_masters(self) -> list[Any]:
        """The one that came last is last."""
        return [identity for identity, master in self._masters.items() if master.listens]

    def has_missed(self, master: Master) -> bool:
        return any(self._pushed_out[each] > master.confirmed[each] for each in CLASSES)

    def confirm(self, master: Master, event_class: int, order: int) -> None:
        for confirmed in (master.confirmed, self._confirmed):
            confirmed[event_class] = max(confirmed[event_class], order)

    def clear(self) -> None:
        for queue in self._queues.values():
            queue.clear()
        self._confirmed = dict.fromkeys(CLASSES, self.order)
        self._masters = {
            each: Master(dict(self._confirmed), awaits_greeting=True) for each in self.listening_masters()
        }
