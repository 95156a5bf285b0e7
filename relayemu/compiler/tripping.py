"""Trip, close, breaker, targets and outputs."""

from collections.abc import Sequence

from relayemu.compiler.assembler import Step
from relayemu.compiler.context import Context
from relayemu.compiler.ordering import reachable
from relayemu.compiler.variables import gives_a_bit
from relayemu.engine import block_kinds as kinds
from relayemu.engine import opcodes as op
from relayemu.engine import word as w
from relayemu.engine.program import Element
from relayemu.logic.syntax import Expression, Name, Operation


def sources_of(steps: Sequence[Step]) -> dict[int, set[int]]:
    """For each slot that the steps write, the slots that it is computed from."""
    return {slot: step.reads for step in steps for slot in step.writes}


def _alternatives(context: Context, expression: Expression) -> list[Expression]:
    if isinstance(expression, Operation) and expression.operator in ("OR", "+"):
        parts = [part for operand in expression.operands for part in _alternatives(context, operand)]
        if expression.operator == "OR" or all(gives_a_bit(context, part) for part in parts):
            return parts
    return [expression]


def emit_trip(context: Context, elements: Sequence[Element]) -> None:
    """A cause that reads a measurement past the protection elements counts only while SRCOK is up.

    Without a source every measurement is 0, and `V1 < 50` would trip. A cause that reads SRCOK itself is
    left as its author wrote it.
    """
    assembler, settings = context.assembler, context.settings
    protection = [element for element in elements if element.protection]
    guarded = {element.slot + bit for element in protection for bit in (w.PICKED_UP, w.TIMED_OUT, w.TRAVEL)}
    sources = {slot: reads for slot, reads in sources_of(assembler.steps).items() if slot not in guarded}
    if settings.trip is None:
        causes: list[Expression] = [Name(f"{each.name}T") for each in protection if not each.monitor]
    else:
        causes = _alternatives(context, context.parse(settings.trip, ("trip",)))
    step, total = assembler.step("TRIP"), assembler.constant(0.0)
    for cause in causes:
        part = Step(step.name, code=step.code)
        value = assembler.evaluate(part, cause, context.resolver(("trip",)))
        step.reads |= part.reads
        behind = reachable(part.reads, sources)
        if w.SRCOK not in behind and any(slot < w.MEASUREMENT_COUNT for slot in behind):
            step.emit(op.AND, supervised := assembler.scratch(), value, w.SRCOK)
            value = supervised
        step.emit(op.OR, joined := assembler.scratch(), total, value)
        total = joined
    feeding = reachable(step.reads, sources_of(assembler.steps))
    fields = {
        "cause_slot": assembler.as_bit(step, total, "cause"),
        "unlatch_slot": context.bit(step, settings.unlatch, ("unlatch",)),
        "duration": context.intervals(settings.trip_duration),
    }
    step.emit(op.TRIP, a=assembler.block("trip", kinds.TRIP, fields))
    step.writes |= {w.TRIP, w.TRIP_COUNT}
    _emit_targets(context, protection, feeding)


def _emit_targets(context: Context, protection: Sequence[Element], feeding_trip: set[int]) -> None:
    assembler, reset = context.assembler, context.settings.target_reset
    step = assembler.step("targets")
    clear = context.bit(step, reset, ("target_reset",)) if reset else None
    for element in protection:
        target, timed_out = element.slot + w.TARGET, element.slot + w.TIMED_OUT
        trips = bool({timed_out, element.slot} & feeding_trip) and not element.monitor
        if clear is not None:
            step.emit(op.LESS, target, clear, target)
        step.emit(op.LATCH_TARGET, target, timed_out, w.TRIP if trips else assembler.constant(1.0))
        step.reads |= {timed_out, w.TRIP}
        step.writes.add(target)


def emit_switching(context: Context) -> None:
    assembler, settings = context.assembler, context.settings
    step = assembler.step("CLOSE")
    cause = context.bit(step, settings.close, ("close",))
    fields = {"cause_slot": cause, "duration": context.intervals(settings.trip_duration)}
    step.emit(op.CLOSE, a=assembler.block("close", kinds.CLOSE, fields))
    step.reads.add(w.TRIP)
    step.writes.add(w.CLOSE)
    if breaker := settings.breaker:
        step = assembler.step("52A")
        fields = {
            "stuck_slot": context.bit(step, breaker.stuck, ("breaker", "stuck")),
            "open_time": context.intervals(breaker.open_time),
            "close_time": context.intervals(breaker.close_time),
        }
        step.emit(op.BREAKER, a=assembler.block("breaker", kinds.BREAKER, fields))
        step.reads |= {w.TRIP, w.CLOSE}
        step.writes |= {w.BREAKER_CLOSED, w.BREAKER_COUNT}
        assembler.values[w.BREAKER_CLOSED] = breaker.initial == "closed"


def emit_outputs(context: Context) -> None:
    assembler, settings = context.assembler, context.settings
    assembler.step("MATHERR").emit(op.SHOW_MATH_ERROR)
    if settings.ER:
        step = assembler.step("ER")
        step.emit(op.STORE_BIT, w.ER, context.analog(step, settings.ER, ("ER",)), w.ER)
        step.writes.add(w.ER)
    for name, output in settings.outputs.items():
        signal = assembler.by_name.get(name)
        if not signal or not w.OUTPUTS <= signal.slot < w.OUTPUTS + w.OUTPUT_COUNT:
            context.report(("outputs", name), "the outputs are OUT101 to OUT132")
            continue
        step = assembler.step(name)
        value = context.analog(step, output.equation, ("outputs", name, "equation"))
        if output.failsafe:
            step.emit(op.NOT, inverted := assembler.scratch(), value)
            value, assembler.values[signal.slot] = inverted, 1.0
        step.emit(op.STORE_BIT, signal.slot, value, signal.slot)
        step.writes.add(signal.slot)
