"""A sample protocol's settings. This file goes to `relayemu/settings/beacon.py`."""

from typing import Annotated

from relayemu.settings.needs import SECRET, Listens, Peer
from relayemu.settings.section import Section
from relayemu.settings.values import Endpoint
from relayemu.system.net.address import HostPort


class BeaconSettings(Section):
    listen: Annotated[Endpoint, Listens()] = HostPort("127.0.0.1", 7070)
    key: Annotated[str, SECRET] = ""
    copy_to: Annotated[Endpoint | None, Peer("udp")] = None
