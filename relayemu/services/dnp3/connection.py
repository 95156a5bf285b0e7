"""A master's TCP connection: frames go to the outstation that they address."""

import asyncio
import functools

from py1815 import link

from relayemu.services.dnp3.session import OutstationSession
from relayemu.services.telecontrol.journal import Reading
from relayemu.services.telecontrol.server import Port
from relayemu.services.telecontrol.station import Station
from relayemu.settings.telecontrol import Dnp3Settings
from relayemu.system.net.server import Client

_MOST_UNSENT = 1 << 20  # bytes; retries of an unsolicited response pile up behind a master that never reads


class _Association:
    def __init__(
        self, station: Station, settings: Dnp3Settings, client: Client, address: int, master_address: int
    ) -> None:
        self.station, self._client = station, client
        self._master = station.journal.master((client.host, master_address))
        self._session = OutstationSession(station, settings, address, master_address, self._master)
        self._announces = settings.master is not None
        self._is_answering = False
        self._timer: asyncio.TimerHandle | None = None
        station.listeners.append(self._take)

    def close(self) -> None:
        self.station.listeners.remove(self._take)
        if self._timer:
            self._timer.cancel()

    def receive(self, frame: link.LinkFrame) -> None:
        session, master = self._session, self._master
        before = session.restart_indication, session.unsolicited_classes
        self._is_answering = True
        self._send(session.receive(link.build(frame.control, frame.destination, frame.source, frame.payload)))
        self._is_answering = False
        if (session.restart_indication, session.unsolicited_classes) != before:
            master.knows_restart, master.unsolicited = (
                not session.restart_indication,
                session.unsolicited_classes,
            )
        self.initiate()

    def _take(self, changes: list[Reading]) -> None:
        self._session.events.add(changes)
        if not self._is_answering:  # a read looks for changes too
            self.initiate()

    def initiate(self) -> None:
        session = self._session
        if self._timer:
            self._timer.cancel()
        # Until a null response is confirmed every read waits, so a mere poller is not sent one.
        self._announces |= bool(session.unsolicited_classes)
        if self._announces and not self.station.line.is_mute:
            self._send(session.initiate())
            if (wait := session.initiate_after()) is not None:
                self._timer = asyncio.get_running_loop().call_later(wait, self.initiate)

    def _send(self, data: bytes) -> None:
        if self._client.transport.get_write_buffer_size() > _MOST_UNSENT:
            self._client.transport.abort()
        elif data:
            self.station.line.send(functools.partial(self._client.write, data))


class Connection:
    def __init__(self, settings: Dnp3Settings, port: Port, client: Client) -> None:
        self._settings, self._port, self._client = settings, port, client
        self._frames = link.FrameReader()
        self._associations: dict[int, _Association] = {}
        if settings.master is not None and len(port.stations) == 1:  # both ends are known before it speaks
            self._association(next(iter(port.stations)), settings.master).initiate()

    def close(self) -> None:
        for association in self._associations.values():
            association.close()

    def _association(self, address: int, master: int) -> _Association:
        if address not in self._associations:
            station = self._port.stations[address]
            self._associations[address] = _Association(station, self._settings, self._client, address, master)
        return self._associations[address]

    def receive(self, data: bytes) -> None:
        for frame in self._frames.feed(data):
            station, source = self._port.stations.get(frame.destination), frame.source
            is_welcome = link.is_valid_address(source) and self._settings.master in (None, source)
            if not (is_welcome and frame.from_master and (station or frame.is_broadcast)):
                self._port.counters["ignored"] += 1
                continue
            self._port.counters["requests"] += 1
            if not station:
                for association in self._associations.values():
                    if not association.station.line.is_mute:
                        association.receive(frame)
            elif self._client.asks(station.line):
                self._association(frame.destination, source).receive(frame)
