"""What a relay needs in order to run live, though `replay` can do without it."""

from collections.abc import Mapping, Sequence

from relayemu.engine.program import Program
from relayemu.settings.document import Document
from relayemu.settings.lab import LabSettings
from relayemu.settings.listeners import check_ports
from relayemu.settings.section import Problems, Section


def check_runnable(
    document: Document, lab: LabSettings, programs: Mapping[str, Program], names: Sequence[str]
) -> None:
    problems, running = Problems(document), set(names)
    for name in names:
        relay, path = lab.relays[name], ("relays", name)
        for signal, given in relay.inputs.items():
            if given.goose and not relay.goose_medium:
                cause = "to run, a subscription needs iec61850.goose.interface or iec61850.goose.udp"
                problems.add((*path, "inputs", signal, "goose"), cause)
        if not lab.mqtt and (absent := ", ".join(sorted({k.relay for k in programs[name].links} - running))):
            problems.add(path, f"reads bits of {absent}: run them here too, or add an mqtt section")
    settings = list(lab.running(names))
    for each in settings:
        if isinstance(each.value, Section) and (lacking := each.value.lacks(lab)):
            problems.add(each.path, f"to run, {lacking}")
    check_ports(lab, settings, problems)
    problems.raise_if_any()
