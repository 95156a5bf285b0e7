"""Addresses on one machine become addresses between containers."""

import dataclasses
import ipaddress
import itertools
from collections import defaultdict
from typing import Any

from relayemu.errors import UserError
from relayemu.settings.document import KeyPath
from relayemu.settings.goose import MAX_SUBSCRIBERS
from relayemu.settings.lab import LabSettings
from relayemu.settings.modbus import unit_addresses
from relayemu.settings.needs import Listens, Peer
from relayemu.settings.trees import place, put, walk
from relayemu.system.net.address import HostPort
from relayemu.tools.deploy.model import HOST_VARIABLE, PLANT, Port

EVERYWHERE = "0.0.0.0"
HOST_NAME = "host.docker.internal"
INTERFACE = "eth0"
FIRST_FREE_PORT = 20000  # for a setting of port 0
LOW_PORT_OFFSET = 10000  # no container runs with the right to ports below 1024


def _ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_this_machine(host: str) -> bool:
    address = _ip(host)
    return host.casefold() == "localhost" or bool(address and (address.is_loopback or address.is_unspecified))


def _identity(protocol: str, address: HostPort) -> tuple[str, str, int]:
    same = address.host.casefold() in ("localhost", "0.0.0.0", "::")
    return protocol, "127.0.0.1" if same else address.host, address.port


class PortNumbers:
    """Gives out the number asked for if it is free, else the next that is free and that nobody asks for."""

    def __init__(self, asked: set[tuple[str, int]]) -> None:
        self._asked = asked
        self._taken: set[tuple[str, int]] = set()
        self._last: dict[tuple[str, int], int] = {}

    def take(self, protocol: str, number: int) -> int:
        if (wanted := (protocol, number)) in self._taken or number < 1024:
            low = number + LOW_PORT_OFFSET if number else FIRST_FREE_PORT
            start = self._last.get(wanted, number if number >= 1024 else low)
            numbers = itertools.chain(range(start, 2**16), range(FIRST_FREE_PORT, 2**16))
            number = next(
                n for n in numbers if not ((protocol, n) in self._taken or (protocol, n) in self._asked)
            )
            self._last[wanted] = number
        self._taken.add((protocol, number))
        return number


class Addresses:
    """Rewrites `tree`. Each listener gets its own port number, so any relays can share a container."""

    def __init__(
        self, settings: LabSettings, tree: Any, homes: dict[str, str], fed: list[str], notes: list[str]
    ) -> None:
        """`homes` gives each relay's container, and `fed` the relays that the plant feeds."""
        self._settings, self._tree, self._homes, self._fed, self._notes = settings, tree, homes, fed, notes
        self.ports: dict[str, list[Port]] = defaultdict(list)  # by container
        self.raw_sockets: set[str] = set()
        self.reaches_host = False
        self.for_plant: dict[KeyPath, str] = {}  # the relays' sources, as the plant must name them
        self._listeners: dict[tuple[str, str, int], tuple[int, list[str]]] = {}
        self._pmus: dict[tuple[str, str, int], int] = {}  # the plant's port for each PMU that it plays

        found = [each for each in walk(settings) if each.path[0] != "mqtt"]
        listeners = {
            each.path: (each.needs[Listens].transport, address)
            for each in sorted(found, key=lambda each: each.value is None)  # set ports choose first
            if (address := each.listens_on)
        }
        listeners.setdefault(("web", "listen"), ("tcp", HostPort(EVERYWHERE, 8080)))
        self._numbers = PortNumbers({(protocol, address.port) for protocol, address in listeners.values()})
        for path, (protocol, address) in listeners.items():
            self._listen(path, protocol, address)
        for path, value, _, needs in found:
            if value and Peer in needs and self._is_fed(path):
                self._serve_from_plant(path, value)
        for path, value, parent, needs in found:
            if value and Peer in needs:
                self._redirect(path, needs[Peer].transport, value, getattr(parent, "unit", None))
            elif value and path[-1] == "interface":
                put(tree, path, INTERFACE)
                self.raw_sockets.update(self._owners(path), [PLANT] if self._is_fed(path) else [])

    def _is_fed(self, path: KeyPath) -> bool:
        return path[0] == "relays" and path[1] in self._fed and "source" in path[2:]

    def _serve_from_plant(self, path: KeyPath, address: HostPort) -> None:
        """The plant is the PMU that this source asks, by TCP and UDP on one port."""
        if (identity := _identity("tcp", address)) not in self._pmus:
            number = self._pmus[identity] = self._numbers.take(PLANT, address.port)
            self.ports[PLANT] += [Port("c37118", number, protocol) for protocol in ("tcp", "udp")]
        self.for_plant[path] = f"{EVERYWHERE}:{self._pmus[identity]}"

    def _owners(self, path: KeyPath) -> list[str]:
        if path[0] == "relays":
            return [self._homes[str(path[1])]] if path[1] in self._homes else []
        return list(dict.fromkeys(self._homes.values()))

    def _listen(self, path: KeyPath, protocol: str, address: HostPort) -> None:
        if (ip := _ip(address.host)) and ip.is_multicast:
            return
        owners = self._owners(path)
        identity = _identity(protocol, address) if address.port else (protocol, str(path), 0)
        if identity not in self._listeners:
            self._listeners[identity] = self._numbers.take(protocol, address.port), []
        number, containers = self._listeners[identity]
        for owner in owners:
            if not any((each.number, each.protocol) == (number, protocol) for each in self.ports[owner]):
                containers.append(owner)
                if len(containers) == 2 and "source" in path[2:]:
                    self._notes.append(
                        f"Relays that shared {address} are now apart; a sender must send to each container."
                    )
                self.ports[owner].append(Port(str(path[-2]), number, protocol))
        put(self._tree, path, f"{EVERYWHERE}:{number}")
        if owners and "source" in path[2:]:
            self.for_plant[path] = f"{owners[0]}:{number}"

    def _redirect(
        self, path: KeyPath, protocol: str, peers: HostPort | list[HostPort], unit: int | None
    ) -> None:
        if isinstance(peers, HostPort):
            targets = self._targets(path, protocol, peers)
            # Of the containers that now share a Modbus server's relays, only one has the unit.
            units = unit_addresses(self._settings) if unit is not None and self._settings.modbus else {}
            homes = {self._homes.get(relay) for relay, (_, its) in units.items() if its == unit}
            put(self._tree, path, next((t for t in targets if t.partition(":")[0] in homes), targets[0]))
        else:
            lists = (self._targets((*path, number), protocol, each) for number, each in enumerate(peers))
            targets = list(dict.fromkeys(itertools.chain(*lists)))
            if len(targets) > MAX_SUBSCRIBERS:
                raise UserError(
                    f"{place(path)} would name {len(targets)} containers, and the limit is "
                    f"{MAX_SUBSCRIBERS}; raise --relays-per-container"
                )
            put(self._tree, path, targets)

    def _targets(self, path: KeyPath, protocol: str, address: HostPort) -> list[str]:
        if path[-2] == "c37118" and (served := self._pmus.get(_identity("tcp", address))):
            return [f"{PLANT}:{served}"]
        number, containers = self._listeners.get(_identity(protocol, address), (0, []))
        if containers:
            return [f"{container}:{number}" for container in containers]
        if not is_this_machine(address.host):
            return [str(address)]
        if path[0] == "relays" and path[1] not in self._homes:
            return [str(address)]
        self.reaches_host = True
        self._notes.append(
            f"{place(path)} names {address}, which is now sought on the machine under the container; "
            "it must listen on an address other than loopback there."
        )
        return [f"${{{HOST_VARIABLE}:-{HOST_NAME}}}:{address.port}"]


def published(ports: list[Port], numbers: PortNumbers, hidden: set[str]) -> list[Port]:
    """The ports with a number on the host for each, but for the services that are `hidden`."""
    return [
        port
        if port.service in hidden
        else dataclasses.replace(port, published=numbers.take(port.protocol, port.number))
        for port in ports
    ]
