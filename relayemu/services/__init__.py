"""The station bus. A service is `serve(host)`, an async context manager entered once it is listening.

Services start in this order, all before the first processing interval, and stop in reverse after the last.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from relayemu.services.host import Host


def _source(kind: str) -> Callable[["Host"], object]:
    return lambda host: any(
        r.settings.source and r.settings.source.kind == kind for r in host.relays.values()
    )


# Each module is imported only if its test says that the settings use it.
SERVICES: dict[str, Callable[["Host"], object]] = {
    "recorder": lambda host: host.state_dir,
    "mqtt": lambda host: host.lab.settings.mqtt,
    "modbus": lambda host: host.lab.settings.modbus or _source("modbus")(host),
    "mms": lambda host: any(r.settings.iec61850 and r.settings.iec61850.mms for r in host.relays.values()),
    "c37118": _source("c37118"),
    "playback": _source("file"),
    "web": lambda host: host.lab.settings.web,
}
