"""`start`, for relays in this process or in a relayemu that is installed elsewhere.

relayemu-client ships this package without the engine, so it imports only the standard library.
"""

import importlib.util
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

from relayemu.client import remote

if TYPE_CHECKING:
    from relayemu.daemon.api import RunningLab

HAS_ENGINE = importlib.util.find_spec("relayemu.daemon") is not None


def start(
    settings: str | os.PathLike[str],
    *,
    realtime: bool = False,
    broker: str | None = None,
    state_dir: str | os.PathLike[str] | None = None,
    command: str | Sequence[str | os.PathLike[str]] | None = None,
) -> "RunningLab":
    """Start the relays of a settings file, or of YAML text, on free ports of the loopback address.

    Their sources are replaced by `RunningRelay.apply`. Relay time moves only in `advance` and `wait_for`,
    unless `realtime` is set. MQTT goes to an embedded broker, unless `broker` is the URL of another.
    They run in this process, unless `command` or RELAYEMU_COMMAND says how to run another relayemu.
    """
    if command := command or os.environ.get("RELAYEMU_COMMAND") or (None if HAS_ENGINE else "relayemu"):
        lab = remote.RunningLab(command, settings, realtime=realtime, broker=broker, state_dir=state_dir)
        return cast("RunningLab", lab)
    from relayemu.daemon import api

    return api.start(settings, realtime=realtime, broker=broker, state_dir=state_dir)


def __getattr__(name: str) -> object:
    if name not in ("RunningLab", "RunningRelay"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("relayemu.daemon.api") if HAS_ENGINE else remote, name)
