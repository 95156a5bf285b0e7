"""Phasors as a test writes them."""

import cmath
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from relayemu.engine import rows
from relayemu.engine.rotation import phase_shifts
from relayemu.errors import UserError, quoted, suggestion
from relayemu.sources.sequence.values import channel_mask
from relayemu.system.native.layout import Records

Phasor = float | complex | tuple[float, float]

_BALANCED = ("I", "V")
_LARGEST = 1e9  # far larger values would make the engine mark the channel invalid


def held_row(
    given: Mapping[str, Phasor], acb: bool, frequency: float, invalid: str | Sequence[str]
) -> Records:
    shifts = phase_shifts(acb)
    if len({name.upper() for name in given}) < len(given):
        raise UserError(f"a channel is given twice in {', '.join(given)}")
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
    try:
        valid = rows.ALL_VALID & ~channel_mask(invalid or ())
    except ValueError as error:
        raise UserError(f"invalid: {error}") from None
    return rows.held(rows.from_polar(polar), valid, _hertz(frequency))


def _hertz(value: object) -> float:
    if not (isinstance(value, Real) and 0 < float(value) <= _LARGEST):
        raise UserError(f"a frequency must be above 0 Hz, not {quoted(value)}")
    return float(value)


def _polar(name: str, value: Any, usual_angle: float) -> tuple[float, float]:
    try:
        if isinstance(value, complex):
            value = abs(value), math.degrees(cmath.phase(value))
        size, angle = map(float, value if isinstance(value, tuple | list) else (value, usual_angle))
    except (TypeError, ValueError, OverflowError):
        size = angle = math.nan
    if not (0 <= size <= _LARGEST and math.isfinite(angle)):
        wanted = f"a magnitude from 0 to {_LARGEST:g}, or a magnitude and degrees"
        raise UserError(f"{name} takes {wanted}, not {quoted(value)}")
    return size, angle
