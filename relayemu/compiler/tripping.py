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


class _LossOfSource:
    """Tells which causes of a trip the loss of the source alone could raise.

    Without a source every measurement is 0 and every element is blocked, so `V1 < 50` and `NOT 59P` are
    true. A cause that reads SRCOK itself is left as its author wrote it.
    """

    def __init__(self, steps: Sequence[Step], elements: Sequence[Element]) -> None:
        measuring = [element for element in elements if "TC" in element.equations]
        self._blocked = {each.slot + part for each in measuring for part in range(w.EXTRA)}
        self._blocked |= {each.slot + w.EXTRA for each in measuring if each.type == "directional"}
        # What a blocked element shows of these says nothing of a fault.
        shown = {each.slot + part for each in measuring for part in (w.RESET, w.OQ, w.PU, w.TD, w.M, w.TTT)}
        self._raw = shown | set(range(w.MEASUREMENT_COUNT))
        self._blocked.add(w.FREQOK)
        self._writers = {slot: step for step in steps for slot in step.writes - self._blocked}
        self._sources = {slot: step.reads for slot, step in self._writers.items()}

    def could_raise(self, cause: Step) -> bool:
        behind = reachable(cause.reads, self._sources)
        inverted = cause.inverts.union(
            *(self._writers[slot].inverts for slot in behind & self._writers.keys())
        )
        risky = behind & self._raw or reachable(inverted, self._sources) & self._blocked
        return bool(risky) and w.SRCOK not in behind


def emit_trip(context: Context, elements: Sequence[Element]) -> None:
    assembler, settings = context.assembler, context.settings
    protection = [element for element in elements if element.protection]
    loss = _LossOfSource(assembler.steps, elements)
    if settings.trip is None:
        causes: list[Expression] = [Name(f"{each.name}T") for each in protection if not each.monitor]
    else:
        causes = _alternatives(context, context.parse(settings.trip, ("trip",)))
    step, total = assembler.step("TRIP"), assembler.constant(0.0)
    for cause in causes:
        part = Step(step.name, code=step.code)
        value = assembler.evaluate(part, cause, context.resolver(("trip",)))
        step.reads |= part.reads
        if loss.could_raise(part):
            step.emit(op.AND, supervised := assembler.scratch(), value, w.SRCOK)
            value = supervised
        step.emit(op.OR, joined := assembler.scratch(), total, value)
        total = joined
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
    step = assembler.step("targets")
    clear = context.bit(step, reset, ("target_reset",)) if reset else None
    for element in protection:
        target, timed_out = element.slot + w.TARGET, element.slot + w.TIMED_OUT
        if clear is not None:
            step.emit(op.LESS, target, clear, target)
        step.emit(op.LATCH_TARGET, target, timed_out, assembler.constant(1.0) if element.monitor else w.TRIP)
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
