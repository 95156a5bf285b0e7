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
        for signal, given in relay.inputs.items():
            if given.goose and not relay.goose_medium:
                cause = "to run, a subscription needs iec61850.goose.interface or iec61850.goose.udp"
                problems.add((*path, "inputs", signal, "goose"), cause)
        if not lab.mqtt and (absent := sorted({link.relay for link in programs[name].links} - running)):
            problems.add(
                path, f"reads bits of {', '.join(absent)}: run them here too, or add an mqtt section"
            )
    problems.raise_if_any()
