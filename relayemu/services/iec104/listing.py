"""IEC 104's names for the points, and what `relayemu map` prints."""

import functools

from relayemu.services.telecontrol.points import Profile, listing
from relayemu.settings import telecontrol as t

# The standard map shows the counts as floats, which every master takes.
_STANDARD = [(kind, role) for kind, role in t.IEC104_TYPES.items() if role != t.COUNT]
PROFILE = Profile(
    "IEC 104",
    "station",
    t.Iec104Settings,
    t.IEC104_TYPES,
    {role: (kind, 100_000 * number) for number, (kind, role) in enumerate(_STANDARD, 1)},
)
tables = functools.partial(listing, PROFILE)
