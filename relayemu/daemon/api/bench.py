"""A daemon whose inputs and clock a program works. Everything here runs on the daemon's event loop."""

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from relayemu.compiler import Lab
from relayemu.daemon.api.goose_wires import goose_wires
from relayemu.daemon.host import Daemon
from relayemu.engine import rows
from relayemu.engine.program import PULSE, Program
from relayemu.engine.readings import Event
from relayemu.errors import RunError, UserError, quoted
from relayemu.settings.values import MAX_SECONDS
from relayemu.system.native.layout import Records

MOST_EVENTS = 1_000_000
_LONGEST_STEP = 1.0  # the events of one step must fit a relay's ring
_LOOK_EVERY = 0.002


class Bench:
    def __init__(self, daemon: Daemon, filed: Lab, realtime: bool) -> None:
        """`filed` is the lab as the user wrote it, with its GOOSE publications."""
        self.daemon, self.realtime = daemon, realtime
        self.events: deque[Event] = deque(maxlen=MOST_EVENTS)
        self._latest: dict[tuple[str, str, int], Event] = {}
        self._wires = [
            each for each in goose_wires(daemon, filed, lambda: self.time).values() if each.readers
        ]
        self._order = filed.senders_first(filed.programs)
        self._sourced = [name for name, program in filed.programs.items() if program.metering.has_source]
        self._applied: dict[str, dict[int, Records]] = {}  # by relay and terminal
        self._time = 0.0
        self._stepping = asyncio.Lock()
        daemon.on_events(self._see)
        daemon.upsets.on_notes(self.events.extend)
        daemon.before_start(self._await_phasors)
        daemon.before_start(self._preset_goose_inputs)

    @property
    def time(self) -> float:
        first = next(iter(self.daemon.relays.values()))
        return first.snapshot().t if self.realtime else round(self._time, 9)

    def _await_phasors(self) -> None:
        """Until `apply` the source is absent. Good zeros in its place would trip an undervoltage element."""
        for name in self._sourced:
            self.daemon.relays[name].machine.record.has_source = True

    def _preset_goose_inputs(self) -> None:
        relays = self.daemon.relays
        for relay in relays.values():
            relay.machine.preset({f"{n}.OK": 1 for n, given in relay.settings.inputs.items() if given.goose})
        for wire in self._wires:
            wire.preset()

    async def begin(self) -> None:
        """Run the first interval, in which no value is an edge, so that a test's first write is one."""
        for relay in self.daemon.relays.values():
            relay.station.goose["deadline"] = math.inf  # no frame will come, and that is no loss
        if self.realtime:
            await self._until(lambda: all(r.machine.intervals for r in self.daemon.relays.values()), math.inf)
        else:
            await self._step_to(0.0)

    def _see(self, events: list[Event]) -> None:
        self.events += events
        for event in events:
            self._latest[event.relay, event.name, event.value] = event

    async def _settle(self) -> None:
        await self.daemon.settled()
        if failure := self.daemon.failure:
            raise RunError(f"the lab has failed: {failure}") from failure

    async def submit(self, relay: str, batch: Records) -> None:
        while not self.daemon.relays[relay].submit(batch):
            await self._settle()

    async def apply(self, relay: str, terminal: int, row: Records) -> None:
        applied = self._applied.setdefault(relay, {0: rows.held(rows.from_polar({}), valid=0)})
        applied[terminal] = row
        applied[0]["frequency"] = row["frequency"]
        further = (rows.of_terminal(number, each) for number, each in applied.items() if number)
        await self.submit(relay, rows.join(*further, applied[0]))

    async def write(self, relay: str, given: Mapping[str, Any]) -> None:
        """A name with a slash is a point of the relay's SCL file."""
        live, values = self.daemon.relays[relay], {name: given[name] for name in given if "/" not in name}
        program = live.program
        if len({program.signal(name).name for name in values}) < len(values):
            raise UserError(f"a signal is given twice in {', '.join(values)}")
        writes = [_write_row(program, *pair) for pair in values.items()]
        live.points.set({name: given[name] for name in given if name not in values})
        if writes:
            await self.submit(relay, rows.join(*writes))

    async def advance(self, seconds: float) -> None:
        await self._until(lambda: False, _duration(seconds), _LONGEST_STEP)

    async def wait_for(self, relay: str, name: str, value: int, timeout: float) -> float:
        live = self.daemon.relays[relay]
        signal, timeout = live.program.signal(name), _duration(timeout)
        if not signal.bit or value not in (0, 1):
            raise UserError(f"wait for a bit to be 0 or 1; {signal.name} = {quoted(value)} is not that")
        key = relay, signal.name, int(value)
        before = self._latest.get(key)

        def happened() -> bool:
            return self._latest.get(key) is not before or live.snapshot()[name] == value

        if (
            signal.writable
            and not self.realtime
            and live.program.ports[live.program.port(name)].mode != PULSE
        ):
            # The write may be on its way over the network, and relay time must not run off meanwhile.
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    while not (happened() or live.commanded(name) == value):
                        await asyncio.sleep(_LOOK_EVERY)
        if not await self._until(happened, timeout, 1 / live.program.frequency):
            raise TimeoutError(f"{signal.name} of {relay} did not become {int(value)} within {timeout:g} s")
        return self._latest[key].t if key in self._latest else 0.0

    async def _until(self, condition: Callable[[], bool], seconds: float, step: float = 0.0) -> bool:
        """Let relay time pass until the condition holds, or for this long."""
        if self.realtime:
            end = self.time + seconds
            while not condition() and self.time < end:
                await asyncio.sleep(_LOOK_EVERY)
                await self._settle()
            met = condition()
            await self._settle()
            return met
        async with self._stepping:
            end, step = round(self._time + seconds, 9), min(step, self._longest_safe_step())
            followers = self.daemon.followers
            try:
                while not condition() and self._time < end - 1e-10:
                    await self._step_to(min(self._time + step, end, *(f.next_stop() for f in followers)))
                    for follower in followers:
                        follower.reached(self._time)
            finally:
                for follower in followers:
                    await follower.rest()
            return condition()

    def _longest_safe_step(self) -> float:
        """Relays that hear from each other must not run ahead of what they are told."""
        lab = self.daemon.lab
        place = {name: number for number, name in enumerate(self._order)}
        links = [(link.relay, name) for name, program in lab.programs.items() for link in program.links]
        if self._wires or any(place[sender] > place[reader] for sender, reader in links):
            return 1 / max(program.rate for program in lab.programs.values())
        return 0.05 if links else _LONGEST_STEP

    async def _step_to(self, relay_time: float) -> None:
        tick = rows.advance(relay_time)
        for name in self._order:
            await self.submit(name, tick)
        self._time = relay_time
        await self._settle()
        for wire in self._wires:
            wire.catch_up()

    async def tend_wires(self) -> None:
        """In real time nothing steps, so what is late on a wire needs a task."""
        while self.realtime and self._wires:
            await asyncio.sleep(_LOOK_EVERY)
            for wire in self._wires:
                wire.catch_up()


def _write_row(program: Program, name: str, value: float) -> Records:
    """A test also stands in for GOOSE publishers and the host, so it may write any port."""
    signal, port = program.signal(name), program.port(name)
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (number in (0, 1) if signal.bit else abs(number) < 1e300):
        raise UserError(
            f"{signal.name} takes {'0 or 1' if signal.bit else 'a finite number'}, not {quoted(value)}"
        )
    return rows.write(port, number)


def _duration(seconds: object) -> float:
    if not (isinstance(seconds, Real) and 0 <= float(seconds) <= MAX_SECONDS):
        raise UserError(f"give a number of seconds from 0 to a year, not {quoted(seconds)}")
    return float(seconds)
