"""The sockets of one bus: opened for its relays' subscriptions and publications, and kept working."""

import contextlib
import itertools
import socket
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from relayemu.daemon.bus import tables
from relayemu.daemon.bus.arrays import Arrays
from relayemu.daemon.bus.raw.wiring import RawLink
from relayemu.daemon.bus.strays import MOST_STRAYS
from relayemu.daemon.bus.wiring import Station
from relayemu.errors import RunError
from relayemu.formats import ethernet
from relayemu.formats.packets import GOOSE_ETHERTYPE
from relayemu.settings.goose import GooseMember
from relayemu.settings.relay import RelaySettings
from relayemu.settings.sv import SvSource
from relayemu.sources import link
from relayemu.system.native.layout import address
from relayemu.system.net.address import HostPort

Medium = str | HostPort  # an interface's name, or a UDP address


def media_of(relay: RelaySettings) -> Iterator[tuple[int, Medium, SvSource | GooseMember]]:
    """Each subscription's kind, medium and settings: Sampled Values first, then GOOSE in input order."""
    for each in relay.by_terminal().values():
        if each.source and each.source.sv and (medium := each.source.sv.interface or each.source.sv.udp):
            yield ethernet.SV, medium, each.source.sv
    for _, wanted in relay.subscriptions:
        if medium := relay.goose_medium:
            yield ethernet.GOOSE, medium, wanted


@dataclass
class Receiver:
    medium: Medium
    routes: list[tuple[int, int, int, int]] = field(default_factory=list)
    wanted: list[SvSource | GooseMember] = field(default_factory=list)
    listeners: set[str] = field(default_factory=set)  # such as sv.T1
    is_paced: bool = False
    raw: RawLink | None = None

    @property
    def streams(self) -> int:
        return len({(each.svid, each.appid) for each in self.wanted if isinstance(each, SvSource)})

    @property
    def macs(self) -> set[bytes]:
        return {each.mac for each in self.wanted if each.mac}

    def open(self) -> socket.socket:
        if self.raw:
            return self.raw.open(min(self.listeners).replace(".", " of "))
        if isinstance(self.medium, HostPort):
            return link.udp_receiver(min(self.listeners).replace(".", " of "), self.medium)
        appids = {each.appid for each in self.wanted}
        return link.raw_receiver(self.medium, None if None in appids else {a or 0 for a in appids}, self.macs)


def _plan(stations: Iterable[Station]) -> list[Receiver]:
    plan: dict[object, Receiver] = {}
    for station in stations:
        if station.raw and (own := station.raw.wanted.udp or station.raw.wanted.tcp):
            plan[station] = Receiver(own, listeners={f"raw.{station.name}"}, raw=station.raw)
        subscriptions = [each[place:] for each in (station.sv, station.goose) for place in range(len(each))]
        for subscription, (kind, medium, wanted) in zip(
            subscriptions, media_of(station.settings), strict=True
        ):
            listener = f"{'sv' if kind == ethernet.SV else 'goose'}.{station.name}"
            takes_any_port = isinstance(medium, HostPort) and medium.port == 0
            receiver = plan.setdefault(listener if takes_any_port else medium, Receiver(medium))
            svid = subscription["svid"][0] if kind == ethernet.SV else 0
            receiver.routes.append((station.place, address(subscription), kind, svid))
            receiver.wanted.append(wanted)
            receiver.listeners.add(listener)
            receiver.is_paced |= not station.record.lockstep
    return list(plan.values())


class Sockets(contextlib.ExitStack):
    def __init__(self, stations: list[Station]) -> None:
        super().__init__()
        self.plan = _plan(stations)
        self.records = np.zeros(len(self.plan), tables.RECEIVER)
        self.receivers: list[socket.socket] = []
        self.senders: dict[int, socket.socket] = {}  # by descriptor
        self.addresses: dict[str, HostPort] = {}
        self._stations, self._arrays = stations, [Arrays(record) for record in self.records]
        self._raw_senders: dict[str, socket.socket] = {}
        self._interface_numbers: dict[str, int] = {}

    def open(self) -> None:
        for receiver, record, arrays in zip(self.plan, self.records, self._arrays, strict=True):
            self.receivers.append(opened := self.enter_context(receiver.open()))
            opened.setblocking(False)
            record.descriptor, record.is_paced = opened.fileno(), receiver.is_paced
            record.is_datagram = isinstance(receiver.medium, HostPort)
            record.has_samples = bool(receiver.raw) or any(
                kind == ethernet.SV for _, _, kind, _ in receiver.routes
            )
            if receiver.raw:
                record.raw_at = address(receiver.raw.memory)
                self.callback(receiver.raw.close)
            arrays.attach("routes", np.array(receiver.routes, tables.ROUTE))
            strays = arrays.attach("strays", np.zeros(MOST_STRAYS, tables.STRAY))
            for place, subscription_at, *_ in receiver.routes:
                self._stations[place].strays[subscription_at] = strays
            if isinstance(receiver.medium, HostPort):
                self.addresses |= dict.fromkeys(receiver.listeners, HostPort(*opened.getsockname()[:2]))
            else:
                self._interface_numbers[receiver.medium] = socket.if_nametoindex(receiver.medium)
        for station in self._stations:
            for number in range(len(station.publications)):
                self._open_publisher(station, number)
        self.find_subscribers()

    def _keep_sender(self, sender: socket.socket) -> int:
        self.enter_context(sender).setblocking(False)
        self.senders[sender.fileno()] = sender
        return sender.fileno()

    def _open_publisher(self, station: Station, number: int) -> None:
        goose, wanted = station.settings.goose, station.publications[number]
        assert goose
        if not (interface := goose.interface):
            station.start_publishing(number, b"", len(goose.send_to))
            return
        if interface not in self._raw_senders:
            self._keep_sender(self._raw_senders.setdefault(interface, link.raw_sender(interface)))
            self._interface_numbers[interface] = socket.if_nametoindex(interface)
        sender = self._raw_senders[interface]
        own_mac = sender.getsockname()[4][:6].ljust(6, b"\0")
        header = ethernet.header(wanted.mac, GOOSE_ETHERTYPE, wanted.vlan, wanted.priority, own_mac)
        station.start_publishing(number, header, 1)
        station.publisher_arrays[number]["sockets"][0] = sender.fileno()

    @property
    def sends_datagrams(self) -> bool:
        if any(each.raw and each.raw.wanted.reply_to for each in self.plan):
            return True
        return any(s.publications and s.settings.goose and s.settings.goose.send_to for s in self._stations)

    def find_subscribers(self) -> None:
        """A name may resolve only once its container runs, and to another address later. This can block."""
        for receiver, opened in zip(self.plan, self.receivers, strict=True):
            if receiver.raw:
                receiver.raw.find_peer(opened.family)
        for station in self._stations:
            targets = station.settings.goose.send_to if station.settings.goose else []
            for arrays, (place, target) in itertools.product(station.publisher_arrays, enumerate(targets)):
                descriptors = arrays["sockets"]
                with contextlib.suppress(OSError):
                    if sender := self.senders.get(descriptors[place]):
                        sender.connect((target.host, target.port))
                    else:
                        descriptors[place] = self._keep_sender(link.udp_sender(target))

    def follow_interfaces(self) -> None:
        """An interface that was removed and made anew has another number, and must be bound again."""
        for name, number in self._interface_numbers.items():
            with contextlib.suppress(OSError, RunError):
                if (present := socket.if_nametoindex(name)) == number:
                    continue
                for receiver, opened in zip(self.plan, self.receivers, strict=True):
                    if receiver.medium == name:
                        link.attach(opened, name, receiver.macs)
                if name in self._raw_senders:
                    self._raw_senders[name].bind((name, 0))
                self._interface_numbers[name] = present

    def discard_backlog(self) -> None:
        for opened in self.receivers:
            with contextlib.suppress(OSError):
                for _ in range(1_000_000):
                    opened.recv(2**16)  # some hosts refuse a datagram that does not fit
