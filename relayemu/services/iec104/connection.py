"""A master's connection: requests go to their stations, which take turns to send."""

import functools
import itertools
from collections import deque
from collections.abc import Iterable, Iterator

from relayemu.services.iec104 import asdu, requests
from relayemu.services.iec104.link import Link, Outgoing
from relayemu.services.telecontrol.journal import CLASSES, Master, Reading
from relayemu.services.telecontrol.server import Port
from relayemu.services.telecontrol.station import Station
from relayemu.settings.telecontrol import Iec104Settings
from relayemu.system.net.server import Client

_MOST_WAITING = 1000  # requests whose answers the master has not taken, besides four for each station


class _Outlet:
    """What one station has for one connection.

    Answers and changes leave in the order in which they arose, so an old change never follows a newer value.
    """

    def __init__(self, station: Station, address: int, host: str) -> None:
        self.station, self.address, self._host = station, address, host
        self.answers: deque[tuple[int, Iterator[bytes]]] = deque()
        self.released = station.journal.order  # what is later is still held back by a delay
        self._master: Master | None = None
        self._sent = 0
        self._owes_initialization = False

    def start(self) -> None:
        """Go on from what this host has acknowledged, on any of its connections."""
        self._master = self.station.journal.master(self._host)
        self._sent = min(self._master.confirmed.values())
        self._owes_initialization = not self._master.knows_restart

    def restart(self) -> None:
        self.answers.clear()
        if self._master:
            self.start()

    def next_unit(self) -> Outgoing | None:
        master, journal = self._master, self.station.journal
        if not master or self.station.line.is_mute:
            return None
        if self._owes_initialization:
            self._owes_initialization = False
            return asdu.end_of_initialization(self.address), lambda: setattr(master, "knows_restart", True)
        while True:
            until = min(self.released, self.answers[0][0]) if self.answers else self.released
            later = journal.after(dict.fromkeys(CLASSES, self._sent))
            due = itertools.takewhile(lambda change: change.order <= until, later)  # noqa: B023
            for unit, last in asdu.packed(due, asdu.SPONTANEOUS, self.address):
                self._sent = last.order
                return unit, functools.partial(self._confirm, master, last.order)
            if not self.answers or self.answers[0][0] > self.released:
                return None
            if answer := next(self.answers[0][1], None):
                return answer, None
            self.answers.popleft()

    def _confirm(self, master: Master, order: int) -> None:
        for each in CLASSES:
            self.station.journal.confirm(master, each, order)


class Connection:
    def __init__(
        self, settings: Iec104Settings, selections: requests.Selections, port: Port, client: Client
    ) -> None:
        self._selections, self._port, self._client = selections, port, client
        self._outlets = {at: _Outlet(station, at, client.host) for at, station in port.stations.items()}
        self._ready: dict[_Outlet, None] = {}  # those that may have something, in the order of their turns
        self._refusals: deque[bytes] = deque()  # of requests to no station
        self._waiting = 0
        self._link = Link(settings, client, self)
        self._hooks = [
            (each.station, functools.partial(self._news, each), functools.partial(self._restarted, each))
            for each in self._outlets.values()
        ]
        for station, news, restarted in self._hooks:
            station.listeners.append(news)
            station.restart_listeners.append(restarted)
        self._link.pump()

    def close(self) -> None:
        self._link.close()
        self._selections.release(self)
        for station, news, restarted in self._hooks:
            station.listeners.remove(news)
            station.restart_listeners.remove(restarted)

    @property
    def is_mute(self) -> bool:
        return all(each.station.line.is_mute for each in self._outlets.values())

    def receive(self, data: bytes) -> None:
        try:
            self._link.receive(data)
        except ValueError:
            self._port.counters["garbled"] += 1
            raise ConnectionAbortedError from None

    def start(self) -> None:
        for outlet in self._outlets.values():
            outlet.start()
            self._ready[outlet] = None

    def take(self, unit: bytes) -> None:
        request = asdu.Request.parse(unit)
        self._port.counters["requests"] += 1
        if outlet := self._outlets.get(request.station):
            addressed = [outlet] if self._client.asks(outlet.station.line) else []
        elif request.station == asdu.EVERY_STATION and request.type in requests.FOR_EVERY_STATION:
            addressed = [each for each in self._outlets.values() if not each.station.line.is_mute]
        else:
            addressed = []
            self._refusals.append(request.mirrored(asdu.UNKNOWN_STATION | asdu.NEGATIVE))
        for outlet in addressed:
            own = request._replace(station=outlet.address)
            self._answer(outlet, requests.answers(own, outlet.station, self._selections, self))
        if self._waiting + len(self._refusals) > _MOST_WAITING + 4 * len(self._outlets):
            raise ConnectionAbortedError

    def _answer(self, outlet: _Outlet, units: Iterable[bytes]) -> None:
        outlet.answers.append((outlet.station.journal.next_order(), iter(units)))
        self._waiting += 1
        self._news(outlet, [])

    def _news(self, outlet: _Outlet, _: list[Reading]) -> None:
        outlet.station.line.send(functools.partial(self._release, outlet, outlet.station.journal.order))

    def _release(self, outlet: _Outlet, order: int) -> None:
        outlet.released = order
        self._ready[outlet] = None
        self._link.pump()

    def _restarted(self, outlet: _Outlet) -> None:
        self._waiting -= len(outlet.answers)
        self._selections.release(self, outlet.station)
        outlet.restart()
        self._news(outlet, [])

    def next_unit(self) -> Outgoing | None:
        if self._refusals:
            return self._refusals.popleft(), None
        while self._ready:
            del self._ready[outlet := next(iter(self._ready))]
            before, outgoing = len(outlet.answers), outlet.next_unit()
            self._waiting -= before - len(outlet.answers)
            if outgoing:
                self._ready[outlet] = None
                return outgoing
        return None
