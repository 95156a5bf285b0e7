"""A lab's settings, changed so that a test touches nothing outside this host and needs no fixed port."""

import os
import textwrap
from dataclasses import dataclass, replace
from pathlib import Path

from relayemu.compiler import Lab, lab_from_text, load_lab
from relayemu.compiler.lab import compile_lab
from relayemu.settings.document import dump_tree, parse_document, plain
from relayemu.settings.lab import LabSettings
from relayemu.settings.needs import OUTSIDE, Listens, Peer
from relayemu.settings.section import Section
from relayemu.settings.trees import Setting, put, walk
from relayemu.system.net.address import HostPort

_FREE_PORT = "127.0.0.1:0"


@dataclass(frozen=True)
class _StandIn(HostPort):
    """A free port. Two are one listener only if they stand for the same address."""

    filed: HostPort


def read_lab(settings: str | os.PathLike[str]) -> Lab:
    """Text has a line break, or begins as settings do; anything else is a file's path."""
    if isinstance(settings, str) and ("\n" in settings or settings.lstrip().startswith(("{", "relays:"))):
        return lab_from_text(textwrap.dedent(settings))
    return load_lab(Path(settings))


def isolated(lab: Lab, realtime: bool, broker: str | None) -> Lab:
    tree, settings = plain(lab.document.tree), lab.settings
    for each in reversed(list(walk(settings))):  # a section last, so that dropping it is final
        is_allow_list = each.path[-1] == "allow" and isinstance(each.parent, Section)
        if OUTSIDE in each.needs or Peer in each.needs or is_allow_list:
            put(tree, each.path, None)
        elif each.listens_on:
            put(tree, each.path, None if _is_the_labs(each, settings) else _FREE_PORT)
    if broker or (settings.mqtt and settings.mqtt.broker):
        # The login and the certificates were for the file's own broker.
        put(tree, ("mqtt",), {"broker": broker} if broker else {"listen": _FREE_PORT})
        put(tree, ("mqtt", "prefix"), settings.mqtt.prefix if settings.mqtt else None)
    for name, relay in settings.relays.items():
        if not realtime:
            put(tree, ("relays", name, "source", "clock"), "lockstep")
        if relay.goose and any(each.goose for each in relay.inputs.values()):
            put(tree, ("relays", name, "iec61850", "goose", "udp"), _FREE_PORT)
    changed = parse_document(dump_tree(tree))
    for each in _own_listeners(settings):
        if not _is_the_labs(each, settings):
            put(changed.tree, each.path, _StandIn("127.0.0.1", 0, each.value))
    compiled = compile_lab(replace(changed, file=lab.document.file, folder=lab.document.folder))
    # The others are about our changes, and no line of the changed text is the user's.
    causes = {each.cause for each in compiled.warnings}
    return replace(compiled, warnings=[each for each in lab.warnings if each.cause in causes])


def _own_listeners(lab: LabSettings) -> list[Setting]:
    """Those that a relay names, and that others may name too."""
    own = (each for each in walk(lab.relays, ("relays",)) if each.listens_on)
    return [each for each in own if each.needs[Listens].shared]


def with_sharers(addresses: dict[str, HostPort], filed: LabSettings) -> dict[str, HostPort]:
    """A service names a shared listener after one relay; here it goes by each that names it."""
    own = {f"{each.path[-2]}.{each.path[1]}": each for each in _own_listeners(filed)}
    real = {(each.path[-2], each.value): addresses[name] for name, each in own.items() if name in addresses}
    found = {
        name: real.get((each.path[-2], each.value)) or addresses.get(str(each.path[-2]))
        for name, each in own.items()
    }
    return addresses | {name: address for name, address in found.items() if address}


def _is_the_labs(own: Setting, lab: LabSettings) -> bool:
    """Whether a relay's listener only repeats the one in the lab's section of the same name."""
    section = getattr(lab, str(own.path[-2]), None) if own.path[0] == "relays" else None
    listeners = [each.listens_on for each in walk(section)] if section and section.is_listening else []
    return own.value in listeners and own.value.port != 0
