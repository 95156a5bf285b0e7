"""Declares and compiles a relay's elements, each as its type says."""

from relayemu.compiler.assembler import Step
from relayemu.compiler.context import Context
from relayemu.compiler.site import Site
from relayemu.compiler.slips import warn_of_element
from relayemu.engine import opcodes as op
from relayemu.engine import word as w
from relayemu.engine.element_types import FOLDERS, element_type
from relayemu.engine.program import Element
from relayemu.settings.document import KeyPath
from relayemu.settings.elements import ElementSettings


def _is_device_number(name: str) -> bool:
    return name.isdigit() and len(name) == 2


def declare_elements(context: Context) -> dict[str, int]:
    """Returns each element's first slot."""
    assembler, slots = context.assembler, {}
    for name, settings in context.settings.elements.items():
        endings = [(ending, True, "") for ending in w.ELEMENT_BITS]
        endings += [(ending, False, "s" * (ending == ".TTT")) for ending in w.ELEMENT_ANALOGS]
        endings += [(own.ending, own.bit, own.unit) for own in element_type(settings.type).signals(settings)]
        # Equations cannot spell a bare device number, and reach that element's pickup as 51P.
        spelt = [name + (ending or "P" * _is_device_number(name)) for ending, *_ in endings]
        causes = (context.collision(each) for each in spelt)
        if cause := "a name cannot hold a dot" if "." in name else next(filter(None, causes), None):
            context.report(("elements", name), cause)
        slots[name] = len(assembler.signals)
        for ending, bit, unit in endings:
            assembler.declare(name + ending, bit=bit, unit=unit)
            context.owners[name + ending] = f"the element {name}"
        assembler.values[slots[name] + w.RESET] = 1.0
        assembler.values[slots[name] + w.TTT] = w.NEVER
        if _is_device_number(name):
            context.owners[f"{name}P"] = f"the element {name}"
        context.aliases[f"{name}P"] = assembler.signals[slots[name]]
    return slots


def emit_element(
    context: Context, step: Step, slot: int, settings: ElementSettings, path: KeyPath
) -> Element:
    kind = element_type(settings.type)
    site = Site(context, step, slot, path, op.FIRST_ELEMENT + op.KERNELS.index(FOLDERS[settings.type]))
    kind.emit(site, settings)
    warn_of_element(site, settings)
    monitor = getattr(settings, "monitor", False)
    element = Element(
        step.name,
        kind,
        slot,
        kind.signals(settings),
        monitor,
        site.equations,
        site.constants,
        site.results,
        site.curve,
    )
    step.writes |= set(element.slots) - {slot + w.TARGET}
    step.reads |= {w.ENABLED} if kind.measuring else set()
    step.facts = kind.facts
    return element
