"""The distance element's settings and state, as its kernel has them."""

import cmath
import math

from relayemu.elements.directional.record import DISTURBANCE, VOLTAGE_MEMORY
from relayemu.engine import word as w
from relayemu.engine.block_kinds import block_kind

MAX_ZONES = 6
SECTOR = tuple(cmath.rect(1, math.radians(angle)) for angle in (-20, 115))  # forward, for a quadrilateral
NO_LOOP, PHASE_LOOPS = -1, 3  # the loops are AG, BG, CG, AB, BC and CA
# Its own signals, in the order of the description. Each zone then has a pickup and a time-out.
LOCATION, LOCATED, RESISTANCE, REACTANCE, PHASES = range(w.EXTRA, w.EXTRA + 5)
GROUND, LOAD, ONTO_FAULT, ZONES = range(PHASES + 3, PHASES + 7)

_ZONE_SETTINGS = {
    "reach_slots": "i8",
    "resistance_slots": "i8",
    "tc_slots": "i8",
    "delays": "i8",
    "senses": "f8",  # 1 is forward and -1 reverse
    "quadrilateral": "i8",
    "tilts": "c16",
    "loop_masks": "i8",
    "trips": "i8",
}
BLOCK = block_kind(
    "first tc current load open",
    {
        "line": "c16",
        "along": "c16",  # one ohm at the line's angle
        "k0": "c16",
        "sources": ("c16", (2,)),  # behind each end; 0 if not known
        "length": "f8",
        "load_cosine": "f8",  # above 1 for no load encroachment
        "memory": "i8",
        "onto_fault": "?",
        "zone_count": "i8",
        **{name: (kind, (MAX_ZONES,)) for name, kind in _ZONE_SETTINGS.items()},
    },
    {
        **VOLTAGE_MEMORY,
        **DISTURBANCE,
        "level": "f8",  # of V1 before the disturbance
        "min_current": "f8",
        "largest_step": "f8",
        "inside_for": ("i8", (MAX_ZONES + 1,)),  # the last is switch onto fault's
        "outside_for": ("i8", (MAX_ZONES + 1,)),
        "elapsed": ("i8", (MAX_ZONES + 1,)),  # 0 unless it has picked up
        "absent_for": "i8",
        "dead_for": "i8",
        "closing_left": "i8",
        "locating_for": "i8",
        "peak": "f8",  # of the loop's current in this fault
        "share": "f8",  # of the line, to the fault
        "last_share": "f8",
        "weight": "f8",
        "errors": ("f8", (2,)),  # of the last estimates
        "located_by_zone": "?",
        "tripped_for": "i8",
    },
)
