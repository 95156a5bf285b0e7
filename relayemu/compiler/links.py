"""Checks the references between relays."""

import graphlib
from collections.abc import Mapping

from relayemu.compiler.context import Context
from relayemu.compiler.ordering import reachable
from relayemu.engine import word as w
from relayemu.engine.program import Program
from relayemu.errors import UserError


def check_links(contexts: Mapping[str, Context], programs: Mapping[str, Program]) -> None:
    """Each link must name a bit, and no bit may feed itself through other relays."""
    feeds: dict[tuple[str, str], set[tuple[str, str]]] = {}
    sources: dict[str, dict[int, set[int]]] = {}
    for context in contexts.values():
        for name, link in context.links.items():
            try:
                signal = programs[link.relay].signal(link.signal)
            except UserError as error:
                context.report(link.path, str(error), link.line)
                continue
            if not signal.bit:
                context.report(link.path, f"{name} is a number; only bits pass between relays", link.line)
            other = contexts[link.relay]
            if link.relay not in sources:
                steps = other.assembler.steps
                sources[link.relay] = {slot: step.reads for step in steps for slot in step.writes}
                # A breaker's position is the plant's answer to a trip, not more logic.
                sources[link.relay].pop(w.BREAKER_CLOSED, None)
            behind = reachable({signal.slot}, sources[link.relay])
            feeds[context.name, name] = {
                (other.name, key) for key, use in other.links.items() if use.slot in behind
            }
    try:
        graphlib.TopologicalSorter(feeds).prepare()
    except graphlib.CycleError as error:
        loop = error.args[1]
        link = contexts[loop[0][0]].links[loop[0][1]]
        cause = f"a loop between relays would seal itself in: {' -> '.join(name for _, name in loop)}"
        contexts[loop[0][0]].report(link.path, f"{cause}; send an element's bit in place of TRIP", link.line)
