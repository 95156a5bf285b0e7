"""Proposals for thermal, distance, differential, breaker failure and reclosing nodes."""

import itertools
import re
from collections.abc import Collection

from relayemu.formats.scl.basic_types import FLOATS, RANGES
from relayemu.tools.scl_import.proposal import Keys, Proposal
from relayemu.tools.scl_import.yaml_text import Typed

_MOST = 16  # elements of one type
_ZONES = 6  # of one element
_READY, _IN_PROGRESS, _NOT_READY = 1, 2, 12  # AutoRecSt


def add_bay_elements(proposal: Proposal, unscaled: Collection[str]) -> None:
    on_current: Keys = {"TC": 0} if "I" in unscaled else {}
    _add_thermal(proposal, on_current)
    _add_distance(proposal, {"TC": 0} if unscaled else {})
    _add_differential(proposal)
    _add_breaker_failure(proposal, on_current)
    if proposal.breaker:
        _add_recloser(proposal)


def _tie_stage(proposal: Proposal, node: str, name: str, operation: str = "Op") -> bool:
    return any([proposal.tie(f"{node}.Str", name), proposal.tie(f"{node}.{operation}", f"{name}T")])


def _add_thermal(proposal: Proposal, held: Keys) -> None:
    for count, node in enumerate(proposal.nodes("PTTR")[:_MOST], 1):
        if _tie_stage(proposal, node, name := f"49R{count}"):
            keys: Keys = {"type": "thermal", "PU": 6, "time_constant": Typed("10 min")}
            proposal.elements[name] = keys | held | {"description": node}
            proposal.pickups.append(name)
            proposal.tie(f"{node}.AlmThm", f"{name}.ALARM")
            proposal.tie(f"{node}.TmpRl", f"{name}.LEVEL", *FLOATS)


def _add_distance(proposal: Proposal, held: Keys) -> None:
    """The line is so short that no load comes near a zone."""
    devices = itertools.groupby(proposal.nodes("PDIS"), lambda node: node.partition("/")[0])
    for count, (device, nodes) in enumerate(itertools.islice(devices, _MOST), 1):
        name, zones = f"21D{count}", Keys()
        for step, node in enumerate(itertools.islice(nodes, _ZONES)):
            if _tie_stage(proposal, node, f"{name}.Z{step + 1}"):
                zones[f"Z{step + 1}"] = {"reach": 0.8 + 0.4 * step, "delay": Typed(f"{0.3 * step:g} s")}
        if zones:
            keys: Keys = {"type": "distance", "Z1": "1 @ 80", "Z0": "3 @ 80", "zones": zones}
            proposal.elements[name] = keys | {"switch_onto_fault": False} | held | {"description": device}
            proposal.pickups.append(name)


def _add_differential(proposal: Proposal) -> None:
    """No file gives the terminals' matching, and without it load would trip."""
    for node in proposal.nodes("PDIF"):
        if not proposal.has_terminals:
            proposal.notes.append(
                "to bind a PDIF, add a second stream as a terminal, and a differential element"
            )
            return
        is_for_earth = re.search("EF|GN?D", proposal.ied.nodes[node]["prefix"].upper())
        if not is_for_earth and _tie_stage(proposal, node, "87D"):
            proposal.elements["87D"] = {"type": "differential", "PU": 0.3, "TC": 0, "description": node}
            proposal.pickups.append("87D")
            proposal.notes.append("87D is held by TC: 0 until you have matched its terminals")
            return


def _of_the_breaker(proposal: Proposal, ln_class: str) -> list[str]:
    """Those in its device come first. The relay has one breaker, so only one of them is bound."""
    device = proposal.breaker.partition("/")[0]
    return sorted(proposal.nodes(ln_class), key=lambda node: not node.startswith(f"{device}/"))


def _add_breaker_failure(proposal: Proposal, held: Keys) -> None:
    for node in _of_the_breaker(proposal, "RBRF"):
        if _tie_stage(proposal, node, "50BF", "OpEx"):
            keys: Keys = {"type": Typed("breaker-failure"), "PU": 0.2, "delay": Typed("0.2 s")}
            proposal.elements["50BF"] = keys | held | {"description": node}
            return


def _add_recloser(proposal: Proposal) -> None:
    for node in _of_the_breaker(proposal, "RREC"):
        if any(proposal.tie(f"{node}.{name}", "79A.CLOSE") for name in ("OpCls", "Op")):  # Op in Edition 1
            proposal.elements["79A"] = {"type": "recloser", "shots": Typed("[1 s]"), "description": node}
            proposal.tie(f"{node}.RecCyc", "79A.SHOT", *RANGES)
            if proposal.tie(f"{node}.AutoRecSt", "RECLOSING", *RANGES):
                idle = f"({_READY} * 79AR + {_NOT_READY} * (NOT 79AR))"
                proposal.logic["RECLOSING"] = f"{_IN_PROGRESS} * 79A + {idle} * (NOT 79A)"
            return
