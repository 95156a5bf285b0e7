"""GOOSE between the relays of a test, without frames: what is published arrives, as its line allows."""

import functools
import math
from collections import deque
from collections.abc import Callable

from relayemu.compiler import Lab
from relayemu.daemon.host import Daemon
from relayemu.engine.readings import Event
from relayemu.services.host import ServedRelay
from relayemu.sources.goose_stand_in import subscribed_levels, subscriptions


class GooseWire:
    """One relay's publication. Delays and the time allowed to live run on relay time."""

    def __init__(self, daemon: Daemon, sender: str, time_to_live: float, clock: Callable[[], float]) -> None:
        self._relays, self._time_to_live, self._clock = daemon.relays, time_to_live, clock
        self._sender = ServedRelay(daemon, daemon.relays[sender], "goose")
        self.readers: dict[str, list[tuple[str, str]]] = {}  # by bit: the relays and inputs that it drives
        self._late: deque[tuple[float, Callable[[], None]]] = deque()
        self._expiry = math.inf
        self._sender.line.watchers.append(self._failure_changed)

    def preset(self) -> None:
        now = self._sender.snapshot()
        for bit, readers in self.readers.items():
            for reader, name in readers:
                relay = self._relays[reader]
                relay.machine.preset(subscribed_levels(relay.settings, name, now[bit], now.is_known(bit)))

    def _deliver(self, bit: str, value: float, known: bool) -> None:
        for reader, name in self.readers[bit]:
            relay = self._relays[reader]
            for pair in subscribed_levels(relay.settings, name, value, known).items():
                relay.drive(*pair)

    def send(self, bit: str, value: float, known: bool) -> None:
        line = self._sender.line
        if bit not in self.readers or line.is_mute or line.mode == "frozen":
            return
        if line.delay:
            self._late.append(
                (self._clock() + line.delay, functools.partial(self._deliver, bit, value, known))
            )
        else:
            self._deliver(bit, value, known)

    def _failure_changed(self) -> None:
        self._late.clear()
        line, now = self._sender.line, self._sender.snapshot()
        falls_silent = line.is_mute or line.delay > self._time_to_live
        self._expiry = min(self._expiry, self._clock() + self._time_to_live) if falls_silent else math.inf
        for bit in self.readers:
            (self._deliver if line.mode == "frozen" else self.send)(bit, now[bit], now.is_known(bit))

    def catch_up(self) -> None:
        if not self._late and self._expiry == math.inf:
            return
        now = self._clock() + 1e-9
        if now >= self._expiry:
            self._expiry = math.inf
            for bit in self.readers:
                self._deliver(bit, 0, False)
        while self._late and self._late[0][0] <= now:
            self._late.popleft()[1]()


def goose_wires(daemon: Daemon, filed: Lab, clock: Callable[[], float]) -> dict[str, GooseWire]:
    """By sender. `filed` is the lab as the user wrote it, with its publications."""
    wires = {
        name: GooseWire(daemon, name, 2 * relay.goose.publish.max_time.seconds(relay.frequency), clock)
        for name, relay in filed.settings.relays.items()
        if relay.goose and relay.goose.publish
    }
    for reader, name, followed in subscriptions(filed.settings):
        if followed and (signal := filed.programs[followed[0]].signal(followed[1])).bit:
            wires[followed[0]].readers.setdefault(signal.name, []).append((reader, name))

    def pass_on(changes: list[Event]) -> None:
        for event in changes:
            if wire := wires.get(event.relay):
                wire.send(event.name, event.value, not event.quality)

    daemon.on_changes(pass_on)
    return wires
