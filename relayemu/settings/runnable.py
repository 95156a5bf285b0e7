"""What a relay needs in order to run live, though `replay` can do without it."""

from collections.abc import Mapping, Sequence

from relayemu.engine.program import Program
from relayemu.settings.document import Document
from relayemu.settings.lab import LabSettings
from relayemu.settings.section import Problems


def check_runnable(
    document: Document, lab: LabSettings, programs: Mapping[str, Program], names: Sequence[str]
) -> None:
    problems, running = Problems(document), set(names)
    for name in names:
        relay, path = lab.relays[name], ("relays", name)
        if relay.source and relay.source.sv and not (relay.source.sv.udp or relay.source.sv.interface):
            problems.add((*path, "source", "sv"), "to run, the stream needs udp or interface")
        if relay.source and relay.source.mqtt and not lab.mqtt:
            cause = "to run, phasors by MQTT need a broker; add `mqtt: {broker: embedded}` above `relays`"
            problems.add((*path, "source", "mqtt"), cause)
        if relay.source and relay.source.modbus and not (relay.source.modbus.tcp or lab.modbus):
            cause = "to run, written phasors need a server; add `modbus: {}` above `relays`"
            problems.add((*path, "source", "modbus"), cause)
        for signal, given in relay.inputs.items():
            if given.goose and not relay.goose_medium:
                cause = "to run, a subscription needs iec61850.goose.interface or iec61850.goose.udp"
                problems.add((*path, "inputs", signal, "goose"), cause)
        if not lab.mqtt and (absent := sorted({link.relay for link in programs[name].links} - running)):
            problems.add(
                path, f"reads bits of {', '.join(absent)}: run them here too, or add an mqtt section"
            )
    _check_listeners(lab, problems)
    problems.raise_if_any()


def _check_listeners(lab: LabSettings, problems: Problems) -> None:
    """Otherwise the daemon would blame another program for a port that it holds itself."""
    addresses = {
        "modbus": lab.modbus.address if lab.modbus else None,
        "mqtt": lab.mqtt.listen if lab.mqtt and not lab.mqtt.broker else None,
        "web": lab.web.listen if lab.web else None,
    }
    holders: dict[str, str] = {}
    for service, address in addresses.items():
        if address and address.port and (first := holders.setdefault(str(address), service)) != service:
            problems.add((service, "listen"), f"to run, it needs its own port; {first} listens on {address}")
