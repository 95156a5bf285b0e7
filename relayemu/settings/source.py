"""Where a relay's samples or phasors come from."""

from typing import Annotated, Self

from pydantic import model_validator

from relayemu.engine.rows import CHANNELS
from relayemu.settings.c37118 import C37118Source
from relayemu.settings.modbus import ModbusSource
from relayemu.settings.mqtt import MqttSource
from relayemu.settings.section import Scope, Section
from relayemu.settings.sv import SvSource
from relayemu.settings.values import MAY_BE_EMPTY, Duration, FilePath, SignalName, keyword

KINDS = ("sv", "c37118", "mqtt", "modbus", "file")
MAPPABLE = (*CHANNELS, "VAB", "VBC", "VCA", "I1", "V1")
DEFAULT_TIMEOUT = 0.1


class SourceSettings(Section):
    sv: SvSource | None = None
    c37118: C37118Source | None = None
    mqtt: MqttSource | None = None
    modbus: ModbusSource | None = None
    file: FilePath | None = None
    channels: Annotated[dict[SignalName, str], MAY_BE_EMPTY] = {}
    timeout: Duration | None = None
    clock: Annotated[str, keyword("realtime", "lockstep")] = "realtime"

    @model_validator(mode="after")
    def _at_most_one(self) -> Self:
        if len(given := [kind for kind in KINDS if getattr(self, kind) is not None]) > 1:
            raise ValueError(f"a relay has one source, not {' and '.join(given)}")
        return self

    @property
    def kind(self) -> str | None:
        """None where the section only picks channels, for `replay`."""
        return next((kind for kind in KINDS if getattr(self, kind) is not None), None)

    @property
    def lockstep(self) -> bool:
        return self.clock == "lockstep"

    def silence_limit(self, frequency: float, frame_period: float = 0.0) -> float:
        """Seconds without a frame after which a stream counts as lost."""
        return self.timeout.seconds(frequency) if self.timeout else max(DEFAULT_TIMEOUT, 3 * frame_period)

    def check(self, scope: Scope) -> None:
        if self.timeout and self.timeout.amount == 0:
            scope.at("timeout").report("must be above 0")
        for name in self.channels:
            signal = scope.program.find(name)
            if name not in MAPPABLE and not (signal and signal.writable):
                scope.at("channels", name).report(f"map one of {', '.join(MAPPABLE)}, or an input")
