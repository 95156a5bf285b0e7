"""`source.file`: a record or a state sequence, played once in real time."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator

import numpy as np

from relayemu.engine import rows
from relayemu.errors import UserError
from relayemu.services.host import Health, Host, Relay
from relayemu.sources.records import Playback, Request, open_record
from relayemu.sources.records.states import SequenceRecord
from relayemu.sources.records.timeline import due_times
from relayemu.sources.sequence import StateSequence
from relayemu.system.native.layout import Records
from relayemu.system.tasks import together

TICK = 0.005  # seconds between submissions
_MOST_ROWS = 512  # in one submission, so that it always fits the relay's queue
log = logging.getLogger(__name__)


class Player:
    def __init__(self, relay: Relay, name: str, playback: Playback, sequence: StateSequence | None) -> None:
        self._sequence = sequence
        self._relay, self._name, self._playback = relay, name, playback
        self._program = relay.program
        self._counters = Counter(rows=0)
        self._ok, self._detail, self._position = True, "playing", 0.0

    def health(self) -> Health:
        gauges = {"position_seconds": self._position}
        return Health("file", self._name, self._ok, self._relay.name, self._detail, self._counters, gauges)

    async def play(self, start: float) -> None:
        """`start` is the moment of the record's first sample, on the monotonic clock."""
        try:
            upcoming = asyncio.ensure_future(self._read())
            try:
                while (batch := await upcoming) is not None:
                    upcoming = asyncio.ensure_future(self._read())
                    await self._pace(batch, start)
            finally:
                upcoming.cancel()
            self._detail = "played to its end" if self._ok else self._detail
            log.info("%s: %s is played to its end", self._relay.name, self._name)
        except UserError as error:
            self._ok, self._detail = False, str(error)
            log.error("%s: %s", self._relay.name, error)
        await self._submit(rows.lost())

    async def upset(self, host: Host, start: float) -> None:
        """Carry out a sequence's restarts, failures and forcing as their states begin."""
        name, due = self._relay.name, start
        for state in self._sequence.played() if self._sequence and self._sequence.has_upsets else ():
            await asyncio.sleep(due - time.monotonic())
            due += state.duration.seconds(self._program.frequency)
            try:
                if state.restart:
                    await host.upsets.restart(name)
                for protocol, failure in state.fail.items():
                    await host.upsets.fail(name, protocol, failure)
                if state.force:
                    await host.upsets.force(name, state.force)
            except UserError as error:
                self._ok, self._detail = False, str(error)
                log.error("%s: %s", self._name, error)

    async def _read(self) -> Records | None:
        return await asyncio.to_thread(next, self._playback.batches, None)

    async def _pace(self, batch: Records, start: float) -> None:
        due, first = due_times(batch), 0
        while first < len(batch):
            end = min(int(np.searchsorted(due, time.monotonic() - start, "right")), first + _MOST_ROWS)
            if end > first:
                await self._submit(self._for_this_program(batch[first:end]))
                self._counters["rows"] += end - first
                self._position = float(due[end - 1])
            await asyncio.sleep(0 if end - first == _MOST_ROWS else TICK)
            first = max(first, end)

    def _for_this_program(self, batch: Records) -> Records:
        """A change of settings can move the ports that the record's writes were numbered by."""
        old, new = self._program, self._relay.program
        if new is not old:
            for place in np.flatnonzero(batch["kind"] == rows.WRITE):
                try:
                    batch["port"][place] = new.port(old.signals[old.ports[batch["port"][place]].slot].name)
                except UserError:
                    batch["port"][place] = -1
        return batch

    async def _submit(self, batch: Records) -> None:
        while not self._relay.submit(batch):
            await asyncio.sleep(TICK)


async def _prepare(relay: Relay) -> Player | None:
    if not (path := relay.settings.source and relay.settings.source.file):
        return None
    request = Request(relay.settings, relay.program, is_live=True)
    record = await asyncio.to_thread(open_record, path)
    playback = await asyncio.to_thread(record.play, request)
    relay.machine.preset(playback.initial)
    for line in playback.choice:
        log.info("%s: %s: %s", relay.name, path.name, line)
    return Player(relay, path.name, playback, record.sequence if isinstance(record, SequenceRecord) else None)


@contextlib.asynccontextmanager
async def serve(host: Host) -> AsyncIterator[None]:
    players = [player for relay in host.relays.values() if (player := await _prepare(relay))]
    host.add_health(lambda: [player.health() for player in players])

    async def play_all() -> None:
        start = time.monotonic()
        async with together() as group:
            for player in players:
                group.create_task(player.play(start))
                group.create_task(player.upset(host, start))

    async with host.spawn(play_all()):
        yield
