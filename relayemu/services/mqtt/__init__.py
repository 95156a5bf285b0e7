"""MQTT. Importing the package is cheap, so that `map` can list the topics."""

from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from relayemu.services.host import Host


def serve(host: "Host") -> AbstractAsyncContextManager[None]:
    from relayemu.services.mqtt.service import running

    return running(host)
