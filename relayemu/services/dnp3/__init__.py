"""DNP3 over TCP: an outstation for each relay."""

import contextlib
import functools
import logging

from relayemu.services.dnp3.connection import Connection
from relayemu.services.dnp3.listing import PROFILE
from relayemu.services.host import Host
from relayemu.services.telecontrol.server import serving

IDLE_SECONDS = 120.0  # a master that relies on unsolicited responses may only check the link now and then


def serve(host: Host) -> contextlib.AbstractAsyncContextManager[None]:
    logging.getLogger("py1815").setLevel(logging.CRITICAL)  # it would log each bad request
    settings = host.lab.settings.dnp3
    assert settings
    return serving(host, PROFILE, functools.partial(Connection, settings, set()), IDLE_SECONDS)
