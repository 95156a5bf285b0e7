"""Magnitudes and angles from registers, as the engine's rows."""

from collections.abc import Mapping

from relayemu.engine import rows
from relayemu.engine.rotation import phase_shifts
from relayemu.settings.modbus_points import PHASOR_PARTS
from relayemu.system.native.layout import Records


def is_sound(name: str, value: float) -> bool:
    """Whether a phasor's part or an input can take this number."""
    return abs(value) < 1e300 and not (name in rows.CHANNELS and value < 0)


def balanced_angles(acb: bool) -> dict[str, float]:
    """Parts to start from. With every angle at 0, three equal magnitudes would be a ground fault."""
    shifts = phase_shifts(acb)
    return {name: shifts.get(name[1], 0.0) if name.endswith(".ANG") else 0.0 for name in PHASOR_PARTS}


def held_row(parts: Mapping[str, float], valid: int = rows.ALL_VALID) -> Records:
    polar = {channel: (parts[channel], parts[f"{channel}.ANG"]) for channel in rows.CHANNELS}
    return rows.held(rows.from_polar(polar), valid)
