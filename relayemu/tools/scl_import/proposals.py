"""Elements and bindings for an IED, proposed from the classes of its logical nodes."""

import itertools
import re
from collections.abc import Collection

from relayemu.formats.scl.basic_types import FLOATS, RANGES
from relayemu.formats.scl.ied import Ied
from relayemu.tools.scl_import.bay_elements import add_bay_elements
from relayemu.tools.scl_import.proposal import Keys, Proposal
from relayemu.tools.scl_import.yaml_text import Typed

MAX_ELEMENTS = 200
_INVERSE: Keys = {"type": Typed("inverse-time"), "TD": 0.1, "curve": Typed("IEC-SI")}
_INSTANT: Keys = {"type": "instantaneous"}
_OVER: Keys = {"type": Typed("definite-time"), "delay": Typed("1 s")}
_UNDER = _OVER | {"mode": "under"}
# By class: the device number, the keys, and for each kind of stage its quantity and a secondary pickup
# that neither a 1 A nor a 5 A relay reaches under load.
_STAGES: dict[str, tuple[str, Keys, dict[str, tuple[str, float]]]] = {
    "PTOC": ("51", _INVERSE, {"P": ("IMAX", 6), "G": ("IG", 1.5), "Q": ("3I2", 3)}),
    "PIOC": ("50", _INSTANT, {"P": ("IMAX", 30), "G": ("IG", 15), "Q": ("3I2", 15)}),
    "PTOV": ("59", _OVER, {"P": ("VMAX", 140), "G": ("3V0", 60), "Q": ("3V2", 60)}),
    "PTUV": ("27", _UNDER | {"TC": Typed("VMAX > 10 AND NOT LOP")}, {"P": ("VMIN", 40)}),
    "PTOF": ("81O", _OVER, {"": ("FREQ", 2)}),  # this and the next from the nominal frequency
    "PTUF": ("81U", _UNDER, {"": ("FREQ", -2)}),
}
_KINDS = {"Q": r"NS|NEG|^Q|[IUV]2", "G": r"EF|GN?D|^ROV|^RES|[IUV]0|^[GNE]\d*_?$|EARTH|GROUND"}
_STATISTICS = re.compile(r"(AVG?|MAX?|MIN?|DMD|DEM)_?$", re.IGNORECASE)
_METERED = {"TotW": "P", "TotVAr": "Q", "Hz": "FREQ"} | {
    f"PPV.phs{pair}": f"V{pair}" for pair in ("AB", "BC", "CA")
}
for _phases, _sequence, _x in (("A", "SeqA", "I"), ("PhV", "SeqV", "V")):
    _METERED |= {f"{_phases}.phs{phase}": _x + phase for phase in "ABC"}
    _METERED |= {f"{_phases}.neut": f"{_x}N", f"{_phases}.res": f"3{_x}0"}
    _METERED |= {f"{_sequence}.c1": f"{_x}1", f"{_sequence}.c2": f"3{_x}2", f"{_sequence}.c3": f"3{_x}0"}


def propose(ied: Ied, frequency: int, unscaled: Collection[str], has_terminals: bool) -> Proposal:
    """`unscaled` has I or V if a stream brings that quantity with no ratio, so that no pickup is safe."""
    proposal = Proposal(ied, has_terminals)
    _add_stages(proposal, frequency, unscaled)
    _add_breaker(proposal)
    add_bay_elements(proposal, unscaled)
    _add_trip(proposal)
    _add_metering(proposal)
    for node, name, command in (("LLN0", "LEDRs", "TRGTR"), ("RDRE", "RcdTrg", "CMD.REPORT")):
        for each in proposal.nodes(node):
            if (value := ied.get(f"{each}.{name}.Oper.ctlVal")) and value.basic_type == "BOOLEAN":
                proposal.bind[f"{each}.{name}.Oper"] = command
    if proposal.elements:
        proposal.notes.append("the elements' pickups and times are placeholders; set them")
    if unscaled and any(each.get("TC") == 0 for each in proposal.elements.values()):
        proposal.notes.append("the stream has no ratio, so elements are held by TC: 0 until you set theirs")
    bound = {reference.partition(".")[0] for reference in proposal.bind}
    rest = {tag["lnClass"] for name, tag in ied.nodes.items() if name not in bound}
    if classes := sorted(each for each in rest if re.match("P(?!TRC)|X|RBRF|RREC", each)):
        proposal.notes.append(f"some nodes of {', '.join(classes)} are not bound")
    return proposal


def _add_stages(proposal: Proposal, frequency: int, unscaled: Collection[str]) -> None:
    for node in proposal.nodes(*_STAGES)[:MAX_ELEMENTS]:
        tag = proposal.ied.nodes[node]
        number, keys, stages = _STAGES[tag["lnClass"]]
        hints = tag["prefix"].upper(), *re.findall(r"\bEF\b|_EF_|EARTH|GROUND", tag["desc"].upper())
        kinds = (kind for kind, hint in _KINDS.items() if any(re.search(hint, each) for each in hints))
        kind = next((each for each in kinds if each in stages), next(iter(stages)))
        names = (f"{number}{kind}{count if count > 1 else ''}" for count in itertools.count(1))
        name = next(each for each in names if each not in proposal.elements)
        if not any([proposal.tie(f"{node}.Str", name), proposal.tie(f"{node}.Op", f"{name}T")]):
            continue
        quantity, pickup = stages[kind]
        element = {
            "type": keys["type"],
            "OQ": Typed(quantity),
            "PU": pickup + frequency * (quantity == "FREQ"),
        }
        element |= keys | ({"TC": 0} if quantity.lstrip("3")[0] in unscaled else {})
        proposal.elements[name] = element | {"description": node}
        proposal.pickups.append(name)


def _add_trip(proposal: Proposal) -> None:
    """A PTRC without Tr, in a device with none, only sums up one function."""
    nodes = proposal.nodes("PTRC")
    devices = {node.partition("/")[0] for node in nodes if proposal.ied.main(f"{node}.Tr")}
    for node in [each for each in nodes if each.partition("/")[0] in devices] or nodes[:1]:
        proposal.tie(f"{node}.Tr", "TRIP")
        proposal.tie(f"{node}.Op", "TRIP")
        if proposal.pickups and proposal.tie(f"{node}.Str", "START"):
            proposal.logic["START"] = " OR ".join(proposal.pickups)


def _add_breaker(proposal: Proposal) -> None:
    """The first breaker with its poles, and the switch controller named like it, or else the first."""

    def family(node: str) -> tuple[str, str]:
        return node.partition("/")[0], proposal.ied.nodes[node]["prefix"]

    if not (breakers := proposal.nodes("XCBR")):
        return
    own = [node for node in breakers if family(node) == family(breakers[0])]
    poles = [
        node
        for node in own[1:]
        if re.search(r"(?i)\b(ph\w*|pole|L[123])\b", proposal.ied.nodes[node]["desc"])
    ]
    switches = sorted(
        proposal.nodes("CSWI"),
        key=lambda node: [a != b for a, b in zip(family(node), family(own[0]), strict=True)],
    )
    for node in (own[0], *poles, *switches[:1]):
        if proposal.tie(f"{node}.Pos", "52A.POS", "Dbpos"):
            proposal.breaker = own[0]
    proposal.tie(f"{own[0]}.OpCnt", "52A.COUNT", "INT32", "INT32U")


def _add_metering(proposal: Proposal) -> None:
    """Each measurement goes to the first node that has it; another may be of another winding."""
    nodes = [
        each
        for each in proposal.nodes("MMXU", "MSQI")
        if not _STATISTICS.search(proposal.ied.nodes[each]["prefix"])
    ]
    waiting = dict(_METERED)
    for node, (name, signal) in itertools.product(nodes, _METERED.items()):
        if name in waiting and proposal.tie(f"{node}.{name}", signal, *FLOATS, *RANGES):
            del waiting[name]
            if "." in name and (angle := proposal.ied.get(f"{node}.{name}.cVal.ang.f")):
                proposal.bind[angle.reference] = f"{signal}.ANG"
