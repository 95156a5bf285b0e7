"""How a part of the daemon is doing."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Health:
    """The state of one stream, subscription, server or store, for the front panel and the metrics."""

    kind: str  # sv, goose, c37118, mqtt, modbus, mms, recorder, bus, ...
    name: str
    ok: bool
    relay: str | None = None
    detail: str = ""  # one sentence, above all when not ok
    counters: Mapping[str, int] = field(default_factory=dict)  # only ever rise: frames, lost, refused
    gauges: Mapping[str, float] = field(default_factory=dict)  # queue_depth, clients, lag_seconds
