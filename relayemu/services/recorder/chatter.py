"""Events on their way to the log, with each run of a chattering bit folded into one."""

import itertools
from collections import deque

from relayemu.engine.readings import Event
from relayemu.records.store.event_log import StoredEvent
from relayemu.settings.recorder import ChatterSettings

MOST_UNSAVED = 100_000  # about 25 MB, while the disk refuses them
_QUIET = 0.1  # of the window: a pause this long ends a run


class Unsaved:
    def __init__(self, settings: ChatterSettings) -> None:
        self._settings = settings
        self.summarized = self.dropped = 0
        self._events: dict[tuple[str, int], StoredEvent] = {}
        self._note_keys = itertools.count(-1, -1)  # a failure on demand has no `seq`
        self._superseded: list[StoredEvent] = []
        self._recent: dict[tuple[str, str], deque[float]] = {}
        self._runs: dict[str, dict[str, StoredEvent]] = {}

    def __len__(self) -> int:
        return len(self._events)

    def add(self, event: Event) -> None:
        stored = StoredEvent(event.relay, event.seq, event.utc, event.t, event.name, event.value)
        runs = self._runs.setdefault(event.relay, {})
        run = runs.pop(event.name, None)
        if event.seq and self._chatters(event):
            self.summarized += 1
            if run:
                if self._events.pop((event.relay, run.seq), None) is None:
                    self._superseded.append(run)
                since = run.utc if run.since is None else run.since
                stored = stored._replace(changes=run.changes + 1, since=since)
            runs[event.name] = stored
        elif event.name == "TRIP":
            runs.clear()  # so that the log shows how every bit stood at the trip
        if len(self._events) < MOST_UNSAVED:
            self._events[event.relay, event.seq or next(self._note_keys)] = stored
        else:
            self.dropped += stored.changes
            runs.pop(event.name, None)

    def _chatters(self, event: Event) -> bool:
        window, times = self._settings.seconds, self._recent.setdefault((event.relay, event.name), deque())
        paused = not times or event.t - times[-1] >= _QUIET * window
        times.append(event.t)
        while len(times) > self._settings.changes + 1 or event.t - times[0] > window:
            times.popleft()
        return len(times) > self._settings.changes and not paused

    def pending(self) -> tuple[list[StoredEvent], list[StoredEvent]]:
        """The events to store, and the stored summaries that they replace."""
        return list(self._events.values()), self._superseded

    def mark_saved(self) -> None:
        self._events, self._superseded = {}, []
