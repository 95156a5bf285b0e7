"""Keeps the child running, and its servers in step with the relays."""

import asyncio
import contextlib
import functools
import logging
import socket
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from relayemu.engine.readings import Event
from relayemu.errors import RunError
from relayemu.services.host import Health, Host, ServedRelay
from relayemu.services.mms.commands import Commands
from relayemu.services.mms.feed import Feed
from relayemu.services.mms.nodes import mms_settings
from relayemu.services.mms.process import Child
from relayemu.services.mms.recordings import follow_reports
from relayemu.system import clock
from relayemu.system.net.address import HostPort
from relayemu.system.net.listeners import listen_error

log = logging.getLogger(__name__)

TICK = 1.0  # seconds between checks of the child and of the subscriptions
HUNG_TICKS = 5  # counted rather than timed, so that a stall of the daemon does not blame the child
BUILDING_TICKS = 60
SAMPLE_PERIOD = 0.1
LONGEST_RESTART_DELAY = 10.0


@dataclass
class Server:
    feed: Feed
    address: HostPort  # with the real port, once there is one, so that a restart keeps it
    up: bool = False
    error: RunError | None = None
    clients: int = 0
    collecting: bool = False  # a report buffer or a log takes analogs, with or without clients
    counters: dict[str, int] = field(default_factory=lambda: {"connections": 0, "refused": 0, "dropped": 0})


@contextlib.asynccontextmanager
async def running(host: Host) -> AsyncIterator[None]:
    service = Service(host)
    async with service.tasks:
        try:
            await service.start()
            yield
        finally:
            service.stop()


class Service:
    def __init__(self, host: Host) -> None:
        self._host, self._commands = host, Commands(host)
        self._servers: dict[str, Server] = {}
        self._child: Child | None = None
        self.tasks = host.spawn(at_once=True)
        self._relays = {name: ServedRelay(host, relay, "mms") for name, relay in host.relays.items()}
        self._obeying: deque[asyncio.Future[None]] = deque()  # failures that the child has yet to confirm
        self._stale: set[str] = set(host.relays)
        self._building = 0  # servers that the child has yet to answer for
        self._restarts = 0
        self._first_start: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._watched = asyncio.Event()

    async def start(self) -> None:
        self._follow_settings()
        self._host.on_changes(self._take)
        self._host.on_settings(self._settings_changed)
        self._host.on_restart(self._restarted)
        self._host.add_health(self._health)
        for server in self._servers.values():
            self._host.before_start(server.feed.read_bits)  # restored latches and targets
        for name, relay in self._relays.items():
            relay.line.watchers.append(functools.partial(self._failure_changed, name))
            relay.points.watchers.append(functools.partial(self._points_changed, name))
        for work in (self._keep_child(), self._watch(), self._sample()):
            self.tasks.add(work)
        if self._host.state_dir:
            self.tasks.add(follow_reports(self._host.state_dir, self._thawed_feeds))
        await self._first_start

    def _thawed_feeds(self) -> list[Feed]:
        return [each.feed for name, each in self._servers.items() if self._relays[name].line.mode != "frozen"]

    def stop(self) -> None:
        self._servers.clear()

    def _failure_changed(self, name: str) -> asyncio.Future[None] | None:
        if server := self._servers.get(name):
            server.feed.read_bits()
            server.feed.sample()
            self._points_changed(name, self._relays[name].points.given, time.time())
        return self._send_failure(name)

    def _points_changed(self, name: str, points: Mapping[str, object], utc: float) -> None:
        if points and (server := self._servers.get(name)) and self._relays[name].line.mode != "frozen":
            server.feed.show_points(points, utc)

    def _restarted(self, name: str) -> None:
        """A new server, with empty report buffers and no control block enabled."""
        if server := self._servers.get(name):
            server.feed.forget_history()
            self._serve(name)

    def _send_failure(self, name: str) -> asyncio.Future[None] | None:
        if not self._child:
            return None
        line = self._relays[name].line
        self._child.send("failure", name, line.mode, line.delay)
        self._obeying.append(asyncio.get_running_loop().create_future())
        return self._obeying[-1]

    def _send(self, kind: str, *fields: object) -> None:
        if self._child:
            self._child.send(kind, *fields)

    async def _keep_child(self) -> None:
        delay = 0.0
        while True:
            began = clock.now()
            try:
                cause = await self._run_child()
                if not self._first_start.done():
                    raise RunError(f"the MMS server's process {cause} as it started")
            except Exception as error:
                if self._first_start.done():
                    raise
                return self._first_start.set_exception(error)
            self._restarts += 1
            delay = min(2 * delay + 0.1, LONGEST_RESTART_DELAY) if clock.now() - began < 30 else 0.1
            log.error("the MMS servers' process %s; starting it again in %.1f s", cause, delay)
            await asyncio.sleep(delay)

    async def _run_child(self) -> str:
        try:
            self._child = child = Child()
        except OSError as error:
            return f"could not run ({error.strerror})"
        try:
            self._building = 0
            for name in [name for name, relay in self._relays.items() if relay.line.mode]:
                self._send_failure(name)
            for name in self._servers:
                self._serve(name)
            while message := await child.receive():
                self._handle(child, *message)
        finally:
            self._child = None
            while self._obeying:
                self._obeying.pop().set_result(None)
            for server in self._servers.values():
                server.up, server.clients = False, 0
            cause = await child.end()
        return cause

    def _serve(self, name: str) -> None:
        server = self._servers[name]
        server.up, self._building = False, self._building + 1
        address = server.address.host, server.address.port
        self._send("serve", name, address, server.feed.definition, server.feed.history())

    def _handle(self, child: Child, kind: str, name: str = "", *fields: Any) -> None:
        server = self._servers.get(name)
        if kind in ("alive", "listening", "failed"):  # the others come from its clients
            child.silent_ticks = 0
        if kind in ("listening", "failed"):
            self._building -= 1
            if server:
                (self._listening if kind == "listening" else self._failed)(name, server, *fields)
            if not self._building and not self._first_start.done():
                self._first_start.set_result(None)
        elif kind == "obeying":
            self._obeying.popleft().set_result(None)
        elif kind == "ask":
            self.tasks.add(self._answer(child, server, *fields))
        elif kind == "clients" and server:
            server.clients, server.collecting = fields
            self._watched.set()
        elif kind == "count" and server:
            server.counters[fields[0]] += fields[1]
        elif kind == "warn":
            log.warning("%s: %s", name, fields[0])

    def _listening(self, name: str, server: Server, asked: list[Any], port: int) -> None:
        if HostPort(*asked) == server.address:  # else a reload has moved it since
            server.address = HostPort(server.address.host, port)
            self._host.listening(f"mms.{name}", server.address)
        server.up, server.error = True, None

    def _failed(self, name: str, server: Server, number: int | None, unknown_host: bool) -> None:
        cause = socket.gaierror() if unknown_host else OSError(number, "")
        error = listen_error(f"{name}'s MMS server", server.address, cause)
        if not self._first_start.done():
            raise error
        if not server.error:
            log.error("%s", error)
        server.up, server.error = False, error

    async def _answer(
        self, child: Child, server: Server | None, number: int, what: str, *fields: Any
    ) -> None:
        answer = "denied"
        if server and what != "readings":
            answer = await getattr(self._commands, what)(server.feed, *fields)
        if server:  # so that the client reads what it has just written
            self._follow_settings()
            server.feed.sample()
        child.send("answer", number, answer)

    def _take(self, events: list[Event]) -> None:
        self._follow_settings()
        by_relay: defaultdict[str, list[Event]] = defaultdict(list)
        for event in events:
            if event.relay in self._servers and self._relays[event.relay].line.mode != "frozen":
                by_relay[event.relay].append(event)
        for name, own in by_relay.items():
            self._servers[name].feed.take(own)
        supervising = (
            e for own in by_relay.values() for e in own if e.name == "SRCOK" or e.name.endswith(".OK")
        )
        self._supervise({event.relay: event.utc for event in supervising})

    def _supervise(self, moments: dict[str, float]) -> None:
        if not (names := [name for name in moments if self._servers[name].feed.bindings.subscriptions]):
            return
        by_relay: defaultdict[str | None, list[Health]] = defaultdict(list)
        for health in self._host.health():
            by_relay[health.relay].append(health)
        for name in names:
            if self._relays[name].line.mode != "frozen":
                self._servers[name].feed.supervise(by_relay[name], moments[name])

    def _settings_changed(self, names: Iterable[str]) -> None:
        """The bus is paused during this call, so the work waits."""

        async def follow() -> None:
            self._follow_settings()

        self._stale.update(names)
        self.tasks.add(follow())

    def _follow_settings(self) -> None:
        stale, self._stale = self._stale, set()
        for name in sorted(stale):
            relay, server = self._relays.get(name), self._servers.get(name)
            if not (relay and (mms := mms_settings(relay.settings))):
                self._servers.pop(name, None)
                self._send("close", name)
            elif not server:
                self._servers[name] = Server(Feed(relay, mms, self._send), mms.listen)
                self._serve(name)
            else:
                if moved := mms.listen != server.feed.mms.listen:
                    server.address = mms.listen
                if server.feed.follow_settings(mms) or moved:
                    log.info("%s: the MMS server starts again with its new settings", name)
                    self._serve(name)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(TICK)
            self._supervise(dict.fromkeys(self._servers, time.time()))
            if child := self._child:
                child.silent_ticks += 1
                if child.silent_ticks > (BUILDING_TICKS if self._building else HUNG_TICKS):
                    child.kill("stopped answering")
                child.send("ping")
                for name in [
                    name for name, each in self._servers.items() if each.error and not self._building
                ]:
                    self._serve(name)

    async def _sample(self) -> None:
        """Analogs cost nothing while no client or buffer is there to take them."""
        while True:
            if not (watched := [each for each in self._servers.values() if each.clients or each.collecting]):
                self._watched.clear()
                await self._watched.wait()
            for server in watched:
                server.feed.sample()
            await asyncio.sleep(SAMPLE_PERIOD)

    def _health(self) -> list[Health]:
        return [
            Health(
                "mms",
                str(server.address),
                server.up,
                name,
                "" if server.up else str(server.error or "the server is starting"),
                server.counters | {"restarts": self._restarts},
                {"clients": server.clients},
            )
            for name, server in self._servers.items()
        ]
