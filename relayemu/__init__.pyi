from relayemu.engine.readings import Event as Event
from relayemu.errors import RelayemuError as RelayemuError
from relayemu.errors import RunError as RunError
from relayemu.errors import UserError as UserError
from relayemu.lab.api import RunningLab as RunningLab
from relayemu.lab.api import RunningRelay as RunningRelay
from relayemu.lab.api import start as start

__version__: str
