"""The attributes of a user's IED that follow no signal, and that the daemon sets one by one."""

import time
from collections.abc import Mapping
from typing import Any

from open61850.data import BitStringData, TimestampData
from open61850.server import IedModel, Node
from open61850.server.model import to_data

from relayemu.services.mms.bindings import WHATEVER_THE_MODE, Mode
from relayemu.services.mms.child.nodes import put, stamp
from relayemu.services.mms.child.values import INVALID, TEST, Values, find

_VALIDITY = 0xC000


class Unbound:
    def __init__(self, model: IedModel, values: Values, resting: Mapping[str, Any]) -> None:
        self._model, self._values, self._mode = model, values, Mode.ON
        self._qualities: dict[Node, int] = {}  # as set, before the mode has its say
        self.restore(resting)
        self._stamp(list(self._qualities), time.time())
        values.watchers.append(self._follow_mode)

    def restore(self, points: Mapping[str, Any]) -> list[Node]:
        """Returns the leaves that changed."""
        changed = []
        for reference, value in points.items():
            self._values.release(leaf := find(self._model, reference))
            if leaf.name == "q":
                self._qualities[leaf] = value
                changed += self._show(leaf)
            else:
                is_time = isinstance(leaf.value, TimestampData)
                changed += leaf.assign(stamp(value) if is_time else to_data(leaf.mms_type, value))
        return changed

    def set(self, utc: float, points: Mapping[str, Any]) -> None:
        self._values.publish(self.restore(points), utc)

    def _show(self, quality: Node) -> list[Node]:
        bits = self._qualities[quality]
        if quality.parent and quality.parent.name not in WHATEVER_THE_MODE:
            bits = bits & ~_VALIDITY | INVALID if self._mode == Mode.OFF else bits | TEST * self._mode.is_test
        return quality.assign(BitStringData(bits.to_bytes(2), 3))

    def _stamp(self, qualities: list[Node], utc: float) -> None:
        for holder in filter(None, (each.parent for each in qualities)):
            put(holder, t=stamp(utc))

    def _follow_mode(self, utc: float) -> None:
        if self._qualities and self._mode != self._values.mode:
            self._mode = self._values.mode
            self._stamp(changed := [leaf for each in self._qualities for leaf in self._show(each)], utc)
            self._values.publish(changed, utc)
