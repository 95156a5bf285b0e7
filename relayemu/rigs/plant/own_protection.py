"""The feeder's own relays, reclosers and fuses, which OpenDSS runs on the plant's time."""

import logging
import math
from collections.abc import Collection

from relayemu.rigs.plant.feeder import PHASES, PROTECTION, End, Feeder

_PAST_DUE = 2e-5  # seconds; OpenDSS lists its queue to nine digits
log = logging.getLogger(__name__)


class OwnProtection:
    def __init__(self, feeder: Feeder, enabled: bool, replaced: Collection[End]) -> None:
        """A relay or recloser at one of the `replaced` ends gives way to ours."""
        self._feeder, self._solution = feeder, feeder.circuit.Solution
        self._ends: dict[str, End] = {}
        self.due = math.inf
        for name in feeder.elements(*PROTECTION):
            if not (device := feeder.element(name)).Enabled:
                continue
            branch, number = (device.Properties(key).Val for key in ("SwitchedObj", "SwitchedTerm"))
            end = End(feeder.find_branch(branch), int(number)) if branch and enabled else None
            if end and (end not in replaced or name.startswith("Fuse.")):
                self._ends[name] = end
                continue
            feeder.element(name).Enabled = False
            if end:
                log.info("%s is left out, as a relay of the lab trips the breaker at that end", name)

    def sample(self, t: float) -> None:
        """After each solution. A device that sees a fault puts its operation in OpenDSS's queue."""
        if self._ends:
            self._set_time(t)
            with self._feeder.failures():
                self._solution.SampleControlDevices()
            self.due = max(min((due for due, _ in self._queue()), default=math.inf), t + _PAST_DUE)

    def operate(self, t: float) -> list[tuple[str, bool, str]]:
        """Each device that has moved, whether it closed, and the phases."""
        acting = {device for due, device in self._queue() if due <= t + 2 * _PAST_DUE}
        ends = {name: end for name, end in self._ends.items() if name.partition(".")[2] in acting}
        before = {name: self._feeder.poles(end) for name, end in ends.items()}
        self._set_time(t + _PAST_DUE)
        with self._feeder.failures():
            self._solution.DoControlActions()
        moved = []
        for name, end in ends.items():
            if (poles := self._feeder.poles(end)) != before[name]:
                places = [n for n, was in enumerate(before[name]) if poles[n] != was]
                nodes = self._feeder.nodes(end)
                moved.append(
                    (name, poles[places[0]], "".join(sorted(PHASES.get(nodes[n], "") for n in places)))
                )
        return moved

    def _queue(self) -> list[tuple[float, str]]:
        """When each operation is due, and the device's name without its class."""
        queue = self._feeder.circuit.CtrlQueue
        entries = [line.split(",") for line in queue.Queue[1:]] if queue.QueueSize else []
        return [(3600 * int(entry[1]) + float(entry[2]), entry[-1].strip()) for entry in entries]

    def _set_time(self, t: float) -> None:
        self._solution.Hour, self._solution.Seconds = int(t // 3600), t % 3600
