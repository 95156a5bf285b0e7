"""Settings groups: an element that differs by group is compiled once for each, and one copy runs."""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from relayemu.compiler.assembler import Step
from relayemu.compiler.context import Context
from relayemu.compiler.elements import emit_element
from relayemu.engine import block_kinds as kinds
from relayemu.engine import opcodes as op
from relayemu.engine import word as w
from relayemu.engine.element_types import element_type
from relayemu.engine.program import Element
from relayemu.errors import suggestion
from relayemu.settings.document import KeyPath, find_key, fold
from relayemu.settings.elements import ElementSettings
from relayemu.settings.section import validate_part

_CURVE_KEYS = ({"curve"}, {"a", "b", "n"})
_SAME_IN_EVERY_GROUP = ("type", "monitor", "node")


def declare_groups(context: Context) -> None:
    if context.settings.groups:
        for name in ("GROUP", *(f"SG{number + 1}" for number in range(kinds.MAX_GROUPS))):
            context.assembler.declare(name, bit=name != "GROUP")


def emit_group_selection(context: Context) -> None:
    assembler, settings = context.assembler, context.settings
    if not settings.groups:
        step = assembler.step("ENABLED", facts=True)
        step.emit(op.NOT, w.ENABLED, w.OFF)
        step.writes.add(w.ENABLED)
        return
    step, first = assembler.step("GROUP", facts=True), assembler.by_name["GROUP"].slot
    selectors = [assembler.constant(0.0)] * kinds.MAX_GROUPS
    for number, group in settings.groups.items():
        if group.select is not None or number > 1:
            selectors[number - 1] = context.bit(step, group.select, ("groups", number, "select"))
        for name in group.elements:
            if name not in settings.elements:
                if not context.problems.is_excused(("relays", context.name, "elements", name)):
                    cause = f"no such element{suggestion(name, settings.elements)}"
                    context.report(("groups", number, "elements", name), cause)
            elif not element_type(settings.elements[name].type).measuring:
                cause = f"a {settings.elements[name].type} is the same in every group"
                context.report(("groups", number, "elements", name), cause)
    _select_asked_group(context, step, selectors)
    fields = {"selectors": selectors, "dead_time": context.intervals(settings.group_dead_time)}
    step.emit(op.GROUPS, a=assembler.block("groups", kinds.GROUPS, {"first_slot": first, **fields}))
    step.writes |= {w.ENABLED, *range(first, first + kinds.MAX_GROUPS + 1)}


def _select_asked_group(context: Context, step: Step, selectors: list[int]) -> None:
    """While no select is true, SCADA's choice stands, or else a group 1 that has no select."""
    assembler, first = context.assembler, context.settings.groups.get(1)

    def emit(code: int, a: int, b: int | None = None) -> int:
        step.emit(code, result := assembler.scratch(), a, b)
        return result

    none = emit(op.NOT, functools.reduce(functools.partial(emit, op.OR), selectors))
    for place, selector in enumerate(selectors):
        by_default = place == 0 and not (first and first.select is not None)
        asked = emit(
            op.LESS_EQUAL if by_default else op.EQUAL, w.ASKED_GROUP, assembler.constant(place + 1.0)
        )
        selectors[place] = emit(op.OR, selector, emit(op.AND, none, asked))


def emit_in_every_group(context: Context, name: str, slot: int) -> Element:
    assembler, base = context.assembler, context.settings.elements[name]
    step = assembler.step(name)
    element = emit_element(context, step, slot, base, ("elements", name))
    changing = [number for number, group in context.settings.groups.items() if name in group.elements]
    if not changing or not element.kind.measuring:
        return element
    base_code, step.code = step.code, []
    unchanged, variants = assembler.constant(1.0), {}
    for number in changing:
        active = assembler.by_name[f"SG{number}"].slot
        variant = Step(name, step.reads, step.writes)
        path = ("groups", number, "elements", name)
        settings = _in_group(context, name, number)
        with _only_own_mistakes(context, path):
            variants[number] = emit_element(context, variant, slot, settings, path)
        step.emit(op.SKIP_UNLESS, a=active, b=len(variant.code))
        step.code += variant.code
        step.emit(op.SUBTRACT, remainder := assembler.scratch(), unchanged, active)
        unchanged = remainder
    step.emit(op.SKIP_UNLESS, a=unchanged, b=len(base_code))
    step.code += base_code
    return replace(element, by_group=variants)


def _node_at(context: Context, *path: str | int) -> Any:
    node: Any = context.problems.document.tree
    for part in ("relays", context.name, *path):
        node = node[find_key(node, part)]
    return node


@contextlib.contextmanager
def _only_own_mistakes(context: Context, path: KeyPath) -> Iterator[None]:
    """A group inherits the element's keys, but a mistake in one of those is already reported."""
    lists = (context.problems.found, context.problems.warnings)
    own = (problem for found in lists for problem in found if f".elements.{path[-1]}" in problem.cause)
    known, lengths = {problem.cause.partition(": ")[2] for problem in own}, list(map(len, lists))
    yield
    for found, before in zip(lists, lengths, strict=True):
        found[before:] = [each for each in found[before:] if each.cause.partition(": ")[2] not in known]


def _in_group(context: Context, name: str, number: int) -> ElementSettings:
    base, path = context.settings.elements[name], ("groups", number, "elements", name)
    changes = dict(_node_at(context, *path))
    for key in [key for key in changes if fold(key) in _SAME_IN_EVERY_GROUP]:
        context.report((*path, key), "is the same in every group")
        del changes[key]
    own = _node_at(context, "elements", name)
    excused = context.problems.is_excused
    sound = {
        key: value
        for key, value in own.items()
        if not excused(("relays", context.name, "elements", name, key))
    }
    for key in own.keys() - sound.keys():
        if find_key(changes, key) is None:
            context.problems.excuse(("relays", context.name, *path, key))
    at = ("relays", context.name, *path)
    with _only_own_mistakes(context, path):
        merged = validate_part(type(base), overlay(sound, changes), at, context.problems)
    return merged or base


def overlay(own: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """An element's keys with some replaced. A new curve replaces the old one in whichever form it was."""
    replaced = set(map(fold, changes))
    for form, other in (_CURVE_KEYS, _CURVE_KEYS[::-1]):
        if form & set(map(fold, changes)):
            replaced |= other
    merged = {key: value for key, value in own.items() if fold(key) not in replaced}
    for key, value in changes.items():
        old = own.get(str(find_key(own, key)))
        if fold(key) in ("backup", "zones") and old and isinstance(old, dict) and isinstance(value, dict):
            value = overlay(old, value) if fold(key) == "backup" else _overlay_zones(old, value)
        merged[key] = value
    return merged


def _overlay_zones(own: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """They keep their order. A bare value is a zone's reach."""
    merged = dict(own)
    for name, change in changes.items():
        place = str(find_key(own, name) or name)
        pair = (each if isinstance(each, dict) else {"reach": each} for each in (own.get(place, {}), change))
        merged[place] = overlay(*pair)
    return merged
