"""One relay's settings to its program."""

import numpy as np

from relayemu.compiler import groups, inputs, slips, terminals, tripping, variables
from relayemu.compiler.assembler import Step
from relayemu.compiler.context import Context
from relayemu.compiler.dependence import Dependence
from relayemu.compiler.elements import declare_elements
from relayemu.compiler.ordering import in_dependency_order
from relayemu.engine import word as w
from relayemu.engine.opcodes import INSTRUCTION, SHOW_MATH_ERROR
from relayemu.engine.program import Element, Link, Program

_DRIVEN_BY_SETTINGS = (w.BREAKER_CLOSED, w.ER, *range(w.OUTPUTS, w.OUTPUTS + w.OUTPUT_COUNT))


def compile_relay(context: Context) -> Program:
    """Mistakes go to the context's problems; the program is then fit only for looking up names."""
    assembler, settings = context.assembler, context.settings
    terminals.declare_terminals(context)
    groups.declare_groups(context)
    ports = inputs.declare_inputs(context)
    element_slots = declare_elements(context)
    assignments = variables.declare_variables(context, variables.parse_logic(context))
    ports += inputs.declare_links(context, assignments)
    variables.settle_types(context, assignments)
    assembler.values[w.ENABLED] = 1.0

    prologue = assembler.step("last interval")
    groups.emit_group_selection(context)
    variables.emit_logic(context, assignments, prologue)
    elements = [groups.emit_in_every_group(context, name, slot) for name, slot in element_slots.items()]
    first_late = len(assembler.steps)
    tripping.emit_trip(context, elements)
    tripping.emit_switching(context, elements)
    first_output = len(assembler.steps)
    tripping.emit_outputs(context)
    slips.warn_of_relay(context, elements, assignments)
    ordered = _ordered(assembler.steps, first_late, first_output)
    dependence = Dependence(assembler, ordered)
    dependence.mark_signals()
    dependence.trust_memories()
    block_memory = assembler.block_memory()
    for finish in context.finishers:
        finish(block_memory)

    written = {slot: turn for turn, step in enumerate(ordered) for slot in step.writes}
    idle = frozenset(_DRIVEN_BY_SETTINGS) - written.keys()
    first_added = len(w.FIXED_PORTS)
    return Program(
        name=context.name,
        frequency=settings.frequency,
        signals=tuple(assembler.signals),
        elements=tuple(elements),
        links=tuple(
            Link(use.relay, use.signal, first_added + ports.index(use.slot)) for use in context.links.values()
        ),
        terminals=terminals.meter_terminals(context),
        initial_word=np.array(assembler.values, np.float64),
        initial_quality=dependence.initial_quality(_unused_slots(elements)),
        code=np.array([line for step in (assembler.shared, *ordered) for line in step.code], INSTRUCTION),
        ports=inputs.port_table(context, ports),
        blocks=tuple(assembler.blocks),
        block_memory=block_memory,
        memory_slots=assembler.memory_slots,
        idle_slots=idle,
        event_order=_event_order(assembler.signals, written | dict.fromkeys(idle, -2)),
    )


def _unused_slots(elements: list[Element]) -> set[int]:
    """Every element has an OQ, a PU and a TD. Nothing would ever make those known that its type lacks."""
    return {
        each.slot + offset
        for each in elements
        for key, offset in (("OQ", w.OQ), ("PU", w.PU), ("TD", w.TD))
        if key not in each.kind.equation_keys and not (key == "OQ" and each.kind.measuring)
    }


def _ordered(steps: list[Step], first_late: int, first_output: int) -> list[Step]:
    """The late steps are trip, breaker and outputs: a loop through them is cut where it comes back."""
    writer = {slot: number for number, step in enumerate(steps) for slot in step.writes}
    needs = [{writer[slot] for slot in step.reads if slot in writer} for step in steps]
    # An output may be an alarm for MATHERR, so it waits until all else has had its chance to set that.
    for number in range(first_output, len(steps)):
        if w.MATHERR in steps[number].reads:
            needs[number] |= set(range(first_output))
            steps[number].code.insert(0, (SHOW_MATH_ERROR, 0, 0, 0))
    return [steps[number] for number in in_dependency_order(needs, first_late)]


def _event_order(signals: list[w.Signal], turns: dict[int, int]) -> tuple[w.Signal, ...]:
    """Inputs, then the state of the source, then the rest as it is computed: a cause before its effect."""

    def place(signal: w.Signal) -> int:
        return turns.get(signal.slot, -2 if signal.slot >= w.FIRST_PORT and not signal.terminal else -1)

    return tuple(sorted((signal for signal in signals if signal.bit), key=place))
