"""New settings for a running lab: checked, and refused if only a restart could apply them."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from relayemu.compiler import Lab, compile_lab
from relayemu.compiler.groups import overlay
from relayemu.errors import SettingsError, UserError, quoted, suggestion
from relayemu.settings.document import find_key
from relayemu.settings.relay import RelaySettings

MAX_CHANGE_SIZE = 10_000  # characters in the changes to one element
_READ_AT_START = ("modbus", "mqtt", "web", "recorder", "runtime")
_RELAY_READ_AT_START = (
    "frequency",
    "ctr",
    "ptr",
    "ctrn",
    "ptrn",
    "voltages",
    "source",
    "goose",
    "modes",
    "reports",
)


def _subscriptions(relay: RelaySettings) -> object:
    return [(name, given.goose, given.on_loss) for name, given in relay.inputs.items() if given.goose]


def _needing_restart(old: Lab, new: Lab, running: Iterable[str]) -> Iterator[str]:
    yield from (key for key in _READ_AT_START if getattr(old.settings, key) != getattr(new.settings, key))
    if old.programs.keys() != new.programs.keys():
        yield "the set of relays"
        return
    for name in running:
        before, after = old.settings.relays[name], new.settings.relays[name]
        for key in _RELAY_READ_AT_START:
            if getattr(before, key) != getattr(after, key):
                yield f"{name}.{'iec61850' if key in ('goose', 'modes') else key}"
        if old.settings.unit(name) != new.settings.unit(name):
            yield f"{name}.unit"
        if (before.modbus and before.modbus.listen) != (after.modbus and after.modbus.listen):
            yield f"{name}.modbus.listen"
        if bool(before.iec61850 and before.iec61850.mms) != bool(after.iec61850 and after.iec61850.mms):
            yield f"{name}.iec61850.mms"
        if _subscriptions(before) != _subscriptions(after):
            yield f"the GOOSE inputs of {name}"


def check_change(old: Lab, new: Lab, threads: Mapping[str, int]) -> None:
    """`threads` gives the bus thread of each relay that runs here."""
    reasons = list(_needing_restart(old, new, threads))
    for name in () if reasons else threads:
        apart = {
            link.relay
            for link in new.programs[name].links
            if threads.get(link.relay, threads[name]) != threads[name]
        }
        reasons += [f"a link from {other} to {name}, which runs on another thread" for other in sorted(apart)]
    if reasons:
        raise UserError(f"a change of {', '.join(reasons[:6])} needs a restart")


def with_element_changed(lab: Lab, relay: str, element: str, changes: Mapping[str, str]) -> Lab:
    """The lab with some keys of an element replaced; a key such as backup.PU reaches inside a section."""
    settings = lab.settings.relays[relay]
    if not settings.live_settings:
        raise UserError(f"{relay} takes no changes while it runs; set live_settings: true to allow them")
    if element.upper() not in settings.elements:
        raise UserError(f"{relay} has no element {quoted(element)}{suggestion(element, settings.elements)}")
    if not 0 < sum(len(key) + len(str(value)) for key, value in changes.items()) <= MAX_CHANGE_SIZE:
        raise UserError(f"a change must have from 1 to {MAX_CHANGE_SIZE} characters")
    nested: dict[str, Any] = {}
    for key, value in changes.items():
        section, _, inner = key.partition(".")
        if inner and not isinstance(nested.setdefault(section, {}), dict):
            raise UserError(f"{quoted(section)} is given both whole and in part")
        if inner and section.casefold() != "backup":
            raise UserError(f"{quoted(key)} cannot be changed while the relay runs")
        (nested[section] if inner else nested)[inner or section] = str(value)
    tree = node = copy.copy(lab.document.tree)
    for part in ("relays", relay, "elements"):
        place = find_key(node, part)
        node[place] = copy.copy(node[place])
        node = node[place]
    node[find_key(node, element)] = overlay(node[find_key(node, element)], nested)
    try:
        return compile_lab(replace(lab.document, tree=tree))
    except SettingsError as error:
        raise UserError("; ".join(problem.cause for problem in error.problems)) from None
