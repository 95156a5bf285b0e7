"""The zones on the impedance plane, as a balanced fault without load or memory finds them."""

import cmath
import math

from relayemu.elements.distance.record import SECTOR
from relayemu.engine.element_types import OwnSignal, Plane
from relayemu.system.native.layout import Floats, Record

_ARC = 72  # points of a circle


def _mho(reach: complex) -> list[complex]:
    return [reach / 2 * (1 - cmath.rect(1, 2 * math.pi * step / _ARC)) for step in range(_ARC + 1)]


def _clipped(corners: list[complex], through: complex, heading: complex) -> list[complex]:
    """What of a polygon lies to the left of a line."""
    kept = []
    for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
        before, after = (((corner - through) / heading).imag for corner in (start, end))
        kept += [start] * (before >= 0)
        if before * after < 0:
            kept.append(start + (end - start) * before / (before - after))
    return kept


def _quadrilateral(reach: complex, resistance: float, tilt: complex) -> list[complex]:
    far = reach * (2 + 4 * resistance / reach.imag)
    corners = [resistance - far, resistance + far, far - resistance, -far - resistance]
    for through, heading in ((reach, -tilt.conjugate()), (0j, SECTOR[0]), (0j, -SECTOR[1])):
        corners = _clipped(corners, through, heading)
    return corners + corners[:1]


def _load(ohms: float, cosine: float, extent: float) -> list[complex]:
    angle, far = math.acos(cosine), max(1.25 * ohms, extent)
    arc = [cmath.rect(ohms, angle * step / 6) for step in range(-6, 7)]
    return [cmath.rect(far, -angle), *arc, cmath.rect(far, angle)]


def _outlines(own: tuple[OwnSignal, ...], block: Record, word: Floats) -> dict[str, list[complex]]:
    outlines = {}
    for zone, name in enumerate(each.ending[1:] for each in own if each.node == "PDIS"):
        ohms, resistance = float(word[block.reach_slots[zone]]), float(word[block.resistance_slots[zone]])
        if ohms > 0 and resistance > 0 and math.isfinite(ohms + resistance):
            reach, tilt = ohms * complex(block.along), complex(block.tilts[zone])
            points = _quadrilateral(reach, resistance, tilt) if block.quadrilateral[zone] else _mho(reach)
            outlines[name] = [float(block.senses[zone]) * point for point in points]
    outlines["line"] = [0j, complex(block.line)]
    if block.load_cosine <= 1 and 0 < (ohms := float(word[block.load_slot])) < math.inf:
        extent = max(abs(point) for points in outlines.values() for point in points)
        outlines["load"] = _load(ohms, block.load_cosine, extent)
        outlines["load behind"] = [-point for point in outlines["load"]]
    return outlines


PLANE = Plane("Impedance plane", ("R (ohm)", "X (ohm)"), (("loop", ".R", ".X"),), _outlines, to_scale=True)
