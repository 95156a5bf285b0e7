"""Where a relay's samples or phasors come from."""

from typing import Annotated, Self

from pydantic import model_validator

from relayemu.engine.rows import CHANNELS
from relayemu.settings.c37118 import C37118Source
from relayemu.settings.modbus import ModbusSource
from relayemu.settings.mqtt import MqttSource
from relayemu.settings.needs import Feed, Peer, Service
from relayemu.settings.raw import RawSource
from relayemu.settings.section import Scope, Section
from relayemu.settings.sv import SvSource
from relayemu.settings.trees import needs_of, walk
from relayemu.settings.values import MAY_BE_EMPTY, Duration, FilePath, SignalName, keyword

MAPPABLE = (*CHANNELS, "VAB", "VBC", "VCA", "I1", "V1", "I", "V", "I.UNIT", "V.UNIT")
DEFAULT_TIMEOUT = 0.1
NO_FEED = Feed(held=True)


class SourceSettings(Section):
    sv: Annotated[SvSource | None, Feed(samples=True)] = None
    raw: Annotated[RawSource | None, Feed(samples=True)] = None
    c37118: Annotated[C37118Source | None, Feed(), Service("c37118")] = None
    mqtt: Annotated[MqttSource | None, Feed(held=True)] = None
    modbus: Annotated[ModbusSource | None, Feed(held=True, timed=False), Service("modbus")] = None
    file: Annotated[FilePath | None, Feed(samples=True, played=True), Service("playback")] = None
    channels: Annotated[dict[SignalName, str], MAY_BE_EMPTY] = {}
    timeout: Duration | None = None
    clock: Annotated[str, keyword("realtime", "lockstep")] = "realtime"

    @model_validator(mode="after")
    def _at_most_one(self) -> Self:
        if len(given := [kind for kind in FEEDS if getattr(self, kind) is not None]) > 1:
            raise ValueError(f"a relay has one source, not {' and '.join(given)}")
        return self

    @property
    def kind(self) -> str | None:
        """None where the section only picks channels, for `replay`."""
        return next((kind for kind in FEEDS if getattr(self, kind) is not None), None)

    @property
    def feed(self) -> Feed:
        return FEEDS.get(self.kind or "", NO_FEED)

    @property
    def is_written(self) -> bool:
        """Whether clients set its values, and it asks no peer for them."""
        return bool(self.kind) and self.feed.held and not any(e.value for e in walk(self) if Peer in e.needs)

    @property
    def lockstep(self) -> bool:
        return self.clock == "lockstep"

    def silence_limit(self, frequency: float, frame_period: float = 0.0) -> float:
        """Seconds without a frame after which a stream counts as lost."""
        return self.timeout.seconds(frequency) if self.timeout else max(DEFAULT_TIMEOUT, 3 * frame_period)

    def check(self, scope: Scope) -> None:
        if self.timeout and self.timeout.amount == 0:
            scope.at("timeout").report("must be above 0")
        if self.lockstep and self.kind and not self.feed.timed:
            what = f"{self.kind.capitalize()} {'samples' if self.feed.samples else 'phasors'}"
            scope.at(self.kind).report(f"{what} carry no time, so `clock: lockstep` would never advance")
        for name in self.channels:
            signal = scope.program.find(name)
            if name not in MAPPABLE and not (signal and signal.writable):
                scope.at("channels", name).report(f"map one of {', '.join(MAPPABLE)}, or an input")
        if self.sv:
            self.sv.check_channels(self.channels, scope)


FEEDS: dict[str, Feed] = {key: its[Feed] for key, its in needs_of(SourceSettings).items() if Feed in its}
