"""The live plant on MQTT: the relays' bits and its own commands in, inputs and its own state out."""

import contextlib
import json
import logging
import math
from collections.abc import AsyncIterator

from relayemu.errors import UserError
from relayemu.rigs.plant.breaker import Bit
from relayemu.rigs.plant.connection import Connection
from relayemu.rigs.plant.remote import RemoteRelay
from relayemu.rigs.plant.system import PowerSystem
from relayemu.rigs.plant.timeline import Entry
from relayemu.services.mqtt.topics import ONLINE, prefix
from relayemu.settings.document import parse_document
from relayemu.settings.mqtt import MqttSettings
from relayemu.settings.plant import Action
from relayemu.settings.section import Problems, validate
from relayemu.system.files.text import decode_text

MAX_COMMAND = 4096  # bytes

log = logging.getLogger(__name__)


def parse_command(payload: bytes) -> Action:
    """An entry of the schedule without its `at`, in JSON or YAML."""
    if len(payload) > MAX_COMMAND:
        raise UserError(f"the command is larger than the limit of {MAX_COMMAND} bytes")
    # The settings' reader would put our environment in, and a refusal would then publish it.
    if "${" in (text := decode_text(payload)):
        raise UserError("a command cannot name a variable")
    problems = Problems(parse_document(text, "command"))
    action = validate(Action, problems)
    if problems.found or action is None:
        raise UserError("; ".join(problem.cause for problem in problems.found))
    return action


class StationBus:
    def __init__(self, system: PowerSystem, mqtt: MqttSettings) -> None:
        self._system, self.connection = system, Connection(mqtt, self._receive)
        self._root = mqtt.prefix
        self._own = f"{mqtt.prefix}-plant/"  # beside the relays', where no relay's name can clash with it
        names = dict.fromkeys([*system.taps, *(relay for relay, _ in system.wired)])
        self.relays = {
            n: RemoteRelay(system.lab.settings.relays[n], n in system.taps, system.settings.asdus)
            for n in names
        }
        self.sent_until = 0.0
        self._levels: dict[str, dict[str, bool]] = {name: {} for name in names}  # from the bit topics
        self._started = False
        self._inputs: dict[Bit, bool] = {}  # as last written
        self._positions: dict[str, bool] = {}
        self._refusals: list[str] = []

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        topics = [self._own + "command"]
        for name in self.relays:
            bits = {"SRCOK", *(bit for relay, bit in self._system.wired if relay == name)}
            tails = ["event", "element/+", *(f"bit/{bit}" for bit in bits), "meter", "status"]
            topics += [prefix(self._root, name) + tail for tail in tails]
        async with self.connection.opened(topics, self._own + "status"):
            yield

    async def start(self) -> None:
        """The bits as they stand count from time 0, and the inputs are set before the first point."""
        self._started = True
        for name in self.relays:
            self._adopt_levels(name)
        await self.publish([], qos=1)
        await self.connection.send(self._own + "status", ONLINE, qos=1, retain=True)

    async def publish(self, entries: list[Entry], qos: int = 0) -> None:
        """Send the entries, and whatever has changed since the last call."""
        system, send = self._system, self.connection.send
        for (relay, name), value in system.inputs.items() - self._inputs.items():
            self._inputs[relay, name] = value
            await send(f"{prefix(self._root, relay)}set/{name}", str(int(value)), qos)
        for name, breaker in system.breakers.items():
            if self._positions.get(name) != breaker.closed:
                self._positions[name] = breaker.closed
                await send(f"{self._own}breaker/{name}", "closed" if breaker.closed else "open", retain=True)
        for entry in entries:
            await send(self._own + "event", json.dumps(entry))
        refusals, self._refusals = self._refusals, []
        for cause in refusals:
            await send(self._own + "error", json.dumps({"topic": self._own + "command", "error": cause}))

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic == self._own + "command":
            return self._obey(payload, retained)
        name, kind, *rest = topic.removeprefix(f"{self._root}/").split("/")
        if kind == "status":
            self._take_status(name, payload == ONLINE)
        elif kind == "bit":
            self._levels[name][rest[0]] = payload == b"1"
        elif not retained:
            # Anyone on the broker can publish here, and what a relay would not have sent is no news.
            with contextlib.suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
                self._take_report(name, kind, rest, json.loads(payload))
        return None

    def _obey(self, payload: bytes, retained: bool) -> None:
        try:
            if retained:
                raise UserError("this is an old command that the broker has retained; send it without retain")
            self._system.command(parse_command(payload))
        except UserError as error:
            if len(self._refusals) < 10:
                self._refusals.append(str(error))

    def _adopt_levels(self, name: str) -> None:
        """Where a relay's bits stand when it joins. From then on its events count, as they carry a time."""
        relay, levels = self.relays[name], self._levels[name]
        relay.reached, relay.source_ok = self.sent_until, levels.get("SRCOK", False)
        for bit, value in levels.items():
            self._system.drive_coils((name, bit), value, self.sent_until)

    def _take_status(self, name: str, online: bool) -> None:
        relay, now = self.relays[name], self.sent_until
        if online:
            if self._started and not relay.online:
                self._adopt_levels(name)
            relay.online = True
            self._inputs = {bit: value for bit, value in self._inputs.items() if bit[0] != name}
        elif relay.online:
            relay.went_offline(now)
            self._levels[name].clear()
            if self._started:
                log.warning("%s is offline, so it trips nothing", name)
                self._system.timeline.forget(now, name)
                for bit in self._system.wired:
                    if bit[0] == name:
                        self._system.drive_coils(bit, False, now)

    def _take_report(self, name: str, kind: str, rest: list[str], report: Entry) -> None:
        relay, now = self.relays[name], self.sent_until
        if not math.isfinite(own_time := float(report["t"])):
            return
        starting = relay.is_starting(now)
        if kind == "event" and report["name"] == "SRCOK" and self._started:
            relay.source_changed(bool(report["value"]), own_time, now)
        t, relay.heard = relay.plant_time(own_time, now), True
        if not self._started:
            return
        if kind == "meter":
            relay.reached = t
            relay.has_taken_signal |= relay.source_ok and t > 0
        elif kind == "event":
            bit, value = str(report["name"]), bool(report["value"])
            relay.has_taken_signal |= bit == "SRCOK" and value
            if bit != "SRCOK" or not starting or (name, bit) in self._system.wired:
                self._system.hear(name, bit, value, t)
            if value and (name, bit) in self._system.timeline.picked_up:
                relay.picked_up(bit, own_time)
        elif (left := relay.seconds_left(rest[0], own_time, travel := float(report["travel"]))) is not None:
            self._system.timeline.read(t, name, rest[0], travel, left)
