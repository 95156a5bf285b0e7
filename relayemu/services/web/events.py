"""The sequence of events, as JSON and as CSV."""

import asyncio
import contextlib
import csv
import functools
import heapq
import io
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, takewhile
from typing import Any

from aiohttp import web

from relayemu.engine.readings import Event
from relayemu.errors import UserError
from relayemu.records.store.event_log import StoredEvent, iter_events, read_events
from relayemu.services.host import Host
from relayemu.services.web.disk_work import DiskWork
from relayemu.services.web.event_memory import Entry, EventMemory
from relayemu.services.web.messages import answer_encoded, encoded, relays_asked_for, whole_number
from relayemu.services.web.pacing import Pacer
from relayemu.system.files.spreadsheet import as_text

MAX_LIMIT = 10_000
MAX_MATCH = 100
_BATCH = 500
_COLUMNS = ("time", "relay", "seq", "t", "name", "value", "changes", "since")


def _as_dict(event: Event | StoredEvent) -> dict[str, Any]:
    if isinstance(event, Event):
        event = StoredEvent(event.relay, event.seq, event.utc, event.t, event.name, event.value)
    return event.as_dict()


def _filter_of(request: web.Request) -> Callable[[str], bool]:
    """A signal passes if its name holds any word of `match`."""
    if len(match := request.query.get("match", "")) > MAX_MATCH:
        raise UserError(f"match takes up to {MAX_MATCH} characters")
    words = match.upper().replace(",", " ").split()
    return functools.cache(lambda name: not words or any(word in name for word in words))


def _whole_history(stored: Iterable[StoredEvent], recent: list[list[Entry]]) -> Iterator[Event | StoredEvent]:
    """The stored events, then those of `recent` (each relay's, newest first) not yet on the disk."""

    def key(event: Event | StoredEvent) -> tuple[str, float, int, str, int]:
        return event.relay.lower(), event.utc, event.seq, event.name, event.value

    unseen = {key(event) for entries in recent for _, event in entries}
    for event in stored:
        unseen.discard(key(event))
        yield event
    unwritten = [list(takewhile(lambda entry: key(entry[1]) in unseen, entries))[::-1] for entries in recent]
    yield from (event for _, event in heapq.merge(*unwritten))


def _csv(events: Iterator[Event | StoredEvent], wanted: Callable[[str], bool]) -> Iterator[bytes]:
    heading = True
    while (batch := list(islice(events, _BATCH))) or heading:
        text = io.StringIO()
        writer = csv.DictWriter(text, _COLUMNS)
        if heading:
            writer.writeheader()
        writer.writerows(
            _as_dict(event) | {"relay": as_text(event.relay), "name": as_text(event.name)}
            for event in batch
            if wanted(event.name)
        )
        heading = False
        yield text.getvalue().encode()


class EventRoutes:
    def __init__(self, host: Host, pacer: Pacer, disk: DiskWork) -> None:
        self._host, self._pacer, self._disk = host, pacer, disk
        self._memory = EventMemory(host.relays)

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/events", self._list), web.get("/api/events.csv", self._export)]

    async def recall(self) -> None:
        """Start from where earlier runs left off. A log that cannot be read is the recorder's to report."""
        stored = (event for name in self._host.relays for event in self._stored(name, self._memory.share))
        with contextlib.suppress(UserError):
            self._memory.add(await asyncio.to_thread(list, stored))
        self._host.on_events(self._memory.add)
        self._host.upsets.on_notes(self._memory.add)

    def _stored(self, relay: str, count: int) -> list[StoredEvent]:
        folder = self._host.state_dir
        return [e._replace(relay=relay) for e in read_events(folder, [relay], count)] if folder else []

    async def _list(self, request: web.Request) -> web.Response:
        relays, wanted = relays_asked_for(self._host, request), _filter_of(request)
        limit, last = whole_number(request, "limit", 1000, MAX_LIMIT), self._memory.last
        numbers = range(whole_number(request, "after", 0) + 1, last + 1)
        each = await self._pacer.map(lambda name: self._memory.newest(name, numbers, wanted, limit), relays)
        newest: Iterable[Entry] = islice(heapq.merge(*each, reverse=True), limit)
        members = await self._pacer.map(lambda entry: encoded({"id": entry[0], **_as_dict(entry[1])}), newest)
        return answer_encoded(f'{{"last":{last},"events":[{",".join(reversed(members))}]}}')

    async def _export(self, request: web.Request) -> web.StreamResponse:
        relays, wanted = relays_asked_for(self._host, request), _filter_of(request)
        memory, numbers = self._memory, range(self._memory.last + 1)
        recent = await self._pacer.map(
            lambda name: memory.newest(name, numbers, lambda _: True, memory.share), relays
        )
        folder = self._host.state_dir
        events = _whole_history(iter_events(folder, relays) if folder else (), recent)
        return await self._disk.stream(request, _csv(events, wanted), "text/csv; charset=utf-8", "events.csv")
