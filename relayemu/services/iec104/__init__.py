"""IEC 60870-5-104: a controlled station for each relay."""

import contextlib
import functools

from relayemu.services.host import Host
from relayemu.services.iec104.connection import Connection
from relayemu.services.iec104.listing import PROFILE
from relayemu.services.iec104.requests import Selections
from relayemu.services.telecontrol.server import serving


def serve(host: Host) -> contextlib.AbstractAsyncContextManager[None]:
    settings = host.lab.settings.iec104
    assert settings
    connect = functools.partial(Connection, settings, Selections(settings.select_timeout.amount))
    return serving(host, PROFILE, connect, settings.t3.amount + settings.t1.amount)
