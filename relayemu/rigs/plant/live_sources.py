"""Which sources a live plant can feed."""

from relayemu.settings.source import SourceSettings

NO_ADDRESS = "a live plant needs sv, c37118 or mqtt here, with a fixed address"


def obstacle(source: SourceSettings | None) -> str | None:
    """Why it cannot feed this one."""
    sv, pmu = (source.sv, source.c37118) if source else (None, None)
    has_address = (sv and (sv.udp or sv.interface)) or (pmu and (pmu.tcp or pmu.udp or pmu.listen))
    if not (source and (has_address or source.mqtt)):
        return NO_ADDRESS
    if source.channels or (sv and (sv.scale or sv.encoding != "int32" or not sv.quality)):
        return "the plant sends the standard eight channels, so none can be mapped or scaled"
    return None
