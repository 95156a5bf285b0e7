"""One scrape in Prometheus's text format. A counter or gauge that any part reports shows up by itself."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from prometheus_client.core import Metric
from prometheus_client.exposition import generate_latest
from prometheus_client.registry import Collector

from relayemu.engine import word as w
from relayemu.services.host import Health, Relay

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_RELAY_METRICS = (
    ("trips", "counter", w.TRIP_COUNT, "Rising edges of TRIP."),
    ("tripped", "gauge", w.TRIP, "TRIP, as 0 or 1."),
    ("enabled", "gauge", w.ENABLED, "ENABLED, as 0 or 1."),
    ("source_ok", "gauge", w.SRCOK, "SRCOK, as 0 or 1."),
)


@dataclass
class _OneFamily(Collector):
    family: Metric

    def collect(self) -> Iterable[Metric]:
        return [self.family]


class Metrics:
    def __init__(self) -> None:
        self._families: dict[str, Metric] = {}
        self._seen: Counter[tuple[str, ...]] = Counter()

    def _add(self, name: str, kind: str, meaning: str, labels: Mapping[str, str], value: float) -> None:
        name = "relayemu_" + re.sub(r"\W", "_", name, flags=re.ASCII).removesuffix("_total")
        sample = f"{name}_total" if kind == "counter" else name
        if sample not in self._families:
            self._families[sample] = Metric(name, meaning, kind)
        self._families[sample].add_sample(sample, dict(labels), value)

    def add_health(self, entry: Health) -> None:
        labels = {"kind": entry.kind, "name": entry.name, "relay": entry.relay or ""}
        key = tuple(labels.values())
        self._seen[key] += 1
        if self._seen[key] > 1:  # Prometheus drops a series that comes twice
            labels["name"] += f" ({self._seen[key]})"
        self._add("ok", "gauge", "1 while this part is healthy.", labels, entry.ok)
        for name, count in entry.counters.items():
            self._add(name, "counter", f"This part's count of {name}.", labels, count)
        for name, value in entry.gauges.items():
            self._add(name, "gauge", f"This part's present {name}.", labels, value)

    def add_relay(self, relay: Relay) -> None:
        snapshot, labels = relay.snapshot(), {"relay": relay.name}
        self._add("intervals", "counter", "Processing intervals run.", labels, snapshot.intervals)
        for name, kind, slot, meaning in _RELAY_METRICS:
            self._add(name, kind, meaning, labels, snapshot.values[slot])

    def names(self) -> list[str]:
        return sorted(self._families)

    def text_of(self, name: str) -> bytes:
        return generate_latest(_OneFamily(self._families[name]))
