"""One relay's place on a bus: its tables, filled from its settings and kept alive."""

import math
import time
from collections.abc import Mapping

import numpy as np

from relayemu.compiler.publications import sent_by
from relayemu.daemon.bus import tables
from relayemu.daemon.bus.arrays import Arrays
from relayemu.daemon.bus.datasets import Dataset
from relayemu.daemon.bus.notes import SPARE_NOTES
from relayemu.daemon.bus.raw.wiring import RawLink
from relayemu.daemon.points import Points
from relayemu.engine import rows, word
from relayemu.engine.machine import Machine
from relayemu.engine.quality import GOOD, LOST
from relayemu.formats import goose, goose_writer
from relayemu.settings.relay import RelaySettings
from relayemu.settings.source import SourceSettings
from relayemu.sources import goose as goose_source
from relayemu.sources import sv as sv_source
from relayemu.sources.aligner import Aligner
from relayemu.system.native.compiled import fence
from relayemu.system.native.layout import Records
from relayemu.system.net.failures import Forced, Line

_ROW_SIZE = rows.ROW.itemsize
INLET_ROWS = 1024
PLAYBACK_INLET_ROWS = 16384
LATE_FRAMES = 1024  # of GOOSE that a delay holds back; further ones are lost
_PLAYBACK_PATIENCE = 86400.0  # this process plays the record itself, and says when it has ended


def _silence_limit(source: SourceSettings, frequency: int) -> float:
    return source.silence_limit(frequency, 1 / source.raw.rate if source.raw else 0.0)


def _timeout(settings: RelaySettings) -> float:
    source = settings.source
    if not source or source.lockstep or (source.feed.held and not source.timeout):
        return math.inf
    limit = _silence_limit(source, settings.frequency)
    return max(limit, _PLAYBACK_PATIENCE) if source.feed.played else limit


class Station:
    def __init__(self, records: Records, place: int, settings: RelaySettings, machine: Machine) -> None:
        self.place, self.settings, self.machine = place, settings, machine
        self.record = record = records[place]
        self._written, self._read = (
            records[name][place : place + 1] for name in ("inlet_written", "inlet_read")
        )
        self.name, source = machine.program.name, settings.source
        self.arrays = Arrays(record)
        self.forced: Mapping[str, Forced] = {}
        self.strays: dict[int, Records] = {}  # of each subscription's socket, by the subscription's address
        record.relay_at, record.engine, record.heard = machine.address, machine.engine, math.inf
        record.lockstep = bool(source and source.lockstep)
        record.timeout = record.patience = _timeout(settings)
        capacity = PLAYBACK_INLET_ROWS if settings.feed.played or record.lockstep else INLET_ROWS
        self._inlet = self.arrays.attach("inlet", np.zeros((capacity, _ROW_SIZE), np.uint8)).data.cast("B")
        self._arrivals = self.arrays.attach("arrivals", np.zeros(capacity))
        self.goose = self.arrays.attach("goose", goose_source.subscribe(machine.program, settings))
        views = list(settings.by_terminal().values()) if source and source.sv else []
        self.sv = np.zeros(len(views), sv_source.SUBSCRIPTION)
        for subscription, view in zip(self.sv, views, strict=True):
            sv_source.subscribe(subscription, view)
        self.aligner = Aligner(self.sv, settings.longest_wait) if views[1:] else None
        self.raw: RawLink | None = None
        if source and source.raw:
            self.raw = RawLink(place, settings, source.raw, _silence_limit(source, settings.frequency))
        self.points = Points()
        self.publications = sent_by(settings, machine.program)
        self.publishers = self.arrays.attach("publishers", np.zeros(len(self.publications), tables.PUBLISHER))
        self.publisher_arrays = [Arrays(publisher) for publisher in self.publishers]
        self._datasets = [Dataset(each.members) for each in self.publications]

    def start_publishing(self, number: int, link_header: bytes, destinations: int) -> None:
        publisher, arrays, wanted = (
            self.publishers[number],
            self.publisher_arrays[number],
            self.publications[number],
        )
        goose_writer.describe(publisher, link_header, wanted.gocb, wanted.dataset, wanted.goid)
        publisher.appid, publisher.confrev, publisher.deadband = wanted.appid, wanted.confrev, wanted.deadband
        publisher.min_time, publisher.max_time = wanted.min_time, wanted.max_time
        publisher.entries = wanted.members[-1].place[0] + 1
        publisher.quality, publisher.has_change = goose.INVALID, True
        arrays.attach("sockets", np.full(destinations, -1, np.int64))
        arrays.attach("members", self._datasets[number].table)

    def wire(self, settings: RelaySettings) -> None:
        """Find slots and ports in the present program."""
        self.settings, program = settings, self.machine.program
        goose_source.rewire(self.goose, program, settings)
        if self.raw:
            self.raw.wire(program)
        self.arrays.attach("notes", np.zeros(len(program.ports) + SPARE_NOTES, tables.NOTE))
        self.record.notes_waiting = 0
        self.arrays.attach(
            "time_left_slots", np.array([e.slot + word.TTT for e in program.elements], np.int64)
        )
        self.points.follow(settings, program)
        self.publications = sent_by(settings, program)
        self.show_points()

    def show_points(self) -> None:
        qualities = {None: -1, True: GOOD, False: LOST}
        forced = [
            (signal.slot, math.nan if each.value is None else each.value, qualities[each.is_known])
            for name, each in self.forced.items()
            if (signal := self.machine.program.find(name))
        ]
        for arrays in self.publisher_arrays:
            arrays.attach("forced", np.array(forced, tables.FORCED))
        for publisher, dataset, wanted in zip(
            self.publishers, self._datasets, self.publications, strict=True
        ):
            publisher.has_change |= dataset.wire(wanted.members, self.machine.program, self.points)

    def obey(self, line: Line) -> None:
        """GOOSE has no requests to be busy to, and no connections. What was held back is dropped."""
        for publisher, arrays in zip(self.publishers, self.publisher_arrays, strict=True):
            publisher.is_mute, publisher.is_frozen = line.is_mute, line.mode == "frozen"
            publisher.delay, publisher.late_read = line.delay, publisher.late_written
            publisher.has_change |= not line.mode
            arrays.attach("late", np.zeros(LATE_FRAMES if line.delay else 0, tables.OUTGOING))

    def forget_goose_shapes(self) -> None:
        goose_source.forget_shapes(self.goose, self.settings)

    def start(self, now: float, utc: float) -> None:
        self.record.origin = self.record.utc_right_at = now
        self.machine.record.epoch = utc
        self.goose["deadline"] = now + goose_source.FIRST_PATIENCE
        for dataset in self._datasets:
            dataset.start_from(self.machine.snapshot())

    @property
    def backlog(self) -> int:
        return int(self._written.item() - self._read.item())

    def put(self, batch: Records) -> bool:
        """Queue rows for the bus thread, all or none."""
        written, capacity, count = self._written.item(), len(self._arrivals), len(batch)
        if written - self._read.item() + count > capacity:
            return False
        first = written % capacity
        wrapped = max(first + count - capacity, 0)
        # As plain bytes, rows are copied many times faster than field by field.
        data, split, now = batch.tobytes(), (count - wrapped) * _ROW_SIZE, time.monotonic()
        fence()  # the bus has finished with the places that it has counted as read
        self._inlet[first * _ROW_SIZE : first * _ROW_SIZE + split] = data[:split]
        self._arrivals[first : first + count] = now
        if wrapped:
            self._inlet[: wrapped * _ROW_SIZE], self._arrivals[:wrapped] = data[split:], now
        fence()
        self._written[0] = written + count
        return True


def wire_links(stations: Mapping[str, Station]) -> bool:
    """Tell each relay which of its bits others on its bus read. Returns whether any does."""
    readers: dict[str, list[tuple[int, int, int]]] = {name: [] for name in stations}
    for reader in stations.values():
        for link in reader.machine.program.links:
            if link.relay in stations:
                slot = stations[link.relay].machine.program.signal(link.signal).slot
                readers[link.relay].append((slot, reader.place, link.port))
    for name, links in readers.items():
        stations[name].arrays.attach("links", np.array(links, tables.LINK))
    return any(readers.values())
