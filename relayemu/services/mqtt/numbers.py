"""The payloads of a relay's elements and of its meter, and when an element's is due.

A large lab sends thousands of these in a second. At eight numbers each, lists are quicker than arrays.
"""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from relayemu.compiler.catalogue import BIT, catalogue
from relayemu.engine.program import Program
from relayemu.engine.readings import Snapshot
from relayemu.engine.unknown import WORDS
from relayemu.services.mqtt.topics import ELEMENT_FIELDS, utc_text
from relayemu.settings.relay import RelaySettings
from relayemu.system.native.layout import Levels

# Noise moves a measurement all the time. Less than this share is sent with the meter, once a second.
DEADBAND = 0.005


def _template(names: Iterable[str]) -> str:
    numbers = "".join(f', "{name}": %.8g' for name in names)
    return '{"t": %.6f' + numbers + ', "time": "%s", "quality": %s}'


_ELEMENT = _template(ELEMENT_FIELDS)


def _filled(template: str, t: float, epoch: float, values: list[float], quality: str) -> bytes:
    if not math.isfinite(sum(values)):
        # JSON has no infinity; the largest number is one that eight digits do not round up to it.
        values = np.nan_to_num(values, posinf=1e308, neginf=-1e308).tolist()
    return (template % (t, *values, utc_text(epoch + t), quality)).encode()


@dataclass(slots=True)
class _Element:
    topic: str
    slack: list[float]  # by field, as a share of its value
    quality: str = ""  # the worst among the fields, in JSON
    sent: list[float] | None = None  # None: it is due, whatever its values

    def is_due(self, values: list[float], in_full: bool) -> bool:
        if self.sent is None:
            return True
        if values != self.sent:
            for now, before, slack in zip(values, self.sent, self.slack):  # noqa: B905 (a keyword is slow)
                if abs(now - before) > (0.0 if in_full else slack * abs(before)):
                    return True
        return False


class Numbers:
    """Of one program. `epoch` is the UTC of relay time 0, so that times are on the scale of the events'."""

    def __init__(self, program: Program, settings: RelaySettings, prefix: str) -> None:
        firsts = np.array([element.slot for element in program.elements], np.intp)
        self.element_slots = slots = np.add.outer(firsts, [*ELEMENT_FIELDS.values()])
        self.element_topics = [f"{prefix}element/{element.name}" for element in program.elements]
        points, taken = catalogue(program, settings).values(), set(slots.flat)
        slack = DEADBAND * np.array([point.share for point in points])[slots]
        self._elements = list(map(_Element, self.element_topics, slack.tolist()))
        self._metered = {e.name: e.slot for e in points if e.kind != BIT and e.slot not in taken}
        self._meter, self._meter_slots = _template(self._metered), np.array([*self._metered.values()])

    def take_quality(self, quality: Levels) -> None:
        """Call it first, and again whenever a signal's quality has changed."""
        levels = quality[self.element_slots].max(axis=1).tolist()
        for element, worst in zip(self._elements, levels, strict=True):
            if (word := f'"{WORDS.get(worst, "good")}"') != element.quality:
                element.quality, element.sent = word, None

    def due_elements(self, snapshot: Snapshot, epoch: float, in_full: bool) -> Iterator[tuple[str, bytes]]:
        """The topic and the payload of each that has moved; `in_full`, however little."""
        for number, values in enumerate(snapshot.values.take(self.element_slots).tolist()):
            if (element := self._elements[number]).is_due(values, in_full):
                element.sent = values
                yield element.topic, _filled(_ELEMENT, snapshot.t, epoch, values, element.quality)

    def meter(self, snapshot: Snapshot, epoch: float, unknown: Mapping[str, str]) -> bytes:
        own = {name: word for name, word in unknown.items() if name in self._metered}
        values = snapshot.values.take(self._meter_slots).tolist()
        return _filled(self._meter, snapshot.t, epoch, values, json.dumps(own))
