"""What a container asks of its host: measurements of a running daemon, rounded up."""

import math

from relayemu.settings.lab import LabSettings

DAEMON_MEBIBYTES = 256
MEBIBYTES_PER_RUNNING_RELAY = 1.0
MEBIBYTES_PER_RELAY_IN_FILE = 0.1  # every daemon compiles the whole file
MEBIBYTES_PER_SAMPLED_RELAY = 12.0  # ten seconds of samples, for event reports

DAEMON_MILLICORES = 30
MILLICORES_PER_RELAY = 5
MILLICORES_PER_SAMPLED_RELAY = 50

MMS_MEBIBYTES, MMS_MILLICORES = 32, 10  # its server is a process of its own
PLANT_MEBIBYTES, PLANT_MILLICORES = 384, 500  # an estimate; it depends on the feeder


def daemon_requests(settings: LabSettings, names: list[str]) -> tuple[int, int]:
    """Millicores and mebibytes for a daemon that runs these relays."""
    relays = [settings.relays[name] for name in names]
    sampled = sum(each.feed.samples for each in relays)
    servers = sum(bool(each.iec61850 and each.iec61850.mms) for each in relays)
    cpu = DAEMON_MILLICORES + MILLICORES_PER_RELAY * len(relays) + MILLICORES_PER_SAMPLED_RELAY * sampled
    memory = (
        DAEMON_MEBIBYTES + MEBIBYTES_PER_RUNNING_RELAY * len(relays) + MEBIBYTES_PER_SAMPLED_RELAY * sampled
    )
    memory += MEBIBYTES_PER_RELAY_IN_FILE * len(settings.relays)
    return cpu + MMS_MILLICORES * servers, math.ceil(memory + MMS_MEBIBYTES * servers)
