"""What the daemon offers its services. Every call is made on the event loop's thread."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from relayemu.compiler import Lab
from relayemu.engine.program import Program
from relayemu.engine.quality import GOOD, LOST
from relayemu.engine.readings import Event, Snapshot
from relayemu.services.health import Health
from relayemu.settings.relay import RelaySettings
from relayemu.system.native.layout import Records
from relayemu.system.net.address import HostPort
from relayemu.system.net.failures import Failure, FailurePlan, Forced
from relayemu.system.tasks import Tasks, Work

if TYPE_CHECKING:
    from relayemu.engine.machine import Machine

__all__ = ["Health", "Host", "Relay", "ServedRelay"]


class Points(Protocol):
    """The attributes of the IED in `iec61850.scl`, by reference. The methods raise `UserError`."""

    given: dict[str, bool | int | float | str]  # all that has been set, with qualities and times
    watchers: list[Callable[[dict[str, bool | int | float | str], float], None]]  # get what is set, and when

    def resolve(self, typed: str) -> str:
        """The attribute's reference as the file spells it."""

    def value(self, reference: str) -> bool | int | float | str:
        """What it shows while no signal drives it."""

    def read(self, typed: str, now: Snapshot) -> bool | int | float | str: ...

    def set(self, values: Mapping[str, object]) -> None:
        """Those that no signal drives, all or none."""


class Relay(Protocol):
    """A running relay."""

    @property
    def name(self) -> str: ...
    @property
    def settings(self) -> RelaySettings: ...
    @property
    def points(self) -> Points: ...
    @property
    def program(self) -> Program:
        """A new object after each change of settings, in which slots may have moved."""

    @property
    def machine(self) -> "Machine":
        """For reading, and for `preset` and `open_tap` before the relays start. Never feed it."""

    def snapshot(self) -> Snapshot:
        """Every signal of the last whole interval."""

    def write(self, name: str, value: float) -> None:
        """A user's write, from the next interval on. Raises `UserError`, and then changes nothing."""

    def commanded(self, name: str) -> float:
        """What an input was last told to be, which `snapshot` shows only after an interval and debounce."""

    def drive(self, name: str, value: float, quality: int = GOOD) -> None:
        """Like `write`, but also for ports that users may not write: links, TESTMODE, SIMMODE."""

    def submit(self, batch: Records) -> bool:
        """Queue a source's rows (`engine.rows`), all or none. False if there is no room for them now.

        The bus keeps the wall clock and the source's timeout; a source only submits what it receives.
        """


class ServedRelay:
    """A `Relay` as one protocol shows it: with what is forced, and as it was when its line froze."""

    def __init__(self, host: "Host", relay: Relay, protocol: str) -> None:
        self._relay, self.line = relay, host.failures.line(relay.name, protocol)
        self.forced = host.failures.forced(relay.name)
        self._held: Snapshot | None = None
        self._commands: dict[str, float] = {}
        self._held_forced: list[str] = []
        self.line.watchers.append(self._freeze)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._relay, name)

    def _freeze(self) -> None:
        self._held, self._commands = None, {}
        if self.line.mode == "frozen":
            self._held = held = self._present()
            self._held_forced = self._with_forced_value()
            names = map(held.program.port_name, range(len(held.program.ports)))
            self._commands = {name: self.commanded(name) for name in names}

    def snapshot(self) -> Snapshot:
        if (old := self._held) and old.program is not self._relay.program:  # the slots may have moved
            self._held = new = self._present()
            for signal in new.program.signals:
                if before := old.program.find(signal.name):
                    new.values[signal.slot] = old.values[before.slot]
                    new.quality[signal.slot] = old.quality[before.slot]
        return self._held or self._present()

    def _with_forced_value(self) -> list[str]:
        return [name for name, forced in self.forced.items() if forced.value is not None]

    def forced_slots(self) -> list[int]:
        """Those whose value in a snapshot is not the relay's own."""
        names = self._held_forced if self._held else self._with_forced_value()
        return [signal.slot for name in names if (signal := self._relay.program.find(name))]

    def _present(self) -> Snapshot:
        now = self._relay.snapshot()
        for name, forced in self.forced.items():
            slot = now.program.signal(name).slot
            if forced.value is not None:
                now.values[slot] = forced.value
            if forced.is_known is not None:
                now.quality[slot] = GOOD if forced.is_known else LOST
        return now

    def commanded(self, name: str) -> float:
        if name in self._commands:
            return self._commands[name]
        forced = self.forced.get(name)
        return forced.value if forced and forced.value is not None else self._relay.commanded(name)


class Upsets(Protocol):
    """A user's requests. Each holds on return, or raises `UserError` and changes nothing."""

    async def fail(self, relay: str, protocol: str, failure: Failure | None) -> None:
        """Start or replace a failure of one protocol or `all`; None mends it."""

    async def force(self, relay: str, signals: Mapping[str, Forced | None]) -> None:
        """None releases a signal."""

    async def restart(self, relay: str) -> None: ...

    def on_notes(self, listener: Callable[[list[Event]], None]) -> None:
        """Get the event log's lines for these requests. They name no signal, and their `seq` is 0."""


class Follower(Protocol):
    """A service that keeps step with relay time while a test moves that."""

    def next_stop(self) -> float:
        """The relay time that the coming step must not pass."""

    def reached(self, t: float) -> None: ...

    async def rest(self) -> None:
        """The test is about to look."""


class Host(Protocol):
    failures: FailurePlan
    followers: list[Follower]
    test_set: object | None  # set by the demo, for the front panel to drive

    @property
    def upsets(self) -> Upsets: ...

    @property
    def filed(self) -> Lab:
        """The settings as last read, without live changes."""

    @property
    def lab(self) -> Lab:
        """The whole file as it runs now, including relays that `--only` left out."""

    @property
    def relays(self) -> Mapping[str, Relay]:
        """Those that run here, in file order."""

    @property
    def state_dir(self) -> Path | None: ...

    def on_events(self, listener: Callable[[list[Event]], None]) -> None:
        """Get every event, each relay's in order. The listener must return quickly."""

    def on_changes(self, listener: Callable[[list[Event]], None]) -> None:
        """What a protocol publishes: the events, and with `seq` 0 those of quality alone and of forcing."""

    def on_settings(self, listener: Callable[[list[str]], None]) -> None:
        """Get the names of the relays whose program has just changed, while the bus is still paused."""

    def on_restart(self, listener: Callable[[str], None]) -> None:
        """Get the name of a relay that has just restarted: forget what it kept, such as queued events.

        Its lines are in `disconnect` meanwhile, and its events up to the restart have been handed out.
        """

    def add_health(self, report: Callable[[], list[Health]]) -> None: ...

    def health(self) -> list[Health]: ...

    def listening(self, service: str, address: HostPort) -> None:
        """Say where a listener really is, for the ready line; a setting of port 0 takes any free port."""

    async def change_element(self, relay: str, element: str, changes: Mapping[str, str]) -> None:
        """Change keys such as TD or backup.PU live. Raises `UserError` if refused or not allowed."""

    async def reload(self) -> list[str]:
        """Read the file again, and return the relays that changed. After a `UserError` none has."""

    def before_start(self, callback: Callable[[], None]) -> None:
        """Be called when every service is up and links are preset, just before the first row is taken."""

    async def started(self) -> None:
        """Wait until every service is up and the relays run."""

    def spawn(self, *work: Work, at_once: bool = False) -> Tasks:
        """For `async with`: run these from when the relays run, to the block's end. An error is a `fail`."""

    def fail(self, error: BaseException) -> None:
        """Stop the daemon with a non-zero exit: for a task that died and cannot be restarted."""
