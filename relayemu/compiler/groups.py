"""Settings groups: an element that differs by group is compiled once for each, and one copy runs."""

from dataclasses import replace
from typing import Any

from relayemu.compiler.assembler import Step
from relayemu.compiler.context import Context
from relayemu.compiler.elements import emit_element, type_of
from relayemu.engine import block_kinds as kinds
from relayemu.engine import opcodes as op
from relayemu.engine import word as w
from relayemu.engine.program import Element
from relayemu.errors import suggestion
from relayemu.settings.document import Document, find_key, fold
from relayemu.settings.elements import ElementSettings
from relayemu.settings.section import Problems, validate

_CURVE_KEYS = ({"curve"}, {"a", "b", "n"})
_SAME_IN_EVERY_GROUP = ("type", "monitor", "node")


def declare_groups(context: Context) -> None:
    if context.settings.groups:
        for name in ("GROUP", *(f"SG{number + 1}" for number in range(kinds.MAX_GROUPS))):
            context.assembler.declare(name, bit=name != "GROUP")


def emit_group_selection(context: Context) -> None:
    assembler, settings = context.assembler, context.settings
    if not settings.groups:
        return
    step, first = assembler.step("GROUP"), assembler.by_name["GROUP"].slot
    selectors = [assembler.constant(0.0)] * kinds.MAX_GROUPS
    for number, group in settings.groups.items():
        selectors[number - 1] = context.bit(step, group.select, ("groups", number, "select"))
        for name in group.elements:
            if name not in settings.elements:
                if not context.problems.is_excused(("relays", context.name, "elements", name)):
                    cause = f"no such element{suggestion(name, settings.elements)}"
                    context.report(("groups", number, "elements", name), cause)
            elif not type_of(settings.elements[name]).measuring:
                cause = "timers, latches and counters are the same in every group"
                context.report(("groups", number, "elements", name), cause)
    fields = {"selectors": selectors, "dead_time": context.intervals(settings.group_dead_time)}
    step.emit(op.GROUPS, a=assembler.block("groups", kinds.GROUPS, {"first_slot": first, **fields}))
    step.writes |= {w.ENABLED, *range(first, first + kinds.MAX_GROUPS + 1)}


def emit_in_every_group(context: Context, name: str, slot: int) -> Element:
    assembler, base = context.assembler, context.settings.elements[name]
    step = assembler.step(name)
    found_before = len(context.problems.found)
    element = emit_element(context, step, slot, base, ("elements", name))
    changing = [number for number, group in context.settings.groups.items() if name in group.elements]
    if not changing or not type_of(base).measuring or len(context.problems.found) > found_before:
        return element
    base_code, step.code = step.code, []
    unchanged, variants = assembler.constant(1.0), {}
    for number in changing:
        active = assembler.by_name[f"SG{number}"].slot
        variant = Step(name, step.reads, step.writes)
        path = ("groups", number, "elements", name)
        variants[number] = emit_element(context, variant, slot, _in_group(context, name, number), path)
        step.emit(op.SKIP_UNLESS, a=active, b=len(variant.code))
        step.code += variant.code
        step.emit(op.SUBTRACT, remainder := assembler.scratch(), unchanged, active)
        unchanged = remainder
    step.emit(op.SKIP_UNLESS, a=unchanged, b=len(base_code))
    step.code += base_code
    return replace(element, by_group=variants)


def _in_group(context: Context, name: str, number: int) -> ElementSettings:
    base, document = context.settings.elements[name], context.problems.document
    changes = context.settings.groups[number].elements[name]
    own: Any = document.tree
    for part in ("relays", context.name, "elements", name):
        own = own[find_key(own, part)]
    for key in changes:
        if fold(key) in _SAME_IN_EVERY_GROUP:
            context.report(("groups", number, "elements", name, key), "is the same in every group")
    changed: Any = document.tree
    for step in ("relays", context.name, "groups", number, "elements", name):
        changed = changed[find_key(changed, step)]
    problems = Problems(Document(document.file, document.folder, overlay(own, changed)))
    merged = None if context.problems.found else validate(type(base), problems)
    context.problems.found += problems.found
    return merged if merged and not problems.found else base


def overlay(own: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """An element's keys with some replaced. A new curve replaces the old one in whichever form it was."""
    replaced = set(map(fold, changes))
    for form, other in (_CURVE_KEYS, _CURVE_KEYS[::-1]):
        if form & set(map(fold, changes)):
            replaced |= other
    merged = {key: value for key, value in own.items() if fold(key) not in replaced}
    for key, value in changes.items():
        old = own.get(str(find_key(own, key)))
        nested = fold(key) == "backup" and isinstance(old, dict) and isinstance(value, dict)
        merged[key] = overlay(old, value) if nested and old else value
    return merged
