"""Symmetrical components among a PMU's phasors, and the phases that they stand for."""

import cmath
import re
from collections.abc import Sequence
from typing import NamedTuple

from relayemu.formats.c37118 import Component
from relayemu.formats.waveforms import Channel
from relayemu.sources.records.channel_names import folded, role_of
from relayemu.sources.records.channel_sets import find_sets
from relayemu.sources.records.channel_units import CURRENT, VOLTAGE

_TURN = cmath.rect(1, 2 * cmath.pi / 3)
_ORDERS = {"0": 0, "ZERO": 0, "1": 1, "+": 1, "POS": 1, "2": 2, "-": 2, "NEG": 2}
# I1, V1LPM, 3I0, V_2 and V+; or a word, as in "Pos Seq".
_NAMED = re.compile(
    r"(?<![A-Z])(?P<triple>3)?[IVU][ _]?(?:(?P<sign>[012](?![0-9])|[+-](?![A-Z0-9]))|(?=POS|NEG|ZERO))"
)
_WORD = re.compile(r"(?<![A-Z])[IVU]?(?P<sign>POS|NEG|ZERO)(?:ITIVE|ATIVE|SEQ[A-Z]*)?(?![A-Z])")


class SequencePhasor(NamedTuple):
    order: int  # 0: zero sequence, 1: positive, 2: negative
    family: str  # the same for the three of one circuit
    weight: float = 1.0  # a third, for 3I0 and its like


def find_sequences(
    channels: Sequence[Channel], components: Sequence[Component | None]
) -> dict[int, SequencePhasor]:
    """By place. I1, I2 and I3 together are phases; I1 alone, or beside I2 and I0, is not."""
    sets = [found for quantity in (CURRENT, VOLTAGE) for found in find_sets(channels, quantity)]
    in_whole_set = {found[phase] for found in sets if found.keys() >= set("ABC") for phase in "ABC"}
    sequences = {}
    for place, (channel, component) in enumerate(zip(channels, components, strict=True)):
        name = folded(channel.name)
        short, worded = _NAMED.search(name), _WORD.search(name)
        match = worded or (short if short and short["sign"] else None)
        rest = name[: match.start("sign")] + name[match.end("sign") :] if match else ""
        triple = bool(short and short["triple"])
        family = f"{channel.circuit}|{channel.unit}|{rest.replace('3', '', triple)}"
        role = role_of(channel)
        # Zero is also what a PMU sends that leaves CFG-3's component unset.
        if component in (Component.POSITIVE, Component.NEGATIVE) or (
            component == Component.ZERO and not match and not (role and role.phase)
        ):
            sequences[place] = SequencePhasor(component, family, 1 / 3 if triple else 1.0)
        elif match and not component and place not in in_whole_set:
            sequences[place] = SequencePhasor(_ORDERS[match["sign"]], family, 1 / 3 if triple else 1.0)
    return sequences


def phases_from(positive: int, sequences: dict[int, SequencePhasor], acb: bool) -> list[dict[int, complex]]:
    """Phases A, B and C, each as weights by place: of all three components, or else of the positive alone."""
    family = [place for place, each in sequences.items() if each.family == sequences[positive].family]
    if sorted(sequences[place].order for place in family) != [0, 1, 2]:
        family = [positive]
    return [
        {place: sequences[place].weight * _TURN ** (-lag * sequences[place].order) for place in family}
        for lag in ((0, 2, 1) if acb else (0, 1, 2))
    ]
