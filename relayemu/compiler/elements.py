"""Declares and compiles a relay's elements. A new type needs a line in `_TYPES`."""

import cmath
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from relayemu.compiler.assembler import Step
from relayemu.compiler.context import Context
from relayemu.compiler.inverse_time import emit_inverse_time
from relayemu.compiler.site import Site
from relayemu.engine import block_kinds as kinds
from relayemu.engine import opcodes as op
from relayemu.engine import word as w
from relayemu.engine.program import Element
from relayemu.settings import elements as models
from relayemu.settings.document import KeyPath

_UNDER = re.compile(r"27|37|81_?U")  # device numbers of IEEE C37.2


def _emit_instantaneous(site: Site, settings: models.InstantaneousSettings) -> None:
    fields = {
        "oq_slot": site.analog(settings.OQ, "OQ"),
        "pu_slot": site.analog(settings.PU, "PU"),
        "tc_slot": site.analog(settings.TC, "TC"),
        "under": settings.mode == "under",
        "delay": site.context.intervals(settings.delay),
        "hysteresis": settings.hysteresis,
    }
    if settings.mode == "over" and site.constants.get("PU", 1) <= 0:
        site.report(f"must be above 0, not {site.constants['PU']:g}", "PU")
    if "mode" not in settings.model_fields_set and _UNDER.match(site.step.name) and site.reads_bare("OQ"):
        site.context.warn(
            site.path, "by its name this is an under-element, but it picks up on over; add mode: under"
        )
    site.step.emit(op.INSTANTANEOUS, a=site.block(kinds.INSTANTANEOUS, fields))


def _thresholds(site: Site, settings: models.DirectionalSettings) -> dict[str, float]:
    own, other = ("Z0", "Z2") if settings.quantity == "ground" else ("Z2", "Z0")
    forward, reverse = getattr(settings, f"{own}F"), getattr(settings, f"{own}R")
    if forward is None and reverse is None:
        for key in (f"{other}F", f"{other}R"):
            if getattr(settings, key) is not None:
                site.report(f"a {settings.quantity} element takes {own}F and {own}R", key)
        return {}
    forward = min(reverse, 0.0) if forward is None else forward
    reverse = max(forward, 0.0) if reverse is None else reverse
    if reverse < forward:
        site.report(f"must not be below {own}F, which is {forward:g}", f"{own}R")
    return {"has_thresholds": True, "forward_below": forward, "reverse_above": reverse}


def _emit_directional(site: Site, settings: models.DirectionalSettings) -> None:
    fields = {
        "tc_slot": site.analog(settings.TC, "TC"),
        "quantity": {"phase": kinds.PHASE, "ground": kinds.GROUND}.get(settings.quantity, kinds.NEGATIVE),
        "lag": cmath.rect(1, -math.radians(settings.angle)),
        "min_current": settings.min_current,
        "min_voltage": settings.min_voltage,
        "memory": site.context.intervals(settings.memory),
        "seal_in": settings.seal_in,
        **_thresholds(site, settings),
    }
    if settings.quantity == "ground" and site.context.settings.voltages == "delta":
        site.report("delta-connected voltages have no zero sequence; use negative", "quantity")
    site.step.reads.add(w.LOP)
    site.step.emit(op.DIRECTIONAL, a=site.block(kinds.DIRECTIONAL, fields))


def _emit_timer(site: Site, settings: models.TimerSettings) -> None:
    pickup, dropout = site.context.intervals(settings.PU), site.context.intervals(settings.DO)
    fields = {"input_slot": site.bit(settings.input, "input"), "pickup": pickup, "dropout": dropout}
    site.step.emit(op.TIMER, a=site.block(kinds.TIMER, fields))


def _emit_latch(site: Site, settings: models.LatchSettings) -> None:
    values = site.context.assembler.values
    values[site.slot] = values[site.slot + w.TIMED_OUT] = settings.initial
    values[site.slot + w.RESET] = not settings.initial
    fields = {"set_slot": site.bit(settings.set, "set"), "reset_slot": site.bit(settings.reset, "reset")}
    site.step.emit(op.LATCH, a=site.block(kinds.LATCH, fields))


def _emit_counter(site: Site, settings: models.CounterSettings) -> None:
    assembler = site.context.assembler
    fields = {"reset_slot": site.bit(settings.reset, "reset"), "preset": settings.PU}
    for field, key, text in (("up_slot", "input", settings.input), ("down_slot", "down", settings.down)):
        level, fields[field] = site.bit(text, key), assembler.scratch()
        site.step.emit(op.RISE, fields[field], level, assembler.memory(f"{site.step.name} {key}", math.nan))
    site.step.emit(op.COUNTER, a=site.block(kinds.COUNTER, fields))


def _emit_breaker(site: Site, settings: models.BreakerElementSettings) -> None:
    """The relay's breaker runs after the trip logic; the element's bits only show its position."""
    if settings is not site.context.settings.breaker:
        site.report("a relay has one breaker, and this is a second")
    values, closed = site.context.assembler.values, settings.initial == "closed"
    for part, code in ((w.PICKED_UP, op.COPY), (w.TIMED_OUT, op.COPY), (w.RESET, op.NOT)):
        values[site.slot + part] = closed == (code == op.COPY)
        site.step.emit(code, site.slot + part, w.BREAKER_CLOSED)
    site.step.reads.add(w.BREAKER_CLOSED)


@dataclass(frozen=True)
class ElementType:
    name: str
    emit: Callable[[Site, Any], None]
    protection: bool = False  # has a target and is in the default trip
    measuring: bool = False  # blocked without a source, and may differ by settings group
    extra: tuple[str, bool] | None = None  # one more signal's ending, and whether it is a bit


_TYPES: dict[type, ElementType] = {
    models.InverseTimeSettings: ElementType("inverse-time", emit_inverse_time, True, True),
    models.InstantaneousSettings: ElementType("instantaneous", _emit_instantaneous, True, True),
    models.DirectionalSettings: ElementType("directional", _emit_directional, False, True, (".REV", True)),
    models.TimerSettings: ElementType("timer", _emit_timer),
    models.LatchSettings: ElementType("latch", _emit_latch),
    models.CounterSettings: ElementType("counter", _emit_counter, extra=(".COUNT", False)),
    models.BreakerElementSettings: ElementType("breaker", _emit_breaker),
}


def type_of(settings: models.ElementSettings) -> ElementType:
    return _TYPES[type(settings)]


def _is_device_number(name: str) -> bool:
    return name.isdigit() and len(name) == 2


def declare_elements(context: Context) -> dict[str, int]:
    """Returns each element's first slot."""
    assembler, slots = context.assembler, {}
    for name, settings in context.settings.elements.items():
        extra = type_of(settings).extra
        endings = [(ending, ending in w.ELEMENT_BITS) for ending in w.ELEMENT_BITS + w.ELEMENT_ANALOGS]
        endings += [extra] if extra else []
        # Equations cannot spell a bare device number, and reach that element's pickup as 51P.
        spelt = [name + (ending or "P" * _is_device_number(name)) for ending, _ in endings]
        causes = (context.collision(each) for each in spelt)
        if cause := "a name cannot hold a dot" if "." in name else next(filter(None, causes), None):
            context.report(("elements", name), cause)
        slots[name] = len(assembler.signals)
        for ending, bit in endings:
            assembler.declare(name + ending, bit=bit, unit="s" if ending == ".TTT" else "")
            context.owners[name + ending] = f"the element {name}"
        assembler.values[slots[name] + w.RESET] = 1.0
        assembler.values[slots[name] + w.TTT] = w.NEVER
        if _is_device_number(name):
            context.owners[f"{name}P"] = f"the element {name}"
        context.aliases[f"{name}P"] = assembler.signals[slots[name]]
    return slots


def emit_element(
    context: Context, step: Step, slot: int, settings: models.ElementSettings, path: KeyPath
) -> Element:
    kind = type_of(settings)
    site = Site(context, step, slot, path, block_name=".".join(map(str, path)))
    kind.emit(site, settings)
    step.writes |= set(range(slot, slot + w.EXTRA + bool(kind.extra))) - {slot + w.TARGET}
    step.reads |= {w.ENABLED} if kind.measuring else set()
    step.facts = kind.name in ("counter", "breaker")
    monitor = getattr(settings, "monitor", False)
    return Element(
        step.name, kind.name, slot, kind.protection, monitor, site.equations, site.constants, site.curve
    )
