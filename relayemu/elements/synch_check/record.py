"""The synch check's block."""

from relayemu.engine import word as w
from relayemu.engine.block_kinds import block_kind

NOTES = 7  # a cycle apart; the slip is taken between the first and the last
ANGLE, SLIP, DIFFERENCE = range(w.EXTRA, w.EXTRA + 3)
BLOCK = block_kind(
    "first angle slip voltage live tc",
    {"terminals": ("i8", (2,)), "phasors": ("i8", (2,)), "matching": "c16"},
    {
        "turned": "f8",  # degrees between the two voltages, counted on past a whole turn
        "notes": ("f8", (NOTES, 2)),  # time and `turned`
        "note_count": "i8",
        "note_due": "i8",
        "within_for": "i8",  # intervals
    },
)
