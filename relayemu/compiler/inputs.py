"""Ports: inputs, commands, supervision bits, and the bits that a relay reads from other relays."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel

from relayemu.compiler.context import BIT_KEYS, Context, LinkUse
from relayemu.engine import word as w
from relayemu.engine.element_types import element_type
from relayemu.engine.program import ANALOG, LEVEL, PORT, PULSE
from relayemu.engine.quality import OTHER_RELAY
from relayemu.settings.document import KeyPath
from relayemu.settings.logic.parser import parse_equation
from relayemu.settings.logic.syntax import Assignment, EquationError, Name, names
from relayemu.system.native.layout import Records


def declare_inputs(context: Context) -> list[int]:
    """Returns the slots of the ports that this adds."""
    assembler, settings, added = context.assembler, context.settings, []
    if settings.iec61850:
        assembler.values[w.TESTMODE] = settings.iec61850.test_mode
        assembler.values[w.SIMMODE] = settings.iec61850.simulation
    for name, given in settings.inputs.items():
        signal = assembler.by_name.get(name)
        if not signal or not w.INPUTS <= signal.slot < w.TRGTR:
            context.report(("inputs", name), "the inputs are IN101 to IN132, RB01 to RB32 and RA01 to RA16")
            continue
        for key, value in (("initial", given.initial), ("on_loss", given.on_loss)):
            if signal.bit and value not in (None, 0, 1):
                context.report(("inputs", name, key), f"{name} is a bit and takes 0 or 1, not {value:g}")
        if given.debounce.amount and not signal.bit:
            context.report(("inputs", name, "debounce"), "only a bit can be debounced")
        if given.on_loss is not None and not given.goose:
            context.report(("inputs", name, "goose"), "on_loss needs a GOOSE subscription to lose")
        assembler.values[signal.slot] = given.initial
        if given.goose:
            assembler.amend(signal.slot, writable=False)
            added.append(assembler.declare(f"{name}.OK", bit=True))
    return added


def _equations(node: Any, path: KeyPath, keys: set[str]) -> Iterator[tuple[KeyPath, str]]:
    if isinstance(node, str) and str(path[-1]).casefold() in keys:
        yield path, node
    elif isinstance(node, BaseModel | dict):
        for key, child in node.items() if isinstance(node, dict) else node:
            yield from _equations(child, (*path, key), keys)


def declare_links(context: Context, assignments: Sequence[Assignment]) -> list[int]:
    """Give each bit of another relay that an equation names a port here. Returns their slots."""
    if len(context.relay_names) < 2:
        return []
    uses: list[tuple[KeyPath, int, Name]] = [
        (("logic",), each.target.line, name)
        for each in assignments
        if each.expression
        for name in names(each.expression)
    ]
    kinds = {element_type(each.type) for each in context.settings.elements.values()}
    keys = BIT_KEYS | {key.casefold() for kind in kinds for key in kind.equation_keys}
    for path, text in _equations(context.settings, (), keys):
        if "." in text:
            with contextlib.suppress(EquationError):  # reported when the equation is compiled
                uses += [(path, 0, name) for name in names(parse_equation(text))]
    for path, first_line, name in uses:
        relay, _, signal = name.text.partition(".")
        other = context.relay_names.get(relay)
        if signal and other and other != context.name and not context.find(name.text):
            slot = context.assembler.declare(name.text, bit=True)
            context.assembler.amend(slot, channels=OTHER_RELAY)
            context.links[name.text] = LinkUse(other, signal, slot, path, first_line + name.line)
    return [link.slot for link in context.links.values()]


def port_table(context: Context, added: list[int]) -> Records:
    assembler = context.assembler
    slots = [*range(w.FIRST_PORT, len(w.FIXED_SIGNALS)), *added]
    ports = np.zeros(len(slots), PORT)
    ports["slot"] = slots
    ports["wanted"] = [assembler.values[slot] for slot in slots]
    ports["mode"] = [PULSE if s in w.PULSED else LEVEL if assembler.signals[s].bit else ANALOG for s in slots]
    for name, given in context.settings.inputs.items():
        if name in w.FIXED_PORTS:
            ports["debounce"][w.FIXED_PORTS[name]] = context.intervals(given.debounce)
    return ports
