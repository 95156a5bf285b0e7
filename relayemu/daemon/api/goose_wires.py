"""GOOSE between the relays of a test, without frames: what is published arrives, as its line allows."""

import contextlib
import functools
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping

from relayemu.compiler import Lab
from relayemu.compiler.publications import Member, publications
from relayemu.daemon.host import Daemon
from relayemu.daemon.relay import LiveRelay
from relayemu.engine.readings import Event
from relayemu.errors import UserError
from relayemu.services.host import ServedRelay
from relayemu.sources.goose_stand_in import heard_as, subscribed_levels, subscriptions


class GooseWire:
    """One relay's publication. Delays and the time allowed to live run on relay time."""

    def __init__(self, daemon: Daemon, sender: str, time_to_live: float, clock: Callable[[], float]) -> None:
        self._relays, self._time_to_live, self._clock = daemon.relays, time_to_live, clock
        self._sender = ServedRelay(daemon, daemon.relays[sender], "goose")
        # By bit, or by the reference of an unbound point: the relays and inputs that it drives.
        self.readers: dict[str, list[tuple[str, str, Member]]] = {}
        self._points = daemon.relays[sender].points
        self._points.watchers.append(self._points_changed)
        self._late: deque[tuple[float, Callable[[], None]]] = deque()
        self._expiry = math.inf
        self._sender.line.watchers.append(self._failure_changed)

    def _state(self, sent: str) -> tuple[float, bool]:
        if "/" not in sent:
            now = self._sender.snapshot()
            return now[sent], now.is_known(sent)
        value, quality = self._points.value(sent), 0
        with contextlib.suppress(UserError):  # it may have none
            quality = int(self._points.value(f"{self.readers[sent][0][2].holder}.q"))
        return (0.0, False) if isinstance(value, str) else (value, not quality)

    def _heard(self, sent: str, value: float, known: bool) -> Iterator[tuple[LiveRelay, dict[str, float]]]:
        for reader, name, member in self.readers[sent]:
            relay = self._relays[reader]
            level = heard_as(relay.settings, name, member, value)
            yield relay, subscribed_levels(relay.settings, name, level, known)

    def preset(self) -> None:
        for sent in self.readers:
            for relay, levels in self._heard(sent, *self._state(sent)):
                relay.machine.preset(levels)

    def _deliver(self, bit: str, value: float, known: bool) -> None:
        for relay, levels in self._heard(bit, value, known):
            for pair in levels.items():
                relay.drive(*pair)

    def _points_changed(self, changes: Mapping[str, object], _: float) -> None:
        for sent, readers in self.readers.items():
            is_any = not changes and "/" in sent  # the mode has changed
            if is_any or changes.keys() & {sent, f"{readers[0][2].holder}.q"}:
                self.send(sent, *self._state(sent))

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
        line = self._sender.line
        falls_silent = line.is_mute or line.delay > self._time_to_live
        self._expiry = min(self._expiry, self._clock() + self._time_to_live) if falls_silent else math.inf
        for bit in self.readers:
            (self._deliver if line.mode == "frozen" else self.send)(bit, *self._state(bit))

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
        name: GooseWire(daemon, name, 2 * max(each.max_time for each in blocks), clock)
        for name, relay in filed.settings.relays.items()
        if (blocks := publications(relay, filed.programs[name]))
    }
    for reader, name, followed in subscriptions(filed):
        if followed:
            sender, member = followed
            if not member.signal or filed.programs[sender].signal(member.signal).bit:
                sent = member.signal or member.reference
                wires[sender].readers.setdefault(sent, []).append((reader, name, member))

    def pass_on(changes: list[Event]) -> None:
        for event in changes:
            if wire := wires.get(event.relay):
                wire.send(event.name, event.value, not event.quality)

    daemon.on_changes(pass_on)
    return wires
