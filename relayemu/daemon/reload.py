"""New settings for a running lab: checked, and refused if only a restart could apply them."""

import copy
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from relayemu.compiler import Lab, compile_lab
from relayemu.compiler.groups import overlay
from relayemu.compiler.publications import sent_by
from relayemu.errors import SettingsError, UserError, quoted, suggestion
from relayemu.settings.document import KeyPath, find_key
from relayemu.settings.lab import LabSettings
from relayemu.settings.needs import RESTART, RESTART_TO_ADD
from relayemu.settings.relay import RelaySettings
from relayemu.settings.trees import declared, place

MAX_CHANGE_SIZE = 10_000  # characters in the changes to one element


def _subscriptions(relay: RelaySettings) -> object:
    return [(name, wanted, name and relay.inputs[name].on_loss) for name, wanted in relay.subscriptions]


def _published(lab: Lab, name: str) -> object:
    return [each.shape for each in sent_by(lab.settings.relays[name], lab.programs[name])]


def restart_table() -> list[tuple[str, str]]:
    """For the manual: each key that is read only at the start, and what of it."""
    words = {RESTART: "any change", RESTART_TO_ADD: "adding or removing it"}
    keys = [(".".join(map(str, path)), needs) for path, needs in declared(LabSettings)]
    rows = [(key, words[need]) for key, needs in keys for need in words if need in needs]
    return [
        *((key.replace("relays.", "relays.NAME."), what) for key, what in rows if ".terminals." not in key),
        ("relays.NAME.unit", "any change, also by moving a relay that has none"),
        ("relays.NAME.inputs", "adding or removing a GOOSE input, or changing its `goose` or `on_loss`"),
        ("relays", "adding or removing one, or a new link between two on different threads"),
    ]


def _read_at_start(lab: Lab, running: Iterable[str]) -> Iterator[tuple[KeyPath, object]]:
    """Defaults are left out, so that an empty section is as good as none."""
    for each in lab.settings.running(running):
        if RESTART_TO_ADD in each.needs and each.value:
            yield each.path, True
        elif RESTART in each.needs and each.value != type(each.parent).model_fields[each.path[-1]].default:
            yield each.path, each.value


def _needing_restart(old: Lab, new: Lab, running: Collection[str]) -> Iterator[str]:
    same_relays = old.programs.keys() == new.programs.keys()
    running = running if same_relays else ()
    changed = [name for name in running if old.settings.relays[name] != new.settings.relays[name]]
    before, after = dict(_read_at_start(old, changed)), dict(_read_at_start(new, changed))
    for path in before | after:
        if path not in before or path not in after or before[path] != after[path]:
            yield place(path[:3] if path[2:3] == ("iec61850",) and not {"mms", "scl"} & {*path[3:]} else path)
    if not same_relays:
        yield "the set of relays"
    for name in running:
        if old.settings.unit(name) != new.settings.unit(name):
            yield f"{name}.unit"
        if _subscriptions(old.settings.relays[name]) != _subscriptions(new.settings.relays[name]):
            yield f"the GOOSE inputs of {name}"
    for name in changed:
        if new.settings.relays[name].scl and _published(old, name) != _published(new, name):
            yield f"the GOOSE that {name} publishes"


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
        *sections, last = key.split(".", 2)
        within = nested
        for section in sections:
            if not isinstance(within := within.setdefault(section, {}), dict):
                raise UserError(f"{quoted(section)} is given both whole and in part")
        if sections and (sections[0].casefold(), len(sections)) not in (("backup", 1), ("zones", 2)):
            raise UserError(f"{quoted(key)} cannot be changed while the relay runs")
        within[last] = str(value)
    tree = node = copy.copy(lab.document.tree)
    for part in ("relays", relay, "elements"):
        place = find_key(node, part)
        node[place] = copy.copy(node[place])
        node = node[place]
    node[find_key(node, element)] = overlay(node[find_key(node, element)], nested)
    try:
        return compile_lab(replace(lab.document, tree=tree), lab.files)
    except SettingsError as error:
        raise UserError("; ".join(problem.cause for problem in error.problems)) from None
