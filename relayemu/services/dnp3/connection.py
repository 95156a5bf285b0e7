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
_MOST_CALLED = 4  # masters of one host and outstation that a new connection may belong to


class _Association:
    def __init__(
        self, station: Station, settings: Dnp3Settings, client: Client, address: int, master_address: int
    ) -> None:
        self.station, self._client, self.master_address = station, client, master_address
        self._master = station.journal.master((client.host, master_address))
        self._session = OutstationSession(station, settings, address, master_address, self._master)
        self._announces = settings.master is not None or self._master.listens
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
        self._is_answering = master.awaits_greeting = False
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
    """A master that relies on unsolicited responses may reconnect and say nothing.

    So those that this host has lost are called, until it shows on which connection each is.
    """

    def __init__(
        self, settings: Dnp3Settings, everyone: set["Connection"], port: Port, client: Client
    ) -> None:
        self._settings, self._everyone, self._port, self._client = settings, everyone, port, client
        self._frames = link.FrameReader()
        self._associations: dict[int, _Association] = {}
        self._calls: dict[tuple[int, int], _Association] = {}  # by outstation and master
        self._hooks = [(each, functools.partial(self._restarted, at)) for at, each in port.stations.items()]
        for station, restarted in self._hooks:
            station.restart_listeners.append(restarted)
        everyone.add(self)
        if settings.master is not None and len(port.stations) == 1:  # both ends are known before it speaks
            self._association(next(iter(port.stations)), settings.master).initiate()
        self._call_lost_masters()

    def close(self) -> None:
        self._everyone.remove(self)
        for station, restarted in self._hooks:
            station.restart_listeners.remove(restarted)
        for association in (*self._associations.values(), *self._calls.values()):
            association.close()
        if self._associations:  # its successor may have come before this one's end was noticed
            for each in self._of_this_host():
                if not each._client.has_spoken:
                    each._call_lost_masters()

    def _of_this_host(self) -> list["Connection"]:
        host = self._client.host
        return [each for each in self._everyone if each._port is self._port and each._client.host == host]

    def _call_lost_masters(self) -> None:
        present = {
            (address, association.master_address)
            for each in self._of_this_host()
            for address, association in each._associations.items()
        }
        for address, station in self._port.stations.items():
            known = [at for host, at in station.journal.listening_masters() if host == self._client.host]
            del known[:-_MOST_CALLED]
            for key in [key for key in self._calls if key[0] == address and key[1] not in known]:
                self._calls.pop(key).close()
            for master in known:
                if (address, master) not in present and (address, master) not in self._calls:
                    self._call(address, master)

    def _new_association(self, address: int, master: int) -> _Association:
        return _Association(self._port.stations[address], self._settings, self._client, address, master)

    def _call(self, address: int, master: int) -> None:
        self._calls[address, master] = call = self._new_association(address, master)
        call.initiate()

    def _restarted(self, address: int) -> None:
        for key in [key for key in self._calls if key[0] == address]:
            self._calls[key].close()
            self._call(*key)

    def _association(self, address: int, master: int) -> _Association:
        if address not in self._associations:
            called = self._calls.pop((address, master), None)
            self._associations[address] = called or self._new_association(address, master)
            for key in [key for key in self._calls if key[1] != master]:
                self._calls.pop(key).close()
            for each in self._of_this_host():
                if misdirected := each._calls.pop((address, master), None):
                    misdirected.close()
        return self._associations[address]

    def receive(self, data: bytes) -> None:
        for frame in self._frames.feed(data):
            station, source = self._port.stations.get(frame.destination), frame.source
            taken = self._associations.get(frame.destination)
            expected = taken.master_address if taken else self._settings.master
            is_welcome = link.is_valid_address(source) and expected in (None, source)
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
