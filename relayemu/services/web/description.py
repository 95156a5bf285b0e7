"""What the page needs to know of a relay's settings in order to draw it."""

import cmath
import math
import re
from fnmatch import fnmatchcase
from typing import Any

from pydantic import BaseModel

from relayemu.compiler import Lab
from relayemu.compiler.catalogue import BIT, catalogue
from relayemu.engine import word as w
from relayemu.engine.program import Element, Program
from relayemu.services.host import Relay
from relayemu.services.web.element_state import active_elements
from relayemu.settings.relay import RelaySettings
from relayemu.settings.values import Span


def has_breaker(program: Program) -> bool:
    return w.BREAKER_CLOSED not in program.idle_slots


def _signals_in(program: Program, text: str) -> list[str]:
    found = map(program.find, re.findall(r"[\w.]+", re.sub("#.*", "", text)))
    return list(dict.fromkeys(signal.name for signal in found if signal))


def _relay_equations(settings: RelaySettings) -> dict[str, str]:
    keys = ("logic", "trip", "unlatch", "close", "target_reset", "ER")
    equations = {key: getattr(settings, key) for key in keys if key in settings.model_fields_set}
    equations |= {name: output.equation for name, output in settings.outputs.items()}
    equations |= {f"SG{number}": group.select for number, group in settings.groups.items()}
    if settings.breaker and "stuck" in settings.breaker.model_fields_set:
        equations["stuck"] = settings.breaker.stuck
    return {key: text.strip() for key, text in equations.items() if text}


def _spelt(span: Span) -> str:
    return f"{span.amount:g} {'cycles' if span.in_cycles else 's'}"


def _plain(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_plain, value))
    if isinstance(value, complex):
        return f"{abs(value):g} @ {math.degrees(cmath.phase(value)):g}"
    return _spelt(value) if isinstance(value, Span) else str(value).removesuffix(".0")


def _texts(section: BaseModel | dict[str, Any], defaults: bool, prefix: str = "") -> dict[str, str]:
    """Every setting by its dotted key, but for curves, which go by their names."""
    texts: dict[str, str] = {}
    for key, value in dict(section).items():
        given = isinstance(section, dict) or key in section.model_fields_set
        if value is None or key == "curve" or not (given or defaults):
            continue
        if isinstance(value, BaseModel | dict):
            texts |= _texts(value, defaults, f"{prefix}{key}.")
        else:
            texts[prefix + key] = _plain(value)
    return texts


def _curve(element: Element) -> dict[str, str]:
    return {"curve": element.curve.name} if element.curve else {}


def _fixed_settings(settings: RelaySettings, element: Element, by_group: set[str]) -> dict[str, str]:
    """The settings that are not equations, less any that the active group replaces."""
    texts = _texts(settings.elements[element.name], defaults=False)
    return _curve(element) | {
        key.removeprefix("backup."): texts[key]
        for pattern in element.kind.display.keys
        for key in texts
        if fnmatchcase(key, pattern) and key.lower().partition(".")[0] not in by_group
    }


def changed_live(relay: Relay, filed: Lab) -> dict[str, dict[str, str | None]]:
    """By element and key: what the file has, where that is not what runs; None if it has nothing."""

    def texts(settings: RelaySettings, element: Element) -> dict[str, str]:
        own = _texts(settings.elements[element.name], defaults=True)
        return own | _curve(element) | dict(element.equations)

    settings, changed = filed.settings.relays[relay.name], {}
    if settings is relay.settings:
        return {}
    for old, new in zip(filed.programs[relay.name].elements, relay.program.elements, strict=True):
        if settings.elements[old.name] != relay.settings.elements[new.name]:
            before, now = texts(settings, old), texts(relay.settings, new)
            keys = [key for key in before | now if before.get(key) != now.get(key)]
            if keys := keys or ["curve"] * (old.curve != new.curve):
                changed[new.name] = {key: before.get(key) or None for key in keys}
    return changed


def _element(relay: Relay, element: Element, group: int) -> dict[str, Any]:
    program, settings = relay.program, relay.settings
    changes = settings.groups[group].elements.get(element.name, {}) if group in settings.groups else {}
    by_group = {key.lower() for key in changes}
    quantity = program.find(element.equations.get("OQ", ""))
    return {
        "name": element.name,
        "type": element.kind.name,
        "gauge": element.kind.display.gauge,
        "chart": element.kind.display.chart,
        "plane": plane.title if (plane := element.kind.display.plane) else None,
        "readouts": element.kind.display.readouts,
        "states": element.kind.display.states,
        "timed": element.protection or element.kind.timer,
        "description": settings.elements[element.name].description,
        "protection": element.protection,
        "monitor": element.monitor,
        "unit": quantity.unit if quantity else "",
        "fixed": _fixed_settings(settings, element, by_group),
        "equations": {
            key: {
                "text": text,
                "reads": _signals_in(program, text),
                # A change goes to the element's own key, which would not show while a group replaces it.
                "editable": settings.live_settings and key.lower().partition(".")[0] not in by_group,
            }
            for key, text in sorted(element.equations.items(), key=lambda pair: pair[0] == "TC")
        },
    }


def describe(relay: Relay, group: int, filed: Lab) -> dict[str, Any]:
    program, settings = relay.program, relay.settings
    equations = _relay_equations(settings)
    variants = [variant for each in program.elements for variant in (each, *each.by_group.values())]
    texts = {*equations.values(), *(text for each in variants for text in each.equations.values())}
    used = {*settings.inputs, *_signals_in(program, "\n".join(texts))}
    return {
        "name": relay.name,
        "description": settings.description,
        "frequency": settings.frequency,
        "ratios": settings.ratios,
        "terminals": {name: terminal.ratios for name, terminal in settings.terminals.items()},
        "source": settings.source.kind if settings.source else None,
        "breaker": has_breaker(program),
        "group": group or None,
        "equations": equations,
        "elements": [
            _element(relay, each.element, group) for each in active_elements(program, group).values()
        ],
        "changed": changed_live(relay, filed),
        "signals": [
            {"name": name, "bit": point.kind == BIT, "unit": point.unit, "writable": bool(point.command)}
            | {"used": name in used, "description": point.description}
            for name, point in catalogue(program, settings).items()
        ],
    }
