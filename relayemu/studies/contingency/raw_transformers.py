"""A RAW file's transformer as sections in per unit of the system's base, whatever its unit codes."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from grg_pssedata import struct

from relayemu.studies.contingency.raw_file import RawFile, Row, number

_PHASE_CONTROL = (3, 5)  # of COD
_WINDING_OUT = {4: 0, 2: 1, 3: 2}  # by STAT


def _impedance(raw: RawFile, code: int, row: Row, pair: int) -> complex:
    r, x, mva = number(row, 3 * pair), number(row, 3 * pair + 1), number(row, 3 * pair + 2) or raw.base
    if code == 3:  # the load loss in watts, and the impedance's magnitude
        r = r / 1e6 / mva
        if r > x:
            raise ValueError("its load loss is more than its impedance allows")
        x = math.sqrt(x * x - r * r)
    return complex(r, x) * (1 if code == 1 else raw.base / mva)


def _ratio(code: int, row: Row, kilovolts: float) -> float:
    nominal = number(row, 1) or kilovolts
    ratio = number(row, 0, nominal if code == 2 else 1) * {1: kilovolts, 2: 1, 3: nominal}[code] / kilovolts
    if ratio <= 0:
        raise ValueError("a winding's voltage must be above 0")
    return ratio


def _magnetizing(raw: RawFile, head: Any, rows: Sequence[Row], kilovolts: float) -> complex:
    if head.cm == 1:
        return complex(head.mag1, head.mag2)
    loss, exciting = head.mag1 / 1e6, head.mag2 * (number(rows[1], 2) or raw.base)
    admittance = complex(loss, -math.sqrt(max(exciting**2 - loss**2, 0))) / raw.base
    return admittance * (kilovolts / (number(rows[2], 1) or kilovolts)) ** 2


def _correction(raw: RawFile, winding: Any, ratio: float) -> float:
    """The factor on the impedance at this tap or angle; 1 for the complex tables from revision 34 on."""
    if not winding.tab or raw.revision > 33:
        return 1.0
    for row in raw.rows["impedance correction"]:
        if number(row, 0) == winding.tab:
            points = [(number(row, n), number(row, n + 1)) for n in range(1, 23, 2) if number(row, n + 1)]
            position = winding.ang if abs(winding.cod) in _PHASE_CONTROL else ratio
            return float(np.interp(position, *np.array(points or [(0, 1)]).T))
    raise ValueError(f"there is no impedance correction table {winding.tab}")


def transformer_sections(
    raw: RawFile, head: Any, rows: Sequence[Row], kilovolts: Sequence[float], star: int
) -> tuple[list[tuple[Any, ...]], list[float]]:
    """One section, or three that meet at the bus `star`; and the rating at each end, in MVA."""
    if head.cw not in (1, 2, 3) or head.cz not in (1, 2, 3) or head.cm not in (1, 2):
        raise ValueError("CW and CZ are 1 to 3, and CM is 1 or 2")
    windings = [raw.record(struct.TransformerWinding, row) for row in rows[2 : 5 if head.k else 3]]
    ratios = [_ratio(head.cw, row, each) for row, each in zip(rows[2:], kilovolts, strict=True)]
    taps = [cmath.rect(ratio, math.radians(each.ang)) for ratio, each in zip(ratios, windings, strict=False)]
    factors = [_correction(raw, each, ratio) for ratio, each in zip(ratios, windings, strict=False)]
    core = _magnetizing(raw, head, rows, kilovolts[0])
    if not head.k:
        impedance = _impedance(raw, head.cz, rows[1], 0) * factors[0] * ratios[1] ** 2
        section = (head.i, head.j, impedance, taps[0] / ratios[1], core, 0, head.stat != 0)
        return [section], [windings[0].rata] * 2
    pairs = [_impedance(raw, head.cz, rows[1], pair) for pair in range(3)]  # 1-2, 2-3, 3-1
    sections = []
    for end, bus in enumerate((head.i, head.j, head.k)):
        arm = (sum(pairs) / 2 - pairs[(end + 1) % 3]) * factors[end]
        closed = head.stat != 0 and _WINDING_OUT.get(head.stat) != end
        sections.append((bus, star, arm, taps[end], core * (end == 0), 0, closed))
    return sections, [each.rata for each in windings]
