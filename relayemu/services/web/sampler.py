"""Samples for the strip chart, taken faster than a page asks and only while one does."""

import asyncio
from collections import deque
from typing import Any

import numpy as np

from relayemu.engine import word as w
from relayemu.services.host import Relay
from relayemu.system import clock
from relayemu.system.native.layout import Floats

PERIOD = 0.025
LEASE = 2.0  # seconds for which sampling outlives the last request; also how much is kept
MAX_RELAYS = 16
MAX_ELEMENTS = 64
_COLUMNS = (w.OQ, w.PU, w.TRAVEL)


class _Trace:
    def __init__(self, relay: Relay) -> None:
        self.relay, self.program = relay, relay.program
        self.elements = self.program.elements[:MAX_ELEMENTS]
        self.wanted_until = 0.0
        self._slots = np.add.outer(np.array([element.slot for element in self.elements], np.int64), _COLUMNS)
        self._samples: deque[tuple[float, Floats]] = deque(maxlen=round(LEASE / PERIOD))

    def sample(self) -> None:
        snapshot = self.relay.snapshot()
        if snapshot.program is self.program and not (self._samples and self._samples[-1][0] == snapshot.t):
            self._samples.append((snapshot.t, snapshot.values[self._slots]))

    def since(self, t: float) -> dict[str, Any]:
        new = [sample for sample in self._samples if sample[0] > t]
        lines = np.stack([values for _, values in new], axis=1).tolist() if new else []
        elements = {element.name: line for element, line in zip(self.elements, lines, strict=False)}
        return {"t": [t for t, _ in new], "elements": elements}


class Sampler:
    def __init__(self) -> None:
        self._traces: dict[str, _Trace] = {}
        self._timer: asyncio.TimerHandle | None = None

    def __len__(self) -> int:
        return len(self._traces)

    def since(self, relay: Relay, t: float) -> dict[str, Any]:
        """Each element's OQ, PU and travel after relay time `t`. Asking is what keeps the sampling going."""
        trace = self._traces.get(relay.name)
        if trace is None or trace.program is not relay.program:
            trace = _Trace(relay)
            if relay.name in self._traces or len(self._traces) < MAX_RELAYS:
                self._traces[relay.name] = trace
        trace.wanted_until = clock.now() + LEASE
        trace.sample()
        self._schedule()
        return trace.since(t)

    def _schedule(self) -> None:
        if self._traces and not self._timer:
            self._timer = asyncio.get_running_loop().call_later(PERIOD, self._sample)

    def _sample(self) -> None:
        now, self._timer = clock.now(), None
        self._traces = {name: trace for name, trace in self._traces.items() if trace.wanted_until > now}
        for trace in self._traces.values():
            trace.sample()
        self._schedule()

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
