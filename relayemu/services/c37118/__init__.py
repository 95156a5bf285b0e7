"""Phasors by IEEE C37.118. Relays with the same stream share one connection."""

import contextlib
from collections.abc import AsyncIterator

from relayemu.services.c37118 import links
from relayemu.services.c37118.session import Session
from relayemu.services.host import Host, Relay
from relayemu.settings.c37118 import C37118Source
from relayemu.system.net.address import HostPort


@contextlib.asynccontextmanager
async def serve(host: Host) -> AsyncIterator[None]:
    users = _users_by_stream(host)
    sessions = [Session(settings, relays) for settings, relays in users.items()]
    host.add_health(lambda: [report for session in sessions for report in session.health()])
    async with contextlib.AsyncExitStack() as stack:
        addresses = dict.fromkeys(settings.listen for settings in users if settings.listen)
        listeners = {address: stack.enter_context(links.open_listener(address)) for address in addresses}
        tasks = await stack.enter_async_context(host.spawn())
        for address, link in listeners.items():
            tasks.add(links.receive(link, [s for s in sessions if s.settings.listen == address]))
        for session in sessions:
            settings = session.settings
            listener = listeners[settings.listen] if settings.listen else None
            if listener:
                for relay in users[settings]:
                    host.listening(f"c37118.{relay.name}", HostPort(*listener.getsockname()[:2]))
            if settings.tcp or settings.udp:
                tasks.add(links.keep_connected(session, listener))
        yield


def _users_by_stream(host: Host) -> dict[C37118Source, list[Relay]]:
    users: dict[C37118Source, list[Relay]] = {}
    # In lockstep, a relay's bits reach another at the right time only if its frames are run first.
    for relay in map(host.relays.__getitem__, host.lab.senders_first(host.relays)):
        if relay.settings.source and (settings := relay.settings.source.c37118):
            users.setdefault(C37118Source.model_construct(**dict(settings) | {"pmu": None}), []).append(relay)
    return users
