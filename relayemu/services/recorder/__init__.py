"""The sequence of events, retained latches and targets, and event reports, under `--state-dir`."""

import asyncio
import contextlib
import functools
import logging
from collections.abc import AsyncIterator

from relayemu.engine.readings import Event
from relayemu.errors import UserError
from relayemu.records.store.claim import Claim
from relayemu.records.store.event_log import read_retained
from relayemu.records.store.formats import NewerFormatError
from relayemu.records.store.recording import protection_settings
from relayemu.services.host import Health, Host
from relayemu.services.recorder.capture import Capture
from relayemu.services.recorder.writers import LogWriter, ReportWriter

POLL_SECONDS = 0.05
FAST_POLL_SECONDS = 0.004  # in lockstep, samples may come many times faster than real time
CLOSING_SECONDS = 4.0  # for each writer; a container is killed 10 s after it is told to stop

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def serve(host: Host) -> AsyncIterator[None]:
    assert host.state_dir is not None
    claim = Claim(host.state_dir, host.relays)
    with contextlib.ExitStack() as stack:
        stack.callback(claim.release)
        recorder = Recorder(host, claim, await asyncio.to_thread(_open_folder, claim))
        try:
            async with host.spawn(recorder.run()):
                yield
        finally:
            await recorder.close()


def _open_folder(claim: Claim) -> dict[tuple[str, str], int]:
    """The retained bits. A disk's refusal must not keep the relays from starting; the writers report it."""
    with contextlib.suppress(OSError):
        if claim.folder.exists() and not claim.folder.is_dir():
            raise UserError(f"--state-dir {claim.folder} is a file, not a folder")
        claim.ensure()
    try:
        return read_retained(claim.folder)
    except NewerFormatError:
        raise
    except UserError as error:
        log.error("latches and targets start from their initial values: %s", error)
        return {}


class Recorder:
    """Runs on the event loop, and only copies memory there."""

    def __init__(self, host: Host, claim: Claim, retained: dict[tuple[str, str], int]) -> None:
        self._host, self._folder = host, claim.folder
        self._log = LogWriter(claim, host.lab.settings.recorder)
        self._reports = ReportWriter(claim, list(host.relays))
        self._captures: dict[str, Capture] = {}
        self._events_lost = 0
        self._problems = {"event log": "", "event reports": ""}
        for name, relay in host.relays.items():
            capture = Capture(relay, functools.partial(self._protection, name), self._reports.offer)
            keys = {bit: (name.lower(), bit) for bit in capture.retained}
            stored = {bit: retained[key] for bit, key in keys.items() if key in retained}
            relay.machine.preset(stored)
            self._log.offer([], {(name, bit): value for bit, value in stored.items()})
            self._captures[name] = capture
        host.before_start(self._begin)
        host.on_events(self._see)
        host.on_settings(self._settings_changed)
        host.on_restart(lambda name: self._captures[name].history.cut())
        host.upsets.on_notes(lambda notes: self._log.offer(notes, {}))
        host.add_health(self._health)
        self._log.start()
        self._reports.start()

    def _protection(self, relay: str) -> dict[str, object]:
        return protection_settings(self._host.lab, relay)

    def _begin(self) -> None:
        for capture in self._captures.values():
            capture.history.begin()

    def _see(self, events: list[Event]) -> None:
        retained, with_gaps = {}, set()
        for event in events:
            capture = self._captures[event.relay]
            if lost := event.seq - capture.last_seq - 1:
                self._events_lost += lost
                with_gaps.add(event.relay)
            capture.see(event)
            if event.name in capture.retained:
                retained[event.relay, event.name] = event.value
        for relay in with_gaps:
            retained |= self._retained_now(relay)
        self._log.offer(events, retained)

    def _retained_now(self, relay: str) -> dict[tuple[str, str], int]:
        snapshot = self._captures[relay].relay.snapshot()
        return {(relay, bit): int(snapshot[bit]) for bit in self._captures[relay].retained}

    def _settings_changed(self, relays: list[str]) -> None:
        for name in relays:
            self._captures[name].settings_changed()
            self._log.offer([], self._retained_now(name))

    async def run(self) -> None:
        sources = [relay.settings.source for relay in self._host.relays.values()]
        hurried = any(each and each.lockstep and each.feed.samples for each in sources)
        while True:
            for capture in self._captures.values():
                capture.poll()
            self._watch_writers()
            await asyncio.sleep(FAST_POLL_SECONDS if hurried else POLL_SECONDS)

    def _watch_writers(self) -> None:
        before = self._problems
        self._problems = now = {"event log": self._log.problem, "event reports": self._reports.problem}
        for what, problem in now.items():
            if problem and not before[what]:
                log.error("ALARM: %s; protection goes on", self._sentence(what))
            elif before[what] and not problem:
                log.warning("the %s can be written again in %s", what, self._folder)
        if (alarm := any(now.values())) != any(before.values()):
            for capture in self._captures.values():
                capture.relay.drive("RELAY.ALARM", alarm)

    def _sentence(self, what: str) -> str:
        problem = self._problems[what]
        return problem and f"the {what} cannot be written in {self._folder}: {problem}"

    def _health(self) -> list[Health]:
        events, reports, captures = self._log, self._reports, self._captures.values()
        counters = {
            "event log": {
                "written": events.written,
                "summarized": events.unsaved.summarized,
                "lost": self._events_lost + events.refused + events.unsaved.dropped,
                "failures": events.failures,
            },
            "event reports": {
                "written": reports.written,
                "lost": reports.dropped + sum(capture.missed for capture in captures),
                "failures": reports.failures,
            },
        }
        return [
            Health(
                "recorder", what, not self._problems[what], None, self._sentence(what), counters[what], gauges
            )
            for what, gauges in (
                ("event log", {"queue_depth": events.waiting}),
                ("event reports", {"queue_depth": reports.waiting}),
            )
        ]

    async def close(self) -> None:
        for capture in self._captures.values():
            capture.poll(closing=True)
        for writer in (self._log, self._reports):
            writer.finish()
        for writer, what in ((self._log, "events"), (self._reports, "event reports")):
            await asyncio.to_thread(writer.join, CLOSING_SECONDS)
            if writer.waiting:
                log.error("%d %s were not stored in %s", writer.waiting, what, self._folder)
