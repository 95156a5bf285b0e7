"""What a channel's unit says of its quantity and its scale."""

from dataclasses import dataclass

from relayemu.formats import units
from relayemu.formats.number_rows import finite

CURRENT, VOLTAGE = "I", "V"
BASE_UNITS = {CURRENT: units.AMPERES, VOLTAGE: units.VOLTS}
_QUANTITIES = {base: quantity for quantity, base in BASE_UNITS.items()}
# A Latin B stands for the Russian sign of the volt, and sec is no time under a current.
_RESPELT = {"b": "V", "kb": "kV", "sec": "secondary", "sec.": "secondary", "i": "", "u": "", "unknown": ""}


@dataclass(frozen=True)
class ChannelUnit:
    quantity: str | None = None  # CURRENT or VOLTAGE
    factor: float = 1.0  # amperes or volts in one unit
    secondary: bool = False
    vague: bool = False  # it is blank or per unit, and leaves the quantity to the name
    per_unit: bool = False


def unit_in_name(name: str, quantity: str) -> str:
    """As in "IA (kA)"; empty if there is none. A bare A may be the phase."""
    written = units.split_title(name).written
    unit = channel_unit(written)
    return written if unit.quantity == quantity and len(written) > 1 and written[0].isalpha() else ""


def channel_unit(text: str) -> ChannelUnit:
    """A number may lead, as in "600 A" for the base of per-unit values."""
    number, rest = units.split_quantity(text) or ("1", text)
    unit = units.read_unit(_RESPELT.get(rest.strip().casefold(), rest))
    if not unit or not (scale := finite(number)) > 0:
        return ChannelUnit()
    secondary, per_unit = unit.side == units.SECONDARY, (unit.base, unit.factor) == (units.PER_UNIT, 1)
    if unit.base in _QUANTITIES:
        return ChannelUnit(_QUANTITIES[unit.base], scale * unit.factor, secondary)
    return ChannelUnit(None, 1.0, secondary, (per_unit or not unit.base) and scale == 1, per_unit)
