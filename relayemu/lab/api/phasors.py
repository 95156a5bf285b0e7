"""Phasors as a test writes them."""

import cmath
import math
from collections.abc import Mapping
from typing import Any

from relayemu.engine import rows
from relayemu.errors import UserError, quoted, suggestion
from relayemu.layout import Records

Phasor = float | complex | tuple[float, float]

_BALANCED = ("I", "V")


def held_row(given: Mapping[str, Phasor], acb: bool, frequency: float | None) -> Records:
    shifts = {"A": 0.0, "B": 120.0 if acb else -120.0, "C": -120.0 if acb else 120.0}
    polar: dict[str, tuple[float, float]] = {}
    for name, value in sorted(given.items(), key=lambda pair: len(pair[0])):
        if (channel := name.upper()) in _BALANCED:
            size, angle = _polar(name, value, 0.0)
            polar |= {channel + phase: (size, angle + shift) for phase, shift in shifts.items()}
        elif channel in rows.CHANNELS:
            polar[channel] = _polar(name, value, shifts.get(channel[1], 0.0))
        else:
            hint = suggestion(name, rows.CHANNELS) or f"; give I, V or any of {', '.join(rows.CHANNELS)}"
            raise UserError(f"there is no channel {quoted(name)}{hint}")
    if frequency is not None and not 0 < frequency < math.inf:
        raise UserError(f"a frequency must be above 0 Hz, not {quoted(frequency)}")
    return rows.held(rows.from_polar(polar), frequency=frequency or 0.0)


def _polar(name: str, value: Any, usual_angle: float) -> tuple[float, float]:
    try:
        if isinstance(value, complex):
            value = abs(value), math.degrees(cmath.phase(value))
        size, angle = map(float, value if isinstance(value, tuple | list) else (value, usual_angle))
    except (TypeError, ValueError, OverflowError):
        size = angle = math.nan
    if not (0 <= size < math.inf and math.isfinite(angle)):
        raise UserError(f"{name} takes a magnitude from 0, or a magnitude and degrees, not {quoted(value)}")
    return size, angle
