"""The listeners of one protocol, and the stations behind each."""

import asyncio
import contextlib
import functools
import socket
from collections import Counter
from collections.abc import AsyncIterator, Callable
from typing import Protocol

from relayemu.engine.readings import Event
from relayemu.services.host import Health, Host, ServedRelay
from relayemu.services.telecontrol.points import Profile
from relayemu.services.telecontrol.station import Station
from relayemu.settings.telecontrol import TelecontrolSettings
from relayemu.system.net.address import HostPort
from relayemu.system.net.listeners import Gate
from relayemu.system.net.server import Client, Listener

SCAN_PERIOD = 0.1  # seconds
_SCANS_IN_A_ROW = 8  # stations, before other work has its turn
_CHUNK = 64  # bytes taken from one client, likewise: a request of a few may ask for every point
_BUFFER = 4096
_KERNEL_BUFFER = 65536  # left to itself it grows to megabytes for a client that does not read


class Connection(Protocol):
    def receive(self, data: bytes) -> None:
        """Raises `ConnectionAbortedError` to end it."""

    def close(self) -> None: ...


class Port:
    """One listener."""

    def __init__(self, stations: dict[int, Station]) -> None:
        self.stations = stations  # by link or common address
        self.counters = Counter(requests=0)

    async def attend(
        self,
        connect: Callable[["Port", Client], Connection],
        client: Client,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
    ) -> None:
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            stack.callback(writer.transport.abort)
            writer.transport.set_write_buffer_limits(_BUFFER)
            link = writer.get_extra_info("socket")
            link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _KERNEL_BUFFER)
            connection = stack.enter_context(contextlib.closing(connect(self, client)))
            while (data := await reader.read(_CHUNK)) and not writer.transport.is_closing():
                connection.receive(data)
                await writer.drain()
                await asyncio.sleep(0)

    def health(self, kind: str, listener: Listener) -> Health:
        lost = sum(each.journal.lost for each in self.stations.values())
        counters = {**self.counters, **listener.counters, "events_lost": lost}
        return Health(
            kind, str(listener.address), True, counters=counters, gauges={"clients": len(listener.clients)}
        )


@contextlib.asynccontextmanager
async def serving(
    host: Host, profile: Profile, connect: Callable[[Port, Client], Connection], idle: float
) -> AsyncIterator[None]:
    """After `idle` seconds without a word, a client may lose its place to a new one."""
    key = profile.settings.key
    settings: TelecontrolSettings = getattr(host.lab.settings, key)
    stations: dict[str, Station] = {}
    by_listener: dict[HostPort | None, dict[int, Station]] = {}
    for name, relay in host.relays.items():
        listen, address = settings.place(host.lab.settings, name)
        stations[name] = Station(ServedRelay(host, relay, key), profile, settings)
        by_listener.setdefault(listen, {})[address] = stations[name]
    _follow(host, stations)
    async with contextlib.AsyncExitStack() as stack:
        ports: list[tuple[Port, Listener]] = []
        for listen, behind in by_listener.items():
            port, place, lines = Port(behind), listen or settings.listen, [s.line for s in behind.values()]
            listener = Listener(profile.name, place, Gate(settings.max_clients, settings.allow), idle, lines)
            # One socket: for a name with two addresses, port 0 would otherwise become two ports.
            family = socket.AF_INET6 if ":" in place.host else socket.AF_INET
            attend = functools.partial(port.attend, connect)
            await stack.enter_async_context(listener.streaming(attend, _BUFFER, family=family))
            first = f".{next(iter(behind.values())).relay.name}" if listen else ""
            host.listening(key + first, listener.address)
            ports.append((port, listener))
        host.add_health(lambda: [port.health(key, listener) for port, listener in ports])
        for station in stations.values():
            stack.callback(station.commands.cancel_pulses)
        await stack.enter_async_context(host.spawn(_scan(list(stations.values()))))
        yield


def _follow(host: Host, stations: dict[str, Station]) -> None:
    def take(events: list[Event]) -> None:
        by_relay: dict[str, list[Event]] = {}
        for event in events:
            by_relay.setdefault(event.relay, []).append(event)
        for name, own in by_relay.items():
            stations[name].take(own)

    def follow_settings(names: list[str]) -> None:
        for name in names:
            stations[name].follow_settings()

    host.on_changes(take)
    host.on_settings(follow_settings)
    host.on_restart(lambda name: stations[name].restart())


async def _scan(stations: list[Station]) -> None:
    while True:
        for number, station in enumerate(stations, 1):
            station.scan()
            if not number % _SCANS_IN_A_ROW:
                await asyncio.sleep(0)
        await asyncio.sleep(SCAN_PERIOD)
