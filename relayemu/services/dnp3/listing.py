"""DNP3's names for the points, and what `relayemu map` prints."""

import functools

from relayemu.services.telecontrol.points import Profile, listing
from relayemu.settings import telecontrol as t

# Level 2 has no double-bit input, so the standard map shows the breaker's position as a number.
PROFILE = Profile(
    "DNP3",
    "outstation",
    t.Dnp3Settings,
    t.DNP3_TYPES,
    {role: (kind, 0) for kind, role in t.DNP3_TYPES.items()}
    | {t.DOUBLE: ("analog-input", 0), t.DOUBLE_SWITCH: ("binary-output", 0)},
)
tables = functools.partial(listing, PROFILE)
