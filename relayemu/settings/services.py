"""Which services the settings call for, in the order in which they start."""

from collections.abc import Iterable

from relayemu.settings.lab import LabSettings
from relayemu.settings.needs import Service

_FIRST = ("recorder", "mqtt", "modbus", "mms", "c37118", "playback")  # any others follow


def services_for(lab: LabSettings, relays: Iterable[str], recording: bool) -> list[str]:
    """The modules that these relays need. No other is imported."""
    used = [each.needs[Service].name for each in lab.running(relays) if Service in each.needs and each.value]
    used += ["recorder"] * recording
    return [name for name in dict.fromkeys((*_FIRST, *used)) if name in used]
