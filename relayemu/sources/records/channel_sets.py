"""The three-phase sets among a record's channels."""

from collections.abc import Sequence

from relayemu.formats.waveforms import Channel
from relayemu.sources.records.channel_names import LINES, NEUTRAL, PHASES, RESIDUAL, Role, role_of

ChannelSet = dict[str, int]  # a channel's place in the record, by phase


def find_sets(channels: Sequence[Channel], quantity: str) -> list[ChannelSet]:
    """The sets that fit best: whole ones before partial ones, and phase voltages before line voltages."""
    roles = {
        place: role
        for place, channel in enumerate(channels)
        if (role := role_of(channel)) and role.quantity == quantity
    }
    _rename_red_yellow_blue(roles, channels)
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


def _rename_red_yellow_blue(roles: dict[int, Role], channels: Sequence[Channel]) -> None:
    """In a set named R, Y, B, the B is the third phase."""
    for place, role in roles.items():
        before, first = roles.get(place - 1), roles.get(place - 2)
        if before and first and (first.phase, before.phase, role.phase) == ("A", "B", "B"):
            middle = channels[place - 1]
            if "Y" in (middle.name + middle.phase).upper() and (first.family == role.family or middle.phase):
                roles[place] = Role(role.quantity, "C", role.family)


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
