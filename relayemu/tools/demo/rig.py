"""The built-in test set. It reaches the relays through their sockets, and the front panel can take over."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable, Iterator

from relayemu.daemon.host import Daemon
from relayemu.engine.rows import CHANNELS
from relayemu.errors import RunError, UserError
from relayemu.rigs.testset.addresses import Address, parse_address
from relayemu.rigs.testset.lab_addresses import reachable
from relayemu.rigs.testset.link import Link
from relayemu.rigs.testset.modbus_link import ModbusLink
from relayemu.rigs.testset.mqtt import MqttLink
from relayemu.rigs.testset.player import Clock
from relayemu.rigs.testset.sender import Stream
from relayemu.rigs.testset.sv_sender import SvSender
from relayemu.services.web.stimulus import Phasors
from relayemu.sources.sequence import State, Synthesizer

FREQUENCY, RATE = 60, 4800
STEP = 40  # samples sent at a time; whole processing intervals, so that every run gives the same times
PATIENCE = 60.0  # seconds for the daemon to show that it has had something
_MOST_AHEAD = 0.01  # seconds of samples on their way; the smallest socket buffer holds them
_MOST_BEHIND = 1.0  # seconds; after a longer stall the clock starts afresh
_A_DAY = 86400.0


def _state(phasors: Phasors, seconds: float = _A_DAY) -> State:
    levels = {name: phasors.get(name, (0.0, 0.0)) for name in CHANNELS}
    return State.model_validate({"duration": seconds, **levels})


class _Feed:
    def __init__(self) -> None:
        self.synthesizer = Synthesizer(FREQUENCY, RATE)
        self.by_script = self.at_rest = State.model_validate({"duration": _A_DAY})
        self.by_hand: State | None = None

    def resume(self) -> None:
        self.synthesizer.begin(self.by_hand or self.by_script)


class Rig:
    """A `services.web.stimulus.BuiltInTestSet`. `tick` is called with the time as samples go out."""

    def __init__(self, daemon: Daemon, tick: Callable[[float], None]) -> None:
        self._daemon, self._tick, self._clock = daemon, tick, Clock()
        self._feeds = {name: _Feed() for name in daemon.relays}
        self._senders: dict[str, SvSender] = {}
        self._controls: dict[str, Link] = {}
        self._sent, self._reserved = 0, False

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        addresses = {name: reachable(address) for name, address in self._daemon.addresses.items()}
        lab = self._daemon.lab
        async with contextlib.AsyncExitStack() as stack:
            for name, relay in self._daemon.relays.items():
                stream = Stream(FREQUENCY, relay.settings.ratios, svid=f"{name}MU")
                sender = SvSender(Address("udp", addresses[f"sv.{name}"]), stream)
                self._senders[name] = await stack.enter_async_context(sender)
                unit = Address("modbus", addresses["modbus"], number=lab.settings.unit(name))
                control = ModbusLink(unit, (), relay.program, relay.settings, little=False)
                self._controls[name] = await stack.enter_async_context(control)
            broker = parse_address("the broker", f"mqtt://{addresses['mqtt']}/T1", ("mqtt",))
            self.events = await stack.enter_async_context(MqttLink(broker, ["TRIP"]))
            self._clock.start()
            yield

    @contextlib.contextmanager
    def reserved(self) -> Iterator[None]:
        """Keep the front panel from changing the signals."""
        self._reserved = True
        try:
            yield
        finally:
            self._reserved = False

    @property
    def now(self) -> float:
        """The time of the next sample, which is also the relays' time once they have it."""
        return self._sent / RATE

    def put_out(self, relay: str, at_rest: bool = False, **levels: object) -> None:
        """The script's signals. A fault from the front panel goes back to the last that were `at_rest`."""
        feed = self._feeds[relay]
        feed.by_script = State.model_validate({"duration": _A_DAY, **levels})
        if at_rest:
            feed.at_rest = feed.by_script
        if feed.by_hand is None:
            feed.resume()

    async def write(self, **values: float) -> None:
        """Write to the scripted relays over Modbus, between the last sample and the next."""
        await self._wait(lambda: self._lag() < 1.001 / (8 * FREQUENCY), "take its samples")
        for relay, control in self._controls.items():
            for name, value in values.items() if self.scripted(relay) else ():
                control.write(name, value)
        for control in self._controls.values():
            await control.settled()
        await self._daemon.settled()

    async def run(self, seconds: float, until: Callable[[], object] = bool) -> None:
        for _ in range(round(seconds * RATE / STEP)):
            if (behind := time.monotonic() - self._clock.origin - self.now) > _MOST_BEHIND:
                self._clock.origin += behind
            await self._clock.reach(self.now)
            await self._wait(lambda: self._lag() < _MOST_AHEAD, "take its samples")
            self._sent += STEP
            for name, feed in self._feeds.items():
                while wanted := self._sent - feed.synthesizer.position:
                    if chunk := feed.synthesizer.take(wanted):
                        await self._senders[name].send(chunk)
                    else:
                        feed.resume()
            self._tick(self.now)
            if until():
                return

    async def all_heard(self) -> None:
        """Wait until MQTT has brought every trip of T1 that there has been."""
        await self._wait(lambda: self._lag() < _MOST_AHEAD, "take its samples")
        relay = self._daemon.relays["T1"]
        await self._wait(
            lambda: self.events.levels.get("TRIP") == relay.snapshot()["TRIP"], "report its trip"
        )

    def _lag(self) -> float:
        return self.now - min(
            relay.machine.intervals / relay.program.rate for relay in self._daemon.relays.values()
        )

    async def _wait(self, condition: Callable[[], bool], what: str) -> None:
        for _ in range(round(PATIENCE / 0.001)):
            if self._daemon.failure:
                await self._daemon.until_failure()
            self.events.check()
            if condition():
                return
            await asyncio.sleep(0.001)
        raise RunError(f"the daemon did not {what} within {PATIENCE:g} s")

    def feeds(self, relay: str) -> bool:
        return relay in self._feeds

    def scripted(self, relay: str) -> bool:
        return self._feeds[relay].by_hand is None

    def hold(self, relay: str, phasors: Phasors) -> None:
        feed = self._taken(relay)
        feed.by_hand = _state(phasors)
        feed.resume()

    def fault(self, relay: str, phasors: Phasors, seconds: float) -> None:
        feed = self._taken(relay)
        feed.by_hand = feed.by_hand or feed.at_rest
        feed.synthesizer.begin(_state(phasors, seconds))

    def resume(self, relay: str) -> None:
        feed = self._feeds[relay]
        feed.by_hand = None
        feed.resume()

    def _taken(self, relay: str) -> _Feed:
        if self._reserved:
            raise UserError("the demo is still timing its first three faults; try again in a few seconds")
        return self._feeds[relay]
