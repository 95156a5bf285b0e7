"""The three-phase sets among a record's channels."""

import re
from collections.abc import Sequence

from relayemu.formats.waveforms import Channel
from relayemu.sources.records.channel_names import (
    LINES,
    LONGEST_NAME,
    NEUTRAL,
    PHASES,
    RESIDUAL,
    Role,
    folded,
    role_of,
)
from relayemu.sources.records.channel_units import channel_unit

_LETTER_RUNS = ("ABC", "RST", "UVW", "RYB", "RWB", "ABV")

ChannelSet = dict[str, int]  # a channel's place in the record, by phase


def find_sets(channels: Sequence[Channel], quantity: str) -> list[ChannelSet]:
    """The sets that fit best: whole ones before partial ones, and phase voltages before line voltages."""
    roles = {
        place: role
        for place, channel in enumerate(channels)
        if (role := role_of(channel)) and role.quantity == quantity
    }
    _rename_lettered_runs(roles, channels)
    with_unit = {place: role for place, role in roles.items() if channel_unit(channels[place].unit).quantity}
    if any(len(found) == 3 for found in _grouped(with_unit, PHASES)):
        roles = with_unit  # a name alone, such as a variable's, is no rival to these
    wye, delta = _grouped(roles, PHASES), _grouped(roles, LINES if quantity == "V" else ())
    sets = (
        [found for found in wye if len(found) == 3]
        or [found for found in delta if len(found) >= 2]
        or [found for found in wye if len(found) == 2]
        or wye
    )
    neutrals = [place for place, role in roles.items() if role.phase in (NEUTRAL, RESIDUAL)]
    neutrals.sort(key=lambda place: roles[place].phase != NEUTRAL)
    if not sets:
        return [{NEUTRAL if place in neutrals else "A": place} for place in roles]
    for found in sets:
        family, last = roles[min(found.values())].family, max(found.values())
        near = [place for place in neutrals if roles[place].family == family]
        near = (
            near or [place for place in neutrals if place == last + 1] or (neutrals if len(sets) == 1 else [])
        )
        if near:
            found[NEUTRAL] = min(near, key=lambda place: (roles[place].phase != NEUTRAL, abs(place - last)))
    return sorted(sets, key=lambda found: min(found.values()))


def _rename_lettered_runs(roles: dict[int, Role], channels: Sequence[Channel]) -> None:
    """Three neighbours that differ only in a run of phase letters are a set, whatever each seems alone."""
    for place in list(roles):
        run = range(place, place + 3)
        if not all(each in roles for each in run) or {roles[each].phase for each in run} == set(PHASES):
            continue
        names = [folded(f"{channels[each].name[:LONGEST_NAME]}|{channels[each].circuit}") for each in run]
        fields = "".join(folded(channels[each].phase) for each in run)
        differing = [at for at, letters in enumerate(zip(*names, strict=False)) if len(set(letters)) > 1]
        same_length = len(set(map(len, names))) == 1
        if fields in _LETTER_RUNS or (same_length and len(differing) == 1 and _is_run(names, differing[0])):
            for each, phase in zip(run, PHASES, strict=True):
                roles[each] = Role(roles[each].quantity, phase, roles[place].family)


def _is_run(names: list[str], at: int) -> bool:
    letters = "".join(name[at] for name in names)
    if re.search(r"ABC[ _:.(\[]{0,2}$", names[0][:at]) and letters in ("123", "012"):  # a simulator's vector
        return True
    return letters in _LETTER_RUNS or (letters == "123" and names[0][:at].endswith("L"))


def _grouped(roles: dict[int, Role], phases: tuple[str, ...]) -> list[ChannelSet]:
    """Those that share a name first; the rest, such as F1-IA, F2-IB and F3-IC, as they follow each other."""
    places = [place for place, role in roles.items() if role.phase in phases]
    families: dict[str, list[int]] = {}
    for place in places:
        families.setdefault(roles[place].family, []).append(place)
    whole = [found for family in families.values() for found in _in_order(family, roles) if len(found) == 3]
    taken = {place for found in whole for place in found.values()}
    return whole + _in_order([place for place in places if place not in taken], roles)


def _in_order(places: list[int], roles: dict[int, Role]) -> list[ChannelSet]:
    sets: list[ChannelSet] = []
    for place in places:
        if not sets or roles[place].phase in sets[-1]:
            sets.append({})
        sets[-1][roles[place].phase] = place
    return sets
