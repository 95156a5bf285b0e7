"""Keeps a served model's values, qualities and time stamps in step with the relay's signals."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

from open61850.data import BitStringData, FloatData, TimestampData
from open61850.mms.pdu import ObjectName
from open61850.server import IedModel, Node
from open61850.server.model import to_data

from relayemu.services.mms.child.reports import Reports
from relayemu.services.mms.points import MODE_ON, MODE_TEST, UNKNOWN, Attribute, Point

_LARGEST_FLOAT = 3.4028234e38
_LAST_SECOND = 2**32 - 1
_MILLISECOND_ACCURACY = 10  # bits of the second's fraction
_INVALID, _TEST = 0x4000, 0x0010

RULES: dict[str, Callable[[list[float]], float]] = {
    "any": any,
    "number": lambda values: values[0],
    "count": lambda values: int(values[0]) % 2**31,
    "position": lambda values: 2 if values[0] else 1,
    "direction": lambda values: 1 if values[0] else 2 if any(values) else 0,
    "mode": lambda values: MODE_TEST if values[0] else MODE_ON,
    "health": lambda values: 3 if not values[0] else 2 if values[2] or not values[1] else 1,
}


def moment(utc: float) -> datetime:
    return datetime.fromtimestamp(min(max(utc, 0), _LAST_SECOND), UTC)


def _sources(point: Point) -> list[str]:
    shown = [name for each in point.attributes for name in each.signals]
    return ["TESTMODE", *point.needs, *shown, *(name + UNKNOWN for name in shown)]


class Values:
    def __init__(self, model: IedModel, reports: Reports, points: list[Any]) -> None:
        self._model, self._reports = model, reports
        self.signals: defaultdict[str, float] = defaultdict(float)
        self.changed = threading.Condition()
        self._points: list[tuple[Point, Node]] = []
        self._readers: defaultdict[str, set[int]] = defaultdict(set)
        (domain,) = model.logical_devices
        for number, (item, attributes, needs) in enumerate(points):
            point = Point(item, tuple(Attribute(*each) for each in attributes), needs)
            node = model.node(ObjectName(item, domain))
            assert node, item
            self._points.append((point, node))
            for name in _sources(point):
                self._readers[name].add(number)

    def catch_up(
        self,
        start: Mapping[str, list[float]],
        journal: list[Any],
        forgot: bool,
        readings: Mapping[str, float],
    ) -> None:
        """`start` gives each bit's value before the journal, and the time since which it had held."""
        self.signals.update({name: value for name, (value, _) in start.items()} | dict(readings))
        earliest = min(since for _, since in start.values())
        for point, node in self._points:
            since = max((start[name][1] for name in _sources(point) if name in start), default=earliest)
            self._refresh(point, node, moment(since))
            if stamp := node.child("t"):
                stamp.assign(TimestampData(moment(since), _MILLISECOND_ACCURACY))
        if forgot:
            self._reports.mark_overflow()
        for utc, changes in journal:
            self.change(utc, changes)

    def change(self, utc: float, changes: Mapping[str, float]) -> None:
        """All at once: no read sees a part of it, and it makes one entry in each report."""
        when, numbers = moment(utc), set[int]().union(*(self._readers.get(name, ()) for name in changes))
        with self._reports.lock, self._model.lock:
            self.signals.update(changes)
            leaves = [leaf for number in numbers for leaf in self._refresh(*self._points[number], when)]
            self._reports.changed(leaves, when)
        with self.changed:
            self.changed.notify_all()

    def _refresh(self, point: Point, node: Node, when: datetime) -> list[Node]:
        """Returns the leaves that changed."""
        changed = [leaf for attribute in point.attributes for leaf in self._assign(attribute, node)]
        if quality := node.child("q"):
            heard = all(self.signals[name] for name in point.needs)
            bits = 0 if heard and self._is_known(point.attributes[0]) else _INVALID
            bits |= _TEST if self.signals["TESTMODE"] and not point.item.endswith(("$Beh", "$Mod")) else 0
            changed += quality.assign(BitStringData(bits.to_bytes(2), 3))
            if changed:
                node.children["t"].assign(TimestampData(when, _MILLISECOND_ACCURACY))
        return changed

    def _is_known(self, attribute: Attribute) -> bool:
        """Asked of a point's first attribute: a current stays valid when its angle has lost VA."""
        if attribute.rule == "health":  # it is what tells of a fault, so none may spoil it
            return True
        known = [self.signals[name] for name in attribute.signals if not self.signals[name + UNKNOWN]]
        return len(known) == len(attribute.signals) or (attribute.rule == "any" and any(known))

    def _assign(self, attribute: Attribute, leaf: Node) -> Iterable[Node]:
        for name in attribute.path.split("$"):
            leaf = leaf.children[name]
        value = RULES[attribute.rule]([self.signals[name] for name in attribute.signals])
        if isinstance(shown := leaf.value, FloatData):
            value = min(max(value * attribute.scale, -_LARGEST_FLOAT), _LARGEST_FLOAT)
            if value and abs(value - shown.value) <= attribute.step + attribute.share * abs(shown.value):
                return ()
        return leaf.assign(to_data(leaf.mms_type, value))
