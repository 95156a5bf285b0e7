"""The client by which a rig reaches a broker."""

import contextlib
import logging
import socket
import uuid
from collections.abc import Iterator
from typing import Any

import aiomqtt

from relayemu.errors import RunError
from relayemu.services.mqtt.tls import tls_context
from relayemu.settings.mqtt import MqttSettings

_QUIET = logging.Logger("aiomqtt", logging.CRITICAL)


def new_client(mqtt: MqttSettings, role: str, **options: Any) -> aiomqtt.Client:
    broker, (user, password) = mqtt.broker, mqtt.login
    assert broker
    return aiomqtt.Client(
        broker.address.host,
        broker.address.port,
        username=user or None,
        password=password or None,
        identifier=f"{role}-{uuid.uuid4().hex[:12]}",
        logger=_QUIET,
        tls_context=tls_context(mqtt.tls, server=False) if broker.tls else None,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        **options,
    )


@contextlib.contextmanager
def failing_as(cause: str) -> Iterator[None]:
    try:
        yield
    except aiomqtt.MqttError as error:
        raise RunError(f"{cause}: {error}") from None
