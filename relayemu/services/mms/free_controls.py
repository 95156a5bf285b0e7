"""The controls of a user's IED that no signal takes. A command moves their status, as the plant would."""

import re
from collections.abc import Callable, Iterator

from relayemu.compiler.stand_in import StandIn
from relayemu.errors import UserError
from relayemu.formats.scl.attributes import Value
from relayemu.formats.scl.basic_types import FLOATS, RANGES
from relayemu.formats.scl.ied import STATES, Attribute, Ied

_VALUE = re.compile(r"\.Oper\.ctlVal(\.[if])?$")
_STEPS = {0: 0, 1: -1, 2: 1}  # stop, lower, higher
_PARTNERS = {"CSWI": ("XSWI", "XCBR"), "XSWI": ("CSWI",), "XCBR": ("CSWI",)}


def free_controls(bound: StandIn) -> Iterator[str]:
    """Not those that would seem to move what a signal shows, or to switch off protection that goes on."""
    ied, tied = bound.ied, [tie.attribute for tie in bound.ties.values() if not tie.is_implied]
    taken = {*bound.controls, *(each.holder for each in tied), *(f"{each.node}.Mod" for each in tied)}
    for node in ied.nodes:
        objects = (f"{node}.{each.holder}" for path, each in ied.shape(node).items() if _VALUE.search(path))
        yield from (each for each in dict.fromkeys(objects) if taken.isdisjoint(_moved(ied, each)))


def _moved(ied: Ied, data_object: str) -> list[str]:
    """A switch and the controller that is named like it move together."""
    node, _, path = data_object.partition(".")
    tag, device = ied.nodes[node], node.partition("/")[0]
    classes = _PARTNERS.get(tag["lnClass"], ()) if path == "Pos" else ()
    partners = (f"{device}/{tag['prefix']}{each}{tag['inst']}.Pos" for each in classes)
    return [data_object, *[each for each in partners if ied.main(each)][:1]]


def outcome(
    ied: Ied, data_object: str, wanted: float, present: Callable[[str], Value]
) -> dict[str, object] | None:
    """The points that a command sets; None if a switch is there already. Raises `UserError`."""
    if not (status := ied.main(data_object)):
        return {}
    if status.basic_type == "Dbpos":
        if present(status.reference) == ied.checked(status, bool(wanted)):
            return None
        return dict.fromkeys(_moved(ied, data_object), bool(wanted))
    if (command := ied.get(f"{data_object}.Oper.ctlVal")) and _is_a_step(command, status):
        if wanted not in _STEPS:
            raise UserError(f"{data_object} takes stop, lower or higher")
        size = _setting(ied, status, "stepSize", present) if status.name.startswith("mxVal") else None
        wanted = float(present(status.reference)) + _STEPS[int(wanted)] * (size or 1)
    least, most = (_setting(ied, status, name, present) for name in ("minVal", "maxVal"))
    if least is not None and most is not None and least < most and not least <= wanted <= most:
        raise UserError(f"{data_object} goes from {least:g} to {most:g}")
    if wanted not in STATES.get(status.declared.holder, [wanted]):
        raise UserError(f"{data_object} has no state {wanted:g}")
    return {status.reference: wanted}


def _is_a_step(command: Attribute, status: Attribute) -> bool:
    """Some files make stop, lower and higher an enumeration."""
    return command.basic_type == "Tcmd" or (command.basic_type == "Enum" and status.name != "stVal")


def _setting(ied: Ied, status: Attribute, name: str, present: Callable[[str], Value]) -> float | None:
    part = status.name.removeprefix("mxVal") if status.name.startswith("mxVal") else ""
    found = ied.get(f"{status.holder}.{name}{part}")
    return float(present(found.reference)) if found and found.basic_type in (*FLOATS, *RANGES) else None
