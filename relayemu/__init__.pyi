from relayemu.client import start as start
from relayemu.daemon.api import RunningLab as RunningLab
from relayemu.daemon.api import RunningRelay as RunningRelay
from relayemu.errors import RelayemuError as RelayemuError
from relayemu.errors import RunError as RunError
from relayemu.errors import UserError as UserError
from relayemu.event import Event as Event

__version__: str
