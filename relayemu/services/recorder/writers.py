"""The two threads that touch the disk. Each keeps what the disk refuses, and offers it again."""

import contextlib
import logging
import sqlite3
import tempfile
import threading
import time
from collections import deque
from collections.abc import Mapping

from relayemu.engine.readings import Event
from relayemu.errors import RelayemuError
from relayemu.records.store import reports
from relayemu.records.store.claim import Claim
from relayemu.records.store.event_log import EventLog, is_damage
from relayemu.services.recorder.chatter import MOST_UNSAVED, Unsaved
from relayemu.services.recorder.report import Order, Report, make_report
from relayemu.settings.recorder import RecorderSettings
from relayemu.system import heap

RETRY_SECONDS = 1.0
STUCK_SECONDS = 30.0  # a disk that answers nothing for this long is as good as failed
MOST_WAITING_BYTES = 128 * 2**20
_LEAST_SECONDS_BETWEEN_COMMITS = 0.05

log = logging.getLogger(__name__)


class _Writer(threading.Thread):
    def __init__(self, name: str, claim: Claim) -> None:
        super().__init__(name=f"relayemu {name}", daemon=True)
        self._claim = claim
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._failure = ""
        self._busy_since: float | None = None
        self.written = self.failures = 0

    @property
    def problem(self) -> str:
        """Why nothing can be stored now; empty if all is well."""
        since = self._busy_since
        return (
            "the disk does not answer"
            if since and time.monotonic() - since > STUCK_SECONDS
            else self._failure
        )

    def run(self) -> None:
        while True:
            last_round = self._stopping.is_set()
            self._wake.clear()
            try:
                self._busy_since = time.monotonic()
                self._claim.ensure()
                self._work()
                self._failure = ""
            except Exception as error:
                if not isinstance(error, OSError | sqlite3.Error | RelayemuError) and not self._failure:
                    log.exception("the recorder failed")
                self._failure = str(getattr(error, "strerror", None) or error) or repr(error)
                self.failures += 1
                self._recover(error)
            self._busy_since = None
            if last_round:
                return self._close()
            self._stopping.wait(RETRY_SECONDS if self._failure else _LEAST_SECONDS_BETWEEN_COMMITS)
            if not (self._failure or self._stopping.is_set()):
                self._wake.wait(RETRY_SECONDS)

    def finish(self) -> None:
        """Ask for one last round."""
        self._stopping.set()
        self._wake.set()

    def _work(self) -> None:
        raise NotImplementedError

    def _recover(self, error: Exception) -> None:
        pass

    def _close(self) -> None:
        pass


class LogWriter(_Writer):
    def __init__(self, claim: Claim, settings: RecorderSettings) -> None:
        super().__init__("event log", claim)
        self._keep = settings.keep
        self.unsaved = Unsaved(settings.chatter)
        self.refused = 0
        self._inbox: deque[Event] = deque()
        self._lock = threading.Lock()
        self._offered: dict[tuple[str, str], int] = {}
        self._retained: dict[tuple[str, str], int] = {}  # every value of this run, in case the file is lost
        self._unsaved_retained: dict[tuple[str, str], int] = {}
        self._log: EventLog | None = None

    @property
    def waiting(self) -> int:
        return len(self._inbox) + len(self.unsaved)

    def offer(self, events: list[Event], retained: Mapping[tuple[str, str], int]) -> None:
        with self._lock:
            self._offered |= retained
            room = max(MOST_UNSAVED - len(self._inbox), 0)
            self._inbox += events[:room]
        self.refused += len(events[room:])
        self._wake.set()

    def _collect(self) -> None:
        with self._lock:
            events, self._inbox = self._inbox, deque()
            retained, self._offered = self._offered, {}
        for event in events:
            self.unsaved.add(event)
        self._retained |= retained
        self._unsaved_retained |= retained

    def _work(self) -> None:
        self._collect()
        if self._log and not self._log.is_in_place():
            self._close()
        if not self._log:
            self._log = EventLog(self._claim.folder)
            self._unsaved_retained = dict(self._retained)
        if self.unsaved or self._unsaved_retained:
            self._log.write(*self.unsaved.pending(), self._unsaved_retained, self._keep)
            self.written += len(self.unsaved)
            self.unsaved.mark_saved()
            self._unsaved_retained = {}

    def _recover(self, error: Exception) -> None:
        self._collect()
        self._close()
        if is_damage(error):
            with contextlib.suppress(OSError):
                kept = EventLog.set_aside(self._claim.folder)
                log.error("the event log is damaged; it is kept as %s, and a new one begins", kept)

    def _close(self) -> None:
        if self._log:
            with contextlib.suppress(sqlite3.Error):
                self._log.close()
        self._log = None


class ReportWriter(_Writer):
    def __init__(self, claim: Claim, relays: list[str]) -> None:
        super().__init__("reports", claim)
        self.dropped = 0
        self._unswept = relays
        self._lock = threading.Lock()
        self._orders: list[Order] = []
        self._bytes = 0
        self._made: tuple[Order, Report] | None = None

    @property
    def waiting(self) -> int:
        return len(self._orders) + bool(self._made)

    def offer(self, order: Order) -> None:
        with self._lock:
            self._orders.append(order)
            self._bytes += order.size
            while self._bytes > MOST_WAITING_BYTES and len(self._orders) > 1:
                least_wanted = next((n for n, each in enumerate(self._orders) if not each.is_trip), -1)
                self._bytes -= self._orders.pop(least_wanted).size
                self.dropped += 1
        self._wake.set()

    def _next_order(self) -> Order | None:
        with self._lock:
            if not self._orders:
                return None
            # When reports come faster than they can be made, trips go first.
            behind = len(self._orders) > 8
            order = self._orders.pop(next((n for n, o in enumerate(self._orders) if o.is_trip and behind), 0))
            self._bytes -= order.size
            return order

    def _work(self) -> None:
        folder = self._claim.folder
        while self._unswept:
            (folder / self._unswept[-1]).mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder / self._unswept[-1]).close()
            reports.sweep(folder / self._unswept.pop())
        before = self.written
        self._write_reports()
        if self.written > before:
            heap.give_back()

    def _write_reports(self) -> None:
        while made := self._made or self._make_next():
            self._made, (order, report) = made, made
            self._busy_since = time.monotonic()
            file = reports.save_report(
                self._claim.folder, report.summary, report.files, order.settings.reports.keep
            )
            self._made, self._failure = None, ""
            self.written += 1
            log.log(logging.INFO if order.is_trip else logging.DEBUG, "wrote %s", file)
            if not report.faithful:
                log.error("%s does not show what the relay did; please report this as a bug", file)

    def _make_next(self) -> tuple[Order, Report] | None:
        self._busy_since = None
        while order := self._next_order():
            try:
                return order, make_report(order)
            except Exception:
                self.dropped += 1
                log.exception("%s: a report could not be made", order.window.trigger.relay)
        return None
