"""A lab's settings, changed so that a test touches nothing outside this host and needs no fixed port."""

import os
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Any

from relayemu.compiler import Lab, lab_from_text, load_lab
from relayemu.compiler.lab import compile_lab
from relayemu.settings.document import dump_tree, find_key, fold, parse_document, plain
from relayemu.system.net.address import HostPort

_FREE_PORT = "127.0.0.1:0"


def read_lab(settings: str | os.PathLike[str]) -> Lab:
    """Text has a line break, or begins as settings do; anything else is a file's path."""
    if isinstance(settings, str) and ("\n" in settings or settings.lstrip().startswith(("{", "relays:"))):
        return lab_from_text(textwrap.dedent(settings))
    return load_lab(Path(settings))


def isolated(lab: Lab, realtime: bool, broker: str | None) -> Lab:
    tree, settings = plain(lab.document.tree), lab.settings
    for key in ("plant", "runtime"):
        _drop(tree, key)
    if settings.modbus:
        _drop(_listen_anywhere(tree, "modbus"), "serial")
    if settings.web:
        _listen_anywhere(tree, "web")
    if broker or (settings.mqtt and settings.mqtt.broker):
        # The login and the certificates were for the file's own broker.
        _drop(tree, "mqtt")
    if broker:
        tree["mqtt"] = {"broker": broker}
    elif settings.mqtt:
        _listen_anywhere(tree, "mqtt")
    shared = settings.modbus.address if settings.modbus else None
    for name, given in settings.relays.items():
        relay = _section(_section(tree, "relays"), name)
        _drop(relay, "source")
        if not realtime:
            relay["source"] = {"clock": "lockstep"}
        if given.modbus and given.modbus.listen:
            _move_modbus(relay, given.modbus.listen, shared)
        if given.iec61850 and given.iec61850.mms:
            _listen_anywhere(_section(relay, "iec61850"), "mms")
        if given.goose:
            _drop(_section(relay, "iec61850"), "goose")
            if any(each.goose for each in given.inputs.values()):
                _section(relay, "iec61850")["goose"] = {"udp": _FREE_PORT}
    changed = parse_document(dump_tree(tree))
    return compile_lab(replace(changed, file=lab.document.file, folder=lab.document.folder))


def _move_modbus(relay: dict[str, Any], own: HostPort, shared: HostPort | None) -> None:
    if own == shared and own.port:
        _drop(_section(relay, "modbus"), "listen")
    else:
        _listen_anywhere(relay, "modbus")


def _listen_anywhere(parent: dict[str, Any], key: str) -> dict[str, Any]:
    section = _section(parent, key)
    _drop(section, "listen")
    section["listen"] = _FREE_PORT
    return section


def _section(parent: dict[str, Any], key: str) -> dict[str, Any]:
    spelt = str(find_key(parent, key) or key)
    if not isinstance(parent.get(spelt), dict):
        parent[spelt] = {}
    section: dict[str, Any] = parent[spelt]
    return section


def _drop(parent: dict[str, Any], key: str) -> None:
    for spelt in [each for each in parent if fold(each) == key]:
        del parent[spelt]
