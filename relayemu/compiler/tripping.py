"""Trip, close, breaker, targets and outputs."""

from collections.abc import Sequence

from relayemu.compiler.context import Context
from relayemu.engine import block_kinds as kinds
from relayemu.engine import opcodes as op
from relayemu.engine import word as w
from relayemu.engine.program import Element
from relayemu.settings.elements import BreakerSettings


def emit_trip(context: Context, elements: Sequence[Element]) -> None:
    assembler, settings = context.assembler, context.settings
    protection = [element for element in elements if element.protection]
    step = assembler.step("TRIP", facts=True)
    if settings.trip is None:
        total = assembler.constant(0.0)
        for timed_out in (each.slot + w.TIMED_OUT for each in protection if not each.monitor):
            step.emit(op.OR, joined := assembler.scratch(), total, timed_out)
            step.reads.add(timed_out)
            total = joined
    else:
        total = context.analog(step, settings.trip, ("trip",))
    fields = {
        "cause_slot": assembler.as_bit(step, total, "cause"),
        "unlatch_slot": context.bit(step, settings.unlatch, ("unlatch",)),
        "duration": context.intervals(settings.trip_duration),
    }
    step.emit(op.TRIP, a=assembler.block("trip", kinds.TRIP, fields))
    step.writes |= {w.TRIP, w.TRIP_COUNT}
    _emit_targets(context, protection)


def _emit_targets(context: Context, protection: Sequence[Element]) -> None:
    assembler, reset = context.assembler, context.settings.target_reset
    step = assembler.step("targets", facts=True)
    if reset:
        step.emit(op.SURE, clear := assembler.scratch(), context.bit(step, reset, ("target_reset",)))
    for element in protection:
        target, timed_out = element.slot + w.TARGET, element.slot + w.TIMED_OUT
        if reset:
            step.emit(op.LESS, target, clear, target)
        step.emit(op.LATCH_TARGET, target, timed_out, assembler.constant(1.0) if element.monitor else w.TRIP)
        step.reads |= {timed_out, w.TRIP}
        step.writes.add(target)


def emit_switching(context: Context, elements: Sequence[Element]) -> None:
    assembler, settings = context.assembler, context.settings
    step = assembler.step("CLOSE", facts=True)
    cause = context.bit(step, settings.close, ("close",))
    for element in elements:
        for slot in (slot for slot, own in enumerate(element.own, element.slot + w.EXTRA) if own.closes):
            step.emit(op.OR, joined := assembler.scratch(), cause, slot)
            step.reads.add(slot)
            cause = joined
    fields = {"cause_slot": cause, "duration": context.intervals(settings.trip_duration)}
    step.emit(op.CLOSE, a=assembler.block("close", kinds.CLOSE, fields))
    step.reads.add(w.TRIP)
    step.writes.add(w.CLOSE)
    if breaker := settings.breaker:
        step = assembler.step("52A", facts=True)
        listed = [name for name, each in settings.elements.items() if isinstance(each, BreakerSettings)]
        path = ("elements", listed[0]) if listed else ("breaker",)
        fields = {
            "stuck_slot": context.bit(step, breaker.stuck, (*path, "stuck")),
            "open_time": context.intervals(breaker.open_time),
            "close_time": context.intervals(breaker.close_time),
        }
        step.emit(op.BREAKER, a=assembler.block("breaker", kinds.BREAKER, fields))
        step.reads |= {w.TRIP, w.CLOSE}
        step.writes |= {w.BREAKER_CLOSED, w.BREAKER_COUNT}
        assembler.values[w.BREAKER_CLOSED] = breaker.initial == "closed"


def emit_outputs(context: Context) -> None:
    assembler, settings = context.assembler, context.settings
    if settings.ER:
        step = assembler.step("ER")
        step.emit(op.CONTACT, w.ER, context.analog(step, settings.ER, ("ER",)), w.ER)
        step.writes.add(w.ER)
    for name, output in settings.outputs.items():
        signal = assembler.by_name.get(name)
        if not signal or not w.OUTPUTS <= signal.slot < w.OUTPUTS + w.OUTPUT_COUNT:
            context.report(("outputs", name), "the outputs are OUT101 to OUT132")
            continue
        step = assembler.step(name)
        value = context.analog(step, output.equation, ("outputs", name, "equation"))
        if output.failsafe:
            step.emit(op.CONTACT, asserted := assembler.memory(f"{name} asserted"), value, asserted)
            step.emit(op.NOT, signal.slot, asserted)
            assembler.values[signal.slot] = 1.0
        else:
            step.emit(op.NOT, free := assembler.scratch(), w.BLOCKED)
            step.emit(op.AND, passed := assembler.scratch(), value, free)
            step.emit(op.CONTACT, signal.slot, passed, signal.slot)
        step.writes.add(signal.slot)
