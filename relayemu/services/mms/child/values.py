"""Keeps a served model's values, qualities and time stamps in step with the relay's signals."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from open61850.data import BitStringData, FloatData, IntData, UIntData
from open61850.mms.pdu import ObjectName
from open61850.server import IedModel, Node
from open61850.server.model import to_data

from relayemu.services.mms.bindings import MODE_BITS, UNKNOWN, Binding, Mode
from relayemu.services.mms.child.nodes import put, stamp

_PARTS_OF_A_WAIT = 5  # a stall of the host, in which the relay cannot run either, uses up only one
_LARGEST_FLOAT = 3.4028234e38
INVALID, TEST = 0x4000, 0x0010

RULES: dict[str, Callable[[list[float]], float]] = {
    "bit": any,
    "analog": lambda values: values[0],
    "counter": lambda values: int(values[0]) % 2**31,
    "position": lambda values: 2 if values[0] else 1,
    "direction": lambda values: 1 if values[0] else 2 if any(values) else 0,
    "reclosing": lambda values: 2 if values[0] else 1 if values[1] else 12,
    "health": lambda values: 3 if not values[0] else 2 if values[2] or not values[1] else 1,
}


def find(model: IedModel, reference: str) -> Node:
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
    return [*MODE_BITS, *shown, *(name + UNKNOWN for name in shown)]


class Values:
    def __init__(
        self, model: IedModel, publish: Callable[[list[Node], float], None], attributes: list[Any]
    ) -> None:
        self.publish = publish  # to reports and logs
        self.watchers: list[Callable[[float], None]] = []  # called after each change, with its time
        self.signals: defaultdict[str, float] = defaultdict(float)
        self.keys: dict[Node, str] = {}  # of the setting that a leaf shows, if it shows one
        self._objects: defaultdict[Node, dict[Node, Binding]] = defaultdict(dict)  # by what holds their q
        self._readers: defaultdict[str, set[Node]] = defaultdict(set)
        for binding in map(Binding._make, attributes):
            holder = leaf = find(model, binding.reference)
            while holder.parent and not holder.child("q"):
                holder = holder.parent
            self._objects[holder][leaf], self.keys[leaf] = binding, "".join(binding.signals)
            if leaf.fc in ("ST", "MX") and not leaf.triggers:  # some makers' types leave it out
                leaf.triggers = frozenset({"dchg"})
            for name in _sources({leaf: binding}):
                self._readers[name].add(holder)

    def release(self, leaf: Node) -> None:
        """It follows its signal no longer."""
        for bound in self._objects.values() if self.keys.pop(leaf, None) is not None else ():
            bound.pop(leaf, None)

    def catch_up(
        self,
        start: Mapping[str, list[float]],
        journal: list[Any],
        readings: Mapping[str, float],
    ) -> None:
        """`start` gives each bit's value before the journal, and the time since which it had held."""
        self.signals.update({name: value for name, (value, _) in start.items()} | dict(readings))
        earliest = min(since for _, since in start.values())
        for node, bound in self._objects.items():
            since = max((start[name][1] for name in _sources(bound) if name in start), default=earliest)
            self._refresh(node, since)
            put(node, t=stamp(since))
        for watcher in self.watchers:
            watcher(earliest)
        for utc, changes in journal:
            self.change(utc, changes)

    def change(self, utc: float, changes: Mapping[str, float]) -> None:
        """All at once: no read sees a part of it, and it makes one entry in each report."""
        nodes = set[Node]().union(*(self._readers.get(name, ()) for name in changes))
        self.signals.update(changes)
        self.publish([leaf for node in nodes for leaf in self._refresh(node, utc)], utc)
        for watcher in self.watchers:
            watcher(utc)

    @property
    def mode(self) -> Mode:
        return Mode.of(*(self.signals[name] for name in MODE_BITS))

    async def until(self, condition: Callable[[], bool], seconds: float) -> bool:
        """Whether it came true in time, if only for an interval."""

        def watch(utc: float) -> None:
            if condition():
                happened.set()

        happened = asyncio.Event()
        watch(0.0)
        self.watchers.append(watch)
        for _ in range(_PARTS_OF_A_WAIT):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(happened.wait(), seconds / _PARTS_OF_A_WAIT)
                break
        self.watchers.remove(watch)
        return happened.is_set()

    def _refresh(self, node: Node, utc: float) -> list[Node]:
        """Returns the leaves that changed."""
        bound = self._objects[node]
        changed = [each for leaf, binding in bound.items() for each in self._assign(binding, leaf)]
        if bound and (quality := node.child("q")):
            main = next(iter(bound.values()))  # a current stays valid when its angle has lost VA
            bits = 0 if all(self.signals[name] for name in main.needs) and self._is_known(main) else INVALID
            if main.rule != "mode":
                bits |= TEST * self.mode.is_test | INVALID * (self.mode == Mode.OFF and main.rule != "health")
            changed += quality.assign(BitStringData(bits.to_bytes(2), 3))
            if changed:
                put(node, t=stamp(utc))
        return changed

    def _is_known(self, binding: Binding) -> bool:
        if binding.rule == "health":  # it is what tells of a fault, so none may spoil it
            return True
        known = [self.signals[name] for name in binding.signals if not self.signals[name + UNKNOWN]]
        return len(known) == len(binding.signals) or (binding.rule == "bit" and any(known))

    def _assign(self, binding: Binding, leaf: Node) -> Iterable[Node]:
        inputs = [self.signals[name] for name in binding.signals]
        if binding.rule == "health" and self.mode == Mode.OFF:  # it is not ENABLED, but that is no fault
            inputs[0] = 1
        value = int(self.mode) if binding.rule == "mode" else RULES[binding.rule](inputs)
        if isinstance(shown := leaf.value, FloatData):
            value = min(max(value * binding.scale + binding.offset, -_LARGEST_FLOAT), _LARGEST_FLOAT)
            if value and abs(value - shown.value) <= binding.step + binding.share * abs(shown.value):
                return ()
        elif binding.rule == "analog" and isinstance(shown, IntData | UIntData):
            bits = getattr(leaf.mms_type, "size", 32)
            least = -(2 ** (bits - 1)) if isinstance(shown, IntData) else 0
            value = round(min(max(value * binding.scale + binding.offset, least), least + 2**bits - 1))
        return leaf.assign(to_data(leaf.mms_type, value))
