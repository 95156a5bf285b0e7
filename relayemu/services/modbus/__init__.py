"""Modbus: a unit for each relay over TCP and RTU, and the source that polls another server."""

import contextlib
import logging
from collections.abc import AsyncIterator

from relayemu.engine.readings import Event
from relayemu.services.host import Host, ServedRelay
from relayemu.services.modbus.history import History
from relayemu.services.modbus.requests import Responder
from relayemu.services.modbus.rtu import RtuServer
from relayemu.services.modbus.tcp import TcpServer
from relayemu.services.modbus.unit import Unit
from relayemu.settings.modbus import SERIAL_UNITS, ModbusSettings, framing, unit_addresses
from relayemu.system.net.address import HostPort

_THE_SERVER_ITSELF = (0, 255)  # units, by the Modbus TCP implementation guide

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def serve(host: Host) -> AsyncIterator[None]:
    # It would log each failed connection and each bad frame; these are counted, and reported once.
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    async with contextlib.AsyncExitStack() as stack:
        if settings := host.lab.settings.modbus:
            await _start_servers(host, settings, stack)
        for relay in host.relays.values():
            if (source := relay.settings.source) and source.modbus and source.modbus.tcp:
                from relayemu.services.modbus.poller import Poller

                poller = Poller(relay, source.modbus)
                host.add_health(poller.health)
                await stack.enter_async_context(host.spawn(poller.run()))
        yield


def _keep_history(host: Host, histories: dict[str, History]) -> None:
    def see(events: list[Event]) -> None:
        for event in events:
            if history := histories.get(event.relay):
                history.see(event)

    def restart(relay: str) -> None:
        if history := histories.get(relay):
            history.restart()

    for history in histories.values():
        host.before_start(history.begin)
    host.on_changes(see)
    host.on_restart(restart)


async def _start_servers(host: Host, settings: ModbusSettings, stack: contextlib.AsyncExitStack) -> None:
    addresses = unit_addresses(host.lab.settings)
    by_listener: dict[HostPort | None, dict[int, Unit]] = {None: {}}
    for name, relay in host.relays.items():
        if name in addresses:
            listen, number = addresses[name]
            by_listener.setdefault(listen, {})[number] = Unit(
                host, ServedRelay(host, relay, "modbus"), settings
            )
    if unserved := [name for name in host.relays if name not in addresses]:
        log.warning(
            "Modbus has no unit left for %d relays from %s on; give them `unit` and `modbus.listen`",
            len(unserved),
            unserved[0],
        )
    _keep_history(host, {u.relay.name: u.history for units in by_listener.values() for u in units.values()})
    servers: list[TcpServer | RtuServer] = []
    for listen, units in by_listener.items():
        if address := listen or settings.address:
            names = [unit.relay.name for unit in units.values()]
            frames = framing(host.lab.settings, names[0]) if listen else settings.framing
            if len(units) == 1 and frames == "tcp" and not settings.strict:
                units = dict.fromkeys((*units, *_THE_SERVER_ITSELF), *units.values())
            server = TcpServer(address, Responder(units, settings.read_only), settings, frames)
            await stack.enter_async_context(server.listening())
            servers.append(server)
            host.listening(f"modbus.{names[0]}" if listen else "modbus", server.listener.address)
    if settings.serial:
        units = {number: unit for number, unit in by_listener[None].items() if number in SERIAL_UNITS}
        servers.append(serial := RtuServer(settings.serial, Responder(units, settings.read_only)))
        await stack.enter_async_context(serial.listening(host))
    host.add_health(lambda: [server.health() for server in servers])
