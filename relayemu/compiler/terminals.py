"""A relay's sets of eight channels: the main one, whose signals have no prefix, and the further ones."""

import re

from relayemu.compiler.context import Context
from relayemu.engine import word as w
from relayemu.engine.program import Metering
from relayemu.engine.rows import ALL_VALID, DELTA_VOLTAGES, PHASE_VOLTAGES


def declare_terminals(context: Context) -> None:
    assembler = context.assembler
    for number, name in enumerate(context.settings.terminals, 1):
        if name == "MAIN" or not re.fullmatch(r"[A-Z][A-Z0-9_]{0,15}", name) or context.find(name):
            cause = (
                "a terminal's name is a letter and up to 15 letters, digits and _; not main, nor a signal's"
            )
            context.report(("terminals", name), cause)
        for signal in w.FIXED_SIGNALS[: w.TERMINAL_SLOTS]:
            slot = assembler.declare(f"{name}.{signal.name}", bit=signal.bit, unit=signal.unit)
            assembler.amend(slot, terminal=name, channels=signal.channels << w.TERMINAL_BITS * number)
            context.owners[f"{name}.{signal.name}"] = f"the terminal {name}"


def first_slot(context: Context, terminal: str) -> int:
    return context.assembler.by_name[f"{terminal}.IA"].slot if terminal else 0


def meter_terminals(context: Context) -> tuple[Metering, ...]:
    settings, read = context.settings, set[int]().union(*(step.reads for step in context.assembler.steps))
    if settings.demand.time.amount == 0:
        context.report(("demand", "time"), "must be above 0")
    metered, lender = [], settings.terminals.get(settings.voltage_terminal or "")
    for name, terminal in {"": settings, **settings.terminals}.items():
        first, needed, delta = (
            first_slot(context, name),
            0,
            (lender if lender and not name else terminal).voltages == "delta",
        )
        for signal in w.FIXED_SIGNALS[: w.TERMINAL_SLOTS]:
            needed |= signal.channels & ALL_VALID if first + signal.slot in read else 0
        for slot in range(w.DEMAND, w.IDEMMAX + 1):
            context.assembler.values[first + slot] = settings.demand.initial
        metering = Metering(
            name=name,
            first_slot=first,
            voltage_terminal=["", *settings.terminals].index(settings.voltage_terminal or "")
            if lender and not name
            else 0,
            has_source=bool(name or (settings.source and settings.source.kind)),
            needed_channels=needed & ~PHASE_VOLTAGES | DELTA_VOLTAGES
            if delta and needed & PHASE_VOLTAGES
            else needed,
            acb=settings.rotation == "ACB",
            delta=delta,
            demand_time=settings.demand.time.seconds(settings.frequency),
            nominal_voltage=terminal.nominal_voltage or 0.0,
            ride_through=context.intervals(settings.longest_hold),
        )
        metered.append(metering)
    return tuple(metered)
