"""What a relay gives out: events, and the signals of one interval."""

from dataclasses import dataclass

from relayemu.engine.program import Program
from relayemu.event import Event as Event
from relayemu.system.native.layout import Floats, Levels


@dataclass(frozen=True, slots=True)
class Trip:
    """`TRIP` rose."""

    program: Program
    number: int  # from 1 at each start
    utc: float
    lines: Floats  # words: one from before the pickup, and then one for each interval from the trip on


@dataclass(frozen=True, slots=True)
class Snapshot:
    """Every signal as one processing interval left it."""

    program: Program
    intervals: int  # how many have run
    values: Floats  # by slot
    quality: Levels

    @property
    def t(self) -> float:
        return max(self.intervals - 1, 0) / self.program.rate

    def __getitem__(self, name: str) -> float:
        return float(self.values[self.program.signal(name).slot])

    def is_known(self, name: str) -> bool:
        return not self.quality[self.program.signal(name).slot]

    def as_dict(self) -> dict[str, float]:
        """All signals by name, bits as 0 or 1."""
        pairs = zip(self.program.signals, self.values.tolist(), strict=True)
        return {signal.name: int(value) if signal.bit else value for signal, value in pairs}
