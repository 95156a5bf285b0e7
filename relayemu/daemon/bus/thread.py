"""One bus thread, as the event loop sees it."""

import asyncio
import contextlib
import functools
import itertools
import logging
import operator
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import ModuleType

import numpy as np

from relayemu.daemon.bus import linux_loop, plain_loop, tables
from relayemu.daemon.bus.arrays import Arrays
from relayemu.daemon.bus.placing import place_thread
from relayemu.daemon.bus.plain_loop import PlainLoop
from relayemu.daemon.bus.sockets import Sockets
from relayemu.daemon.bus.wiring import Station, wire_links
from relayemu.engine import rows
from relayemu.engine.machine import Machine, order_reads
from relayemu.errors import RunError
from relayemu.formats import ethernet, goose, sv
from relayemu.settings.relay import RelaySettings
from relayemu.settings.runtime import RuntimeSettings
from relayemu.system.native.compiled import Use, fence
from relayemu.system.native.layout import address
from relayemu.system.net.failures import FailurePlan, Line

_PAUSE_PATIENCE = 10.0
_BUSY_MARGIN = 1.0  # seconds
log = logging.getLogger(__name__)


def _loop_of(runtime: RuntimeSettings) -> ModuleType:
    return linux_loop if runtime.sockets == "fast" and linux_loop.is_available() else plain_loop


def compiled_parts(runtime: RuntimeSettings, relays: Iterable[RelaySettings]) -> list[Use]:
    loop = _loop_of(runtime)
    return [loop.USE, *[loop.RAW_USE] * any(each.source and each.source.raw for each in relays)]


class Bus(contextlib.ExitStack):
    """Entering opens the sockets and compiles; `start` lets the relays run."""

    def __init__(
        self, number: int, relays: Mapping[str, tuple[RelaySettings, Machine]], runtime: RuntimeSettings
    ) -> None:
        super().__init__()
        self.number, self._runtime = number, runtime
        self._memory = np.zeros(1, tables.BUS)
        self.record = self._memory[0]
        self._arrays = arrays = Arrays(self.record)
        self._records = arrays.attach("stations", np.zeros(len(relays), tables.STATION))
        self.stations = {
            name: Station(self._records, place, *relay) for place, (name, relay) in enumerate(relays.items())
        }
        self._in_order = list(self.stations.values())
        self.sockets = Sockets(self._in_order)
        arrays.attach("receivers", self.sockets.records)
        publishers = sum(len(station.publications) for station in self._in_order)
        arrays.attach("outbox", np.zeros(64 + 2 * publishers, tables.OUTGOING))
        arrays.attach("asdus", np.zeros(sv.MAX_ASDUS, sv.ASDU))
        scratch = {
            "envelope": ethernet.ENVELOPE,
            "message": goose.MESSAGE,
            "sample": rows.ROW,
            "order": rows.ROW,
        }
        for name, kind in scratch.items():
            arrays.attach(name, np.zeros(1, kind))
        self.record.max_lag = runtime.max_lag.seconds(self._in_order[0].settings.frequency)
        # Views, since a trip's way to the services is much shorter without NumPy's fields and operators.
        self._events_seen, self._is_signalled = (
            self._records["events_seen"],
            self._memory["news_is_signalled"],
        )
        self._events_taken = [0] * len(relays)
        self._may_run, self._has_stopped = threading.Semaphore(0), threading.Semaphore(0)
        self._thread: threading.Thread | None = None
        self._closing = self._wake_is_due = False

    def open(self) -> None:
        self.enter_context(self.sockets).open()
        for station in self._in_order:
            station.wire(station.settings)
        self.wire_links()
        self._doorbell, far_end = (self.enter_context(end) for end in socket.socketpair())
        self._doorbell.setblocking(False)
        far_end.setblocking(False)
        fence()  # compiled now, and not at the first trip
        self._io: linux_loop.LinuxLoop | PlainLoop
        if _loop_of(self._runtime) is linux_loop:
            gather = self._runtime.gather.seconds(self._in_order[0].settings.frequency)
            self._io = linux_loop.LinuxLoop(address(self._memory), self.sockets, far_end, gather)
        else:
            self._io = PlainLoop(address(self._memory), self.sockets, far_end)
        self.enter_context(self._io)

    def begin(self) -> None:
        """Forget the frames that came while the daemon started: they are too old to act on."""
        self.sockets.discard_backlog()
        if isinstance(self._io, linux_loop.LinuxLoop):
            self._io.open_rings()

    def obey(self, failures: FailurePlan) -> None:
        def change(station: Station, line: Line) -> None:
            with self.paused():
                station.obey(line)
            show_points(station, line)

        def show_points(station: Station, line: Line, *_: object) -> None:
            with self.paused():
                if line.mode != "frozen":
                    station.show_points()
            self.wake()

        for station in self._in_order:
            if station.publications:
                line = failures.line(station.name, "goose")
                station.forced = failures.forced(station.name)
                line.watchers.append(functools.partial(change, station, line))
                station.points.watchers.append(functools.partial(show_points, station, line))

    def wire_links(self) -> None:
        self.record.has_links = wire_links(self.stations)

    def start(
        self, now: float, utc: float, on_news: Callable[[], None], on_death: Callable[[BaseException], None]
    ) -> None:
        self.record.now = self.record.tended = self.record.next_tick = now
        self.record.utc_offset = utc - now
        self.sockets.records["last_arrival"] = now
        for station in self._in_order:
            station.start(now, utc)
        self._loop = loop = asyncio.get_running_loop()

        def work() -> None:
            try:
                while self._may_run.acquire() and not self._closing:
                    self._io.run()
                    self._has_stopped.release()
            except BaseException as error:
                log.exception("the engine thread died")
                loop.call_soon_threadsafe(on_death, RunError(f"the engine thread died: {error!r}"))

        loop.add_reader(self._doorbell, self._answer_doorbell, on_news)
        self.callback(loop.remove_reader, self._doorbell)
        self._thread = threading.Thread(target=work, name=f"relayemu-bus-{self.number}", daemon=True)
        self._thread.start()
        self.callback(self.stop)
        self._may_run.release()
        self.thread_id = self._thread.native_id or 0
        place_thread(self.thread_id, self.number, self._runtime)

    def tends_each_interval(self, station: Station) -> bool:
        """Then what only counts from the relay's next interval needs no round of its own."""
        is_busy = self._memory["busy_until"].item() > time.monotonic() + _BUSY_MARGIN
        return is_busy and not (station.record["lockstep"] or station.record["streaming"])

    def wake_soon(self) -> None:
        """Once for everything that this turn of the event loop queues."""
        if self._thread and not self._wake_is_due:
            self._wake_is_due = True
            self._loop.call_soon(self.wake)

    def wake(self) -> None:
        self._wake_is_due = False
        if self._thread:
            with contextlib.suppress(OSError):  # a full doorbell is ringing already
                self._doorbell.send(b"!")

    def _answer_doorbell(self, on_news: Callable[[], None]) -> None:
        on_news()  # first, since it may be a trip
        with contextlib.suppress(OSError):
            self._doorbell.recv(64)
        self._is_signalled[0] = False
        fence()  # so either the bus rings again, or its news is read here
        on_news()

    def stations_with_news(self) -> list[Station]:
        taken, self._events_taken = self._events_taken, self._events_seen.tolist()
        order_reads()
        return list(itertools.compress(self._in_order, map(operator.ne, taken, self._events_taken)))

    @property
    def is_running(self) -> bool:
        return self._thread is not None and self._thread.is_alive() and not self._closing

    async def settled(self) -> None:
        """Wait until the rows queued by now have run, and then a whole round for their links."""
        queued, rounds, tries = self._records["inlet_written"].copy(), None, 0
        while rounds is None or self.record.rounds < rounds:
            if not self.is_running:
                raise RunError("the engine thread has stopped")
            if rounds is None and (self._records["inlet_read"] >= queued).all():
                fence()
                rounds = self.record.rounds + 2
            self.wake()
            await asyncio.sleep(0 if (tries := tries + 1) < 20 else 0.001)
        fence()

    def _halt_loop(self) -> bool:
        self.record.stop_asked = True
        self.wake()
        stopped = self._has_stopped.acquire(timeout=_PAUSE_PATIENCE)
        self.record.stop_asked = not stopped
        self._closing |= not stopped
        return stopped

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Every queued row has been taken, and frames wait in their sockets."""
        if not self.is_running:
            yield
            return
        if not self._halt_loop():
            raise RunError("the engine thread does not answer")
        try:
            yield
        finally:
            self._may_run.release()

    def halt(self) -> None:
        """Take the relays out of service, send the GOOSE that says so, and end the thread."""
        with contextlib.suppress(RunError), self.paused():
            for station in self._in_order:
                station.put(rows.halt())
        self.stop()

    def stop(self) -> None:
        if self._thread and self.is_running and self._halt_loop():
            self._closing = True
            self._may_run.release()
            self._thread.join()
        self._closing = True
