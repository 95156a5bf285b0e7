"""The operating current that trips, against the restraint current."""

import math

from relayemu.engine.element_types import OwnSignal, Plane
from relayemu.system.native.layout import Floats, Record


def _outlines(own: tuple[OwnSignal, ...], block: Record, word: Floats) -> dict[str, list[complex]]:
    slots = (
        block.pu_slot,
        block.slope1_slot,
        block.slope2_slot,
        block.breakpoint_slot,
        block.unrestrained_slot,
    )
    pickup, low, high, bend, unrestrained = settings = [float(word[slot]) for slot in slots]
    if not all(0 < each < math.inf for each in settings):
        return {}
    knee = pickup / low if pickup < low * bend else bend + (pickup - low * bend) / high
    end = 100 * max(knee, bend, unrestrained)
    corners = sorted({0.0, knee, max(knee, bend), end})
    return {
        "trips": [complex(x, max(pickup, low * min(x, bend) + high * max(x - bend, 0))) for x in corners],
        "unrestrained": [complex(0, unrestrained), complex(end, unrestrained)],
    }


PLANE = Plane(
    "Restraint plane",
    ("restraint current", "operating current"),
    tuple((phase, f".IRT{phase}", f".IOP{phase}") for phase in "ABC"),
    _outlines,
)
