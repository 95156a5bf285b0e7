"""The inverse-time element."""

from relayemu.elements.inverse_time.emitter import emit
from relayemu.elements.inverse_time.settings import InverseTimeSettings
from relayemu.engine.element_types import Display, ElementType

_KEYS = ("reset", "min_time", "adder", "inertia", "PU_min", "PU_max", "TD_min", "TD_max", "backup.CTI")
TYPE = ElementType(
    "inverse-time",
    InverseTimeSettings,
    emit,
    equation_keys=("OQ", "PU", "TD"),
    protection=True,
    measuring=True,
    display=Display("disk", keys=_KEYS, chart="curve"),
)
