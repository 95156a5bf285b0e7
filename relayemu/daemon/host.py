"""The running lab: relays on their bus threads, and the services around them."""

import asyncio
import contextlib
import functools
import importlib
import logging
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Self

from relayemu.compiler import Lab
from relayemu.compiler.offline import preset_links
from relayemu.daemon import reload
from relayemu.daemon.bus.sharing import share_out
from relayemu.daemon.bus.thread import Bus, compiled_parts
from relayemu.daemon.relay import LiveRelay
from relayemu.daemon.supervisor import Supervisor
from relayemu.daemon.upsets import Upsets
from relayemu.engine.machine import Machine, compile_for
from relayemu.engine.readings import Event
from relayemu.engine.restart import restart
from relayemu.errors import RunError, UserError
from relayemu.services.health import Health
from relayemu.services.host import Follower
from relayemu.settings.runnable import check_runnable
from relayemu.system.net.address import HostPort
from relayemu.system.net.failures import FailurePlan
from relayemu.system.tasks import Tasks, Work

log = logging.getLogger(__name__)


def _with_kernels(load: Callable[[], Lab]) -> Lab:
    """A new type of element may have to be compiled, and the relays must not be paused for that."""
    lab = load()
    compile_for(lab.programs.values())
    return lab


class Daemon:
    """A `services.host.Host` that runs inside `async with`."""

    def __init__(self, lab: Lab, only: Iterable[str] | None = None, state_dir: Path | None = None) -> None:
        chosen = {lab.relay_name(name) for name in only} if only else lab.programs.keys()
        names = [name for name in lab.programs if name in chosen]
        check_runnable(lab.document, lab.settings, lab.programs, names)
        for problem in lab.warnings:
            log.warning("%s", problem)
        self.lab, self.state_dir = lab, state_dir
        self.filed = lab
        self.read_again: Callable[[], Lab] | None = None  # set by whoever started it from a file
        self.test_set: object | None = None
        self.addresses: dict[str, HostPort] = {}
        self.failure: BaseException | None = None
        self.failures = FailurePlan()
        self.upsets = Upsets(self)
        self.followers: list[Follower] = []
        on_bus = compiled_parts(lab.settings.runtime, (lab.settings.relays[name] for name in names))
        compile_for((lab.programs[name] for name in names), *on_bus)
        parts = {name: (lab.settings.relays[name], Machine(lab.programs[name], live=True)) for name in names}
        self._buses = [
            Bus(number, {name: parts[name] for name in thread}, lab.settings.runtime)
            for number, thread in enumerate(share_out(lab, names))
        ]
        bus_of = {name: bus for bus in self._buses for name in bus.stations}
        self.relays = {name: LiveRelay(name, bus_of[name]) for name in names}
        self._event_listeners: list[Callable[[list[Event]], None]] = []
        self._change_listeners: list[Callable[[list[Event]], None]] = [self._follow_modes]
        self._settings_listeners: list[Callable[[list[str]], None]] = []
        self._restart_listeners: list[Callable[[str], None]] = []
        self._before_start: list[Callable[[], None]] = []
        self._health_reports: list[Callable[[], list[Health]]] = [self.upsets.health]
        self._last_seq = dict.fromkeys(names, 0)
        self._started, self._failed, self._changing = asyncio.Event(), asyncio.Event(), asyncio.Lock()

    async def __aenter__(self) -> Self:
        async with contextlib.AsyncExitStack() as stack:
            for bus in self._buses:
                stack.enter_context(bus).open()
                self.addresses |= bus.sockets.addresses
                bus.obey(self.failures)
            for name in self.lab.settings.services(self.relays, bool(self.state_dir)):
                service = importlib.import_module(f"relayemu.services.{name}")
                await stack.enter_async_context(service.serve(self))
            stack.callback(self._halt)
            await stack.enter_async_context(self.spawn(self._start_relays().run(), at_once=True))
            await self.settled()
            self._started.set()
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def _start_relays(self) -> Supervisor:
        preset_links({name: relay.machine for name, relay in self.relays.items()})
        for callback in self._before_start:
            callback()
        for bus in self._buses:
            bus.begin()
        supervisor = Supervisor(self._buses)
        self._health_reports.insert(0, supervisor.health)
        now, utc = time.monotonic(), time.time()
        for bus in self._buses:
            bus.start(now, utc, functools.partial(self._hand_out_events, bus), self.fail)
        return supervisor

    def _halt(self) -> None:
        """Take the relays out of service while the services can still say so."""
        for bus in self._buses:
            bus.halt()
            self._hand_out_events(bus)

    def _hand_out_events(self, bus: Bus) -> None:
        events: list[Event] = []
        changes: list[Event] = []
        for station in bus.stations_with_news():
            changes += (own := station.machine.take_changes())
            if new := [change for change in own if change.seq]:
                if missed := new[0].seq - self._last_seq[station.name] - 1:
                    log.error(
                        "%s: %d events came faster than they could be read, and are lost",
                        station.name,
                        missed,
                    )
                self._last_seq[station.name] = new[-1].seq
                events += new
        self.publish(changes)
        if events:
            self.tell(self._event_listeners, events)

    def publish(self, changes: list[Event]) -> None:
        if changes:
            self.tell(self._change_listeners, list(map(self.upsets.as_published, changes)))

    def tell(self, listeners: Iterable[Callable[..., None]], news: object) -> None:
        for listener in listeners:
            try:
                listener(news)
            except Exception as error:
                log.exception("a service failed")
                self.fail(RunError(f"a service failed: {error!r}"))

    async def settled(self) -> None:
        """Wait until every row submitted so far has been run, and its events have been handed out."""
        for bus in self._buses:
            await bus.settled()
            self._hand_out_events(bus)

    async def change_element(self, relay: str, element: str, changes: Mapping[str, str]) -> None:
        async with self._changing:
            name = self.lab.relay_name(relay)
            self._apply(
                await asyncio.to_thread(reload.with_element_changed, self.lab, name, element, changes)
            )
        log.info(
            "%s: %s changed: %s", name, element.upper(), ", ".join(f"{k} = {v!r}" for k, v in changes.items())
        )

    async def change_settings(self, load: Callable[[], Lab]) -> list[str]:
        """Returns the relays that changed. After a `UserError` the old settings are still running."""
        async with self._changing:
            return self._apply(await asyncio.to_thread(_with_kernels, load), is_reload=True)

    async def reload(self) -> list[str]:
        if not self.read_again:
            raise UserError("only a lab that `relayemu run` has started can be reloaded")
        file = self.lab.document.file
        try:
            changed = await self.change_settings(self.read_again)
        except UserError as error:
            log.error("%s was not reloaded, and the old settings stay in use:\n%s", file, error)
            raise
        log.info("reloaded %s; changed: %s", file, ", ".join(changed) or "nothing")
        return changed

    def clear_relay(self, name: str) -> int:
        """The heart of a restart. Returns how many intervals had run."""
        relay = self.relays[name]
        with relay.bus.paused():
            self._hand_out_events(relay.bus)
            restart(relay.machine)
            self.tell(self._restart_listeners, name)
            return relay.machine.intervals

    def _apply(self, lab: Lab, is_reload: bool = False) -> list[str]:
        reload.check_change(self.lab, lab, {name: relay.bus.number for name, relay in self.relays.items()})
        changed = [name for name, relay in self.relays.items() if relay.settings != lab.settings.relays[name]]
        with contextlib.ExitStack() as pause:
            for bus in self._buses:
                pause.enter_context(bus.paused())
                self._hand_out_events(bus)
            known = {problem.cause for problem in self.lab.warnings}
            self.lab, self.filed = lab, lab if is_reload else self.filed
            for name in changed:
                self.relays[name].machine.change_program(lab.programs[name])
                self.relays[name].station.wire(lab.settings.relays[name])
                self.upsets.forget_missing(name)
            for relay in self.relays.values() if is_reload else ():
                relay.station.forget_goose_shapes()
            for bus in self._buses:
                bus.wire_links()
            for name in changed:
                self._refresh_links(self.relays[name])
                self.relays[name].drive("SETCHG", 1)
            if changed:
                self.tell(self._settings_listeners, changed)
        for problem in lab.warnings:
            if is_reload or problem.cause not in known:
                log.warning("%s", problem)
        return changed

    def _refresh_links(self, relay: LiveRelay) -> None:
        program = relay.program
        for link in program.links:
            if link.relay in self.relays:
                sender = self.relays[link.relay].snapshot()
                quality = int(sender.quality[sender.program.signal(link.signal).slot])
                relay.drive(program.port_name(link.port), sender[link.signal], quality)

    def on_events(self, listener: Callable[[list[Event]], None]) -> None:
        self._event_listeners.append(listener)

    def _follow_modes(self, changes: list[Event]) -> None:
        for event in changes:
            if event.name == "RELAY.OFF":
                self.relays[event.relay].points.switch_off(bool(event.value))

    def on_changes(self, listener: Callable[[list[Event]], None]) -> None:
        self._change_listeners.append(listener)

    def on_settings(self, listener: Callable[[list[str]], None]) -> None:
        self._settings_listeners.append(listener)

    def on_restart(self, listener: Callable[[str], None]) -> None:
        self._restart_listeners.append(listener)

    def before_start(self, callback: Callable[[], None]) -> None:
        self._before_start.append(callback)

    def add_health(self, report: Callable[[], list[Health]]) -> None:
        self._health_reports.append(report)

    def health(self) -> list[Health]:
        return [entry for report in self._health_reports for entry in report()]

    def listening(self, service: str, address: HostPort) -> None:
        self.addresses[service] = address

    async def started(self) -> None:
        await self._started.wait()

    def spawn(self, *work: Work, at_once: bool = False) -> Tasks:
        return Tasks(self.fail, *work, after=None if at_once else self.started)

    def fail(self, error: BaseException) -> None:
        self.failure = self.failure or error
        self._failed.set()

    async def until_failure(self) -> None:
        """Raises what made the daemon fail, once something has."""
        await self._failed.wait()
        raise self.failure if isinstance(self.failure, RunError) else RunError(f"stopped by {self.failure!r}")
