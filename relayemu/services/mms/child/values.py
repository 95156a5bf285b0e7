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

from relayemu.services.mms.bindings import MODE_ON, MODE_TEST, UNKNOWN, Binding
from relayemu.services.mms.child.reports import Reports

_LARGEST_FLOAT = 3.4028234e38
_LAST_SECOND = 2**32 - 1
_MILLISECOND_ACCURACY = 10  # bits of the second's fraction
_INVALID, _TEST = 0x4000, 0x0010

RULES: dict[str, Callable[[list[float]], float]] = {
    "bit": any,
    "analog": lambda values: values[0],
    "counter": lambda values: int(values[0]) % 2**31,
    "position": lambda values: 2 if values[0] else 1,
    "direction": lambda values: 1 if values[0] else 2 if any(values) else 0,
    "mode": lambda values: MODE_TEST if values[0] else MODE_ON,
    "health": lambda values: 3 if not values[0] else 2 if values[2] or not values[1] else 1,
}


def moment(utc: float) -> datetime:
    return datetime.fromtimestamp(min(max(utc, 0), _LAST_SECOND), UTC)


def _find(model: IedModel, reference: str) -> Node:
    """Under whichever functional constraint has it."""
    domain, _, path = reference.partition("/")
    name, *below = path.split(".")
    node = model.node(ObjectName(name, domain))
    for fc in node.children if node else ():
        if leaf := model.node(ObjectName("$".join([name, fc, *below]), domain)):
            return leaf
    raise LookupError(f"the SCL document has no {reference}")


def _sources(bound: Mapping[Node, Binding]) -> list[str]:
    shown = [name for each in bound.values() for name in (*each.signals, *each.needs)]
    return ["TESTMODE", *shown, *(name + UNKNOWN for name in shown)]


class Values:
    def __init__(self, model: IedModel, reports: Reports, attributes: list[Any]) -> None:
        self._model, self._reports = model, reports
        self.signals: defaultdict[str, float] = defaultdict(float)
        self.changed = threading.Condition()
        self.keys: dict[Node, str] = {}  # of the setting that a leaf shows, if it shows one
        self._objects: defaultdict[Node, dict[Node, Binding]] = defaultdict(dict)  # by what holds their q
        self._readers: defaultdict[str, set[Node]] = defaultdict(set)
        for binding in map(Binding._make, attributes):
            holder = leaf = _find(model, binding.reference)
            while holder.parent and not holder.child("q"):
                holder = holder.parent
            self._objects[holder][leaf], self.keys[leaf] = binding, "".join(binding.signals)
            for name in _sources({leaf: binding}):
                self._readers[name].add(holder)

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
        for node, bound in self._objects.items():
            since = max((start[name][1] for name in _sources(bound) if name in start), default=earliest)
            self._refresh(node, moment(since))
            if stamp := node.child("t"):
                stamp.assign(TimestampData(moment(since), _MILLISECOND_ACCURACY))
        if forgot:
            self._reports.mark_overflow()
        for utc, changes in journal:
            self.change(utc, changes)

    def change(self, utc: float, changes: Mapping[str, float]) -> None:
        """All at once: no read sees a part of it, and it makes one entry in each report."""
        when, nodes = moment(utc), set[Node]().union(*(self._readers.get(name, ()) for name in changes))
        with self._reports.lock, self._model.lock:
            self.signals.update(changes)
            leaves = [leaf for node in nodes for leaf in self._refresh(node, when)]
            self._reports.changed(leaves, when)
        with self.changed:
            self.changed.notify_all()

    def _refresh(self, node: Node, when: datetime) -> list[Node]:
        """Returns the leaves that changed."""
        bound = self._objects[node]
        changed = [each for leaf, binding in bound.items() for each in self._assign(binding, leaf)]
        if quality := node.child("q"):
            main = next(iter(bound.values()))  # a current stays valid when its angle has lost VA
            bits = 0 if all(self.signals[name] for name in main.needs) and self._is_known(main) else _INVALID
            bits |= _TEST if self.signals["TESTMODE"] and main.rule != "mode" else 0
            changed += quality.assign(BitStringData(bits.to_bytes(2), 3))
            if changed and (stamp := node.child("t")):
                stamp.assign(TimestampData(when, _MILLISECOND_ACCURACY))
        return changed

    def _is_known(self, binding: Binding) -> bool:
        if binding.rule == "health":  # it is what tells of a fault, so none may spoil it
            return True
        known = [self.signals[name] for name in binding.signals if not self.signals[name + UNKNOWN]]
        return len(known) == len(binding.signals) or (binding.rule == "bit" and any(known))

    def _assign(self, binding: Binding, leaf: Node) -> Iterable[Node]:
        value = RULES[binding.rule]([self.signals[name] for name in binding.signals])
        if isinstance(shown := leaf.value, FloatData):
            value = min(max(value * binding.scale, -_LARGEST_FLOAT), _LARGEST_FLOAT)
            if value and abs(value - shown.value) <= binding.step + binding.share * abs(shown.value):
                return ()
        return leaf.assign(to_data(leaf.mms_type, value))
