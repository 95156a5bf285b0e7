"""What reproduces a report: a relay's state, then every row that it took and every change of settings."""

import hashlib
import io
import json
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from relayemu.compiler import Lab
from relayemu.engine import rows
from relayemu.engine.machine import Machine
from relayemu.engine.program import Program
from relayemu.records.store import reports
from relayemu.records.store.checkpoint import NamedState
from relayemu.settings.document import KeyPath, find_key, fold, plain
from relayemu.settings.needs import CONNECTION, SECRET
from relayemu.settings.trees import put, walk
from relayemu.system.native.layout import Floats, Levels, Records

Tree = dict[str, Any]

MAX_SECONDS = 60.0  # twice the longest report that the settings allow

_RECORDING = "recording.json"
# Stored apart from `engine.rows`, which is free to change.
_KINDS = (rows.SAMPLE, rows.PHASOR, rows.HELD, rows.WRITE, rows.ADVANCE, rows.LOST, rows.HALT, rows.TERMINAL)
_COLUMNS = {"valid": "u1", "port": "<i4", "t": "<f8", "period": "<f8", "frequency": "<f8", "values": "<f8"}


@dataclass(frozen=True)
class Segment:
    """The rows taken under one version of the settings."""

    settings: Tree
    ports: Sequence[str]  # what the rows' port numbers meant
    rows: Records


@dataclass(frozen=True)
class Recording:
    relay: str
    frequency: int
    first: int  # the interval of the report's first sample; the state is from a little before it
    last: int
    state: NamedState
    segments: Sequence[Segment]
    past_settings: Sequence[str]  # digests of the versions that the relay has run with since it started


def relay_tree(lab: Lab, relay: str) -> Tree:
    relays = lab.document.tree[find_key(lab.document.tree, "relays")]
    return plain(relays[find_key(relays, relay)]) or {}


def _connections(lab: Lab, relay: str) -> list[KeyPath]:
    settings = walk(lab.settings.relays[relay])
    return [each.path for each in settings if CONNECTION in each.needs or SECRET in each.needs]


def protection_settings(lab: Lab, relay: str) -> Tree:
    tree = relay_tree(lab, relay)
    for path in _connections(lab, relay):
        put(tree, path, None)
    return tree


def with_connections(lab: Lab, relay: str, protection: Tree) -> Tree:
    """A report's settings, with what reports leave out taken from the lab."""
    tree: Tree = plain(protection)
    left_out = {tuple(map(fold, path)) for path in _connections(lab, relay)}
    held = {()} | {tuple(map(fold, each.path)) for each in walk(tree)}
    for each in walk(relay_tree(lab, relay)):
        if (path := tuple(map(fold, each.path))) in left_out and path[:-1] in held:
            put(tree, each.path, each.value)
    return tree


def digest(settings: Tree) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).casefold().encode()).hexdigest()[:16]


def pack(recording: Recording, description: Mapping[str, Any]) -> bytes:
    """The .replay file."""
    segments = [{"settings": each.settings, "ports": each.ports} for each in recording.segments]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(reports.DESCRIPTION, json.dumps({"version": reports.VERSION, **description}))
        archive.writestr(_RECORDING, json.dumps(vars(recording) | {"segments": segments}))
        for number, segment in enumerate(recording.segments):
            archive.writestr(
                f"rows/{number}/kind", np.argsort(_KINDS).astype("u1")[segment.rows["kind"]].tobytes()
            )
            for column, stored_as in _COLUMNS.items():
                archive.writestr(f"rows/{number}/{column}", segment.rows[column].astype(stored_as).tobytes())
    return packed.getvalue()


def unpack(path: Path) -> Recording:
    with reports.reading(path), zipfile.ZipFile(path) as archive:
        reports.description_of(archive, path)
        stored = json.loads(reports.member(archive, _RECORDING))
        segments = [
            Segment(each["settings"], each["ports"], _stored_rows(archive, number))
            for number, each in enumerate(stored["segments"])
        ]
        keys = ("relay", "frequency", "first", "last", "state", "past_settings")
        return Recording(segments=segments, **{key: stored[key] for key in keys})


def _stored_rows(archive: zipfile.ZipFile, number: int) -> Records:
    def column(name: str, stored_as: str) -> Records:
        return np.frombuffer(reports.member(archive, f"rows/{number}/{name}"), stored_as)

    kinds, values = column("kind", "u1"), column("values", "<f8").reshape(-1, 16)
    batch = np.zeros(len(values), rows.ROW)
    batch["kind"], batch["values"] = np.array(_KINDS)[kinds], values
    for name in _COLUMNS.keys() - {"values"}:
        batch[name] = column(name, _COLUMNS[name])
    return batch


def until(batch: Records, relay_time: float) -> Records:
    """A copy that ends where the clock is first advanced to this time, and stops the clock there."""
    beyond = np.flatnonzero((batch["kind"] == rows.ADVANCE) & (batch["t"] >= relay_time))
    clipped = batch[: beyond[0] + 1 if len(beyond) else None].copy()
    advancing = clipped["kind"] == rows.ADVANCE
    clipped["t"][advancing] = np.minimum(clipped["t"][advancing], relay_time)
    return clipped


class Traced:
    """A machine, and its signals over a span of intervals, in the slots of one program throughout."""

    def __init__(self, start_with: Program, shown_as: Program, first: int, last: int) -> None:
        self.machine = Machine(start_with, trace=self._take)
        self._shown_as, self._first, self._last = shown_as, first, last
        self._lines = np.zeros((last - first + 1, len(shown_as.signals)))

    @property
    def finished(self) -> bool:
        return self.machine.intervals > self._last

    @property
    def lines(self) -> Floats:
        return self._lines[: max(self.machine.intervals - self._first, 0)]

    @property
    def word(self) -> Floats:
        is_shown = self.machine.program is self._shown_as
        return self.machine.arrays["word"] if is_shown else self._shown_as.initial_word

    @property
    def quality(self) -> Levels:
        """As it stands."""
        now, find = self.machine.snapshot(), self.machine.program.find
        found = (find(signal.name) for signal in self._shown_as.signals)
        return np.array([now.quality[own.slot] if own else 0 for own in found], np.uint8)

    def _take(self, interval: int, lines: Floats) -> None:
        start, stop = max(interval, self._first), min(interval + len(lines), self._last + 1)
        if start >= stop:
            return
        lines, target = (
            lines[start - interval : stop - interval],
            self._lines[start - self._first : stop - self._first],
        )
        if self.machine.program is self._shown_as:
            target[:] = lines
            return
        for signal in self.machine.program.signals:
            if shown := self._shown_as.find(signal.name):
                target[:, shown.slot] = lines[:, signal.slot]
