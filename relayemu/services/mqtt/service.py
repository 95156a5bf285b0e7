"""Starts the broker and a session for each relay, paces them, and sees the last messages out."""

import asyncio
import contextlib
import itertools
import logging
from collections.abc import AsyncIterator

from relayemu.engine.readings import Event
from relayemu.services.host import Host
from relayemu.services.mqtt.lockstep import lockstep_relays
from relayemu.services.mqtt.pace import Pace
from relayemu.services.mqtt.session import Session, Shared
from relayemu.services.mqtt.wire import Broker
from relayemu.settings.mqtt import MqttSettings
from relayemu.system.files.descriptors import allow_open_files

STOP_TIMEOUT, STOP_TIMEOUT_PER_RELAY = 2.0, 0.01
SPARE_FILES = 8192  # beside a connection for each relay

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def running(host: Host) -> AsyncIterator[None]:
    settings = host.lab.settings.mqtt
    assert settings is not None
    allow_open_files(len(host.relays) + SPARE_FILES)
    async with _broker(host, settings) as broker:
        shared = Shared(broker, settings, lockstep_relays(host), asyncio.Lock())
        sessions = {name: Session(host, relay, shared) for name, relay in host.relays.items()}
        _hook_up(host, sessions)
        host.followers.append(pace := Pace(list(sessions.values()), broker))
        ran = asyncio.Event()
        host.before_start(ran.set)
        workers = [session.inbox.run() for session in sessions.values()]
        async with host.spawn(*(session.run() for session in sessions.values()), at_once=True) as connections:
            try:
                async with host.spawn(*workers, pace.run()):
                    yield
            finally:
                for session in sessions.values():
                    session.stop()
                if ran.is_set() and (broker.reachable or any(each.connected for each in sessions.values())):
                    await connections.wait(STOP_TIMEOUT + STOP_TIMEOUT_PER_RELAY * len(sessions))
        if unsent := sum(session.unsent for session in sessions.values()):
            log.warning("%d events did not reach the MQTT broker before the stop", unsent)


@contextlib.asynccontextmanager
async def _broker(host: Host, settings: MqttSettings) -> AsyncIterator[Broker]:
    if settings.broker:
        from relayemu.services.mqtt.outside import OutsideBroker

        yield OutsideBroker(settings.broker, settings)
    else:
        from relayemu.services.mqtt.broker import EmbeddedBroker

        broker = EmbeddedBroker(settings)
        async with broker.listening() as address:
            host.listening("mqtt", address)
            host.add_health(lambda: [broker.health()])
            yield broker


def _hook_up(host: Host, sessions: dict[str, Session]) -> None:
    def publish(events: list[Event]) -> None:
        for (relay, _), together in itertools.groupby(events, lambda event: (event.relay, event.interval)):
            sessions[relay].publish(list(together))

    def settings_changed(names: list[str]) -> None:
        for name in names:
            sessions[name].settings_changed()

    host.on_changes(publish)
    host.on_settings(settings_changed)
    host.add_health(lambda: [report for session in sessions.values() for report in session.health()])
