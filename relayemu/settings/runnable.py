"""What a relay needs in order to run live, though `replay` can do without it."""

from collections.abc import Mapping, Sequence

from relayemu.engine.program import Program
from relayemu.settings.document import Document
from relayemu.settings.lab import LabSettings
from relayemu.settings.needs import Listens
from relayemu.settings.section import Problems, Section
from relayemu.settings.trees import Setting, place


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
    _check_listeners(settings, problems)
    problems.raise_if_any()


def _check_listeners(settings: list[Setting], problems: Problems) -> None:
    """Otherwise the daemon would blame another program for a port that it holds itself."""
    holders: dict[int, list[tuple[str, Setting]]] = {}
    for each in settings:
        address = each.listens_on
        if address and address.port and each.parent.is_listening and each.needs[Listens].transport == "tcp":
            host, others = (
                address.host.casefold().replace("localhost", "127.0.0.1"),
                holders.setdefault(address.port, []),
            )
            if not (first := next((other for held, other in others if _overlap(held, host)), None)):
                others.append((host, each))
            elif not (
                each.needs[Listens].shared and (first.path[-2], first.listens_on) == (each.path[-2], address)
            ):
                cause = (
                    f"to run, it needs its own port; {place(first.path[:-1])} listens on {first.listens_on}"
                )
                problems.add(each.path, cause)


def _overlap(*hosts: str) -> bool:
    """`::` takes every address, and 0.0.0.0 those of IPv4."""
    return len({*hosts}) == 1 or "::" in hosts or ("0.0.0.0" in hosts and ":" not in "".join(hosts))
