"""The messages that one relay is sent, carried out in the order of their arrival."""

import asyncio
from collections import Counter, deque
from collections.abc import Callable, Mapping

import numpy as np

from relayemu.engine import rows
from relayemu.engine import word as w
from relayemu.engine.word import Signal
from relayemu.errors import RelayemuError, UserError
from relayemu.services.host import Host, Relay
from relayemu.services.mqtt.lockstep import Stamps
from relayemu.services.mqtt.payloads import MAX_PAYLOAD, Phasors, read_changes, read_level, read_phasors
from relayemu.services.mqtt.replays import Replays
from relayemu.system.native.layout import Records

MAX_WAITING_BYTES = 16 * 2**20  # a lockstep sender may be 40,000 messages ahead
_ENTRY_BYTES = 200
_TURN = 100  # messages, before other relays get the event loop
_RETRY = 0.002
_RETAINED = "this is an old message that the broker has retained; send it again, without retain"


def _is_state(signal: Signal) -> bool:
    """A contact or an analog is a state, which its sender may well retain. The others are commands."""
    return signal.writable and (w.INPUTS <= signal.slot < w.REMOTE_BITS or not signal.bit)


class Inbox:
    def __init__(
        self,
        host: Host,
        relay: Relay,
        prefix: str,
        stamps: Mapping[str, Stamps],
        refuse: Callable[[str, str], None],
    ) -> None:
        """`refuse` is told a topic and a cause."""
        self._host, self._relay, self._refuse = host, relay, refuse
        self._prefix = prefix
        self._waiting: deque[tuple[str, bytes, bool]] = deque()
        self._waiting_bytes = 0
        self._arrived = asyncio.Event()
        self._is_idle = False  # `run` has begun, and has nothing to do
        self._held = rows.held(np.zeros(len(rows.CHANNELS)))
        self._stamps = stamps
        self.replays = Replays(prefix + "set/#")
        self.counters = Counter({"received": 0, "refused": 0})

    @property
    def filters(self) -> list[str]:
        return [self._prefix + tail for tail in ("set/#", "phasors", "settings/#")]

    def is_news(self, topic: str, payload: bytes, retained: bool) -> bool:
        """A replay must not undo a write that came since, by MQTT or by another protocol."""
        is_asked_for = retained and self.replays.is_looking
        signal = self._relay.program.find(topic.removeprefix(self._prefix + "set/"))
        if signal and _is_state(signal):
            return self.replays.note(topic, payload, retained) and not is_asked_for
        return not is_asked_for

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self.counters["received"] += 1
        if len(payload) > MAX_PAYLOAD:
            self._answer(topic, f"the message is larger than the limit of {MAX_PAYLOAD // 1024} KB")
        elif self._waiting_bytes > MAX_WAITING_BYTES:
            self._answer(topic, "messages arrive faster than the relay can take them")
        elif retained or not self._took_at_once(topic, payload):
            self._waiting.append((topic, payload, retained))
            self._waiting_bytes += len(topic) + len(payload) + _ENTRY_BYTES
            self._is_idle = False
            self._arrived.set()

    def _took_at_once(self, topic: str, payload: bytes) -> bool:
        """Phasors without a time wait for nothing, and so need no turn of the event loop."""
        source = self._relay.settings.source
        if not (self._is_idle and topic == self._prefix + "phasors" and source and not source.lockstep):
            return False
        try:
            return self._relay.submit(self._untimed_rows(self._read_phasors(payload)))
        except RelayemuError as error:
            self._answer(topic, str(error))
            return True

    async def run(self) -> None:
        self._is_idle = not self._waiting
        while await self._arrived.wait():
            for _ in range(min(len(self._waiting), _TURN)):
                topic, payload, retained = self._waiting.popleft()
                self._waiting_bytes -= len(topic) + len(payload) + _ENTRY_BYTES
                try:
                    await self._carry_out(topic.removeprefix(self._prefix), payload, retained)
                except RelayemuError as error:
                    self._answer(topic, str(error))
            if self._waiting:
                await asyncio.sleep(0)
            else:
                self._arrived.clear()
                self._is_idle = True

    def _answer(self, topic: str, cause: str) -> None:
        self.counters["refused"] += 1
        self._refuse(topic, cause)

    async def _carry_out(self, tail: str, payload: bytes, retained: bool) -> None:
        kind, _, name = tail.partition("/")
        if kind == "set":
            await self._set(name, payload, retained)
        elif retained:
            raise UserError(_RETAINED)
        elif kind == "settings":
            await self._host.change_element(self._relay.name, name, read_changes(payload))
        else:
            await self._take_phasors(payload)

    async def _submit(self, *parts: Records) -> None:
        batch = rows.join(*parts) if parts[1:] else parts[0]
        while not self._relay.submit(batch):
            await asyncio.sleep(_RETRY)

    async def _set(self, name: str, payload: bytes, retained: bool) -> None:
        signal, value = self._relay.program.signal(name), read_level(payload)
        if retained and signal.writable and not _is_state(signal):
            raise UserError(_RETAINED)
        await self._submit(rows.write(self._relay.program.checked_write(signal.name, value), value))

    def _read_phasors(self, payload: bytes) -> Phasors:
        source, program = self._relay.settings.source, self._relay.program
        if not (source and source.mqtt):
            raise UserError(f"{program.name} takes no phasors by MQTT; give it `source: {{mqtt: {{}}}}`")
        return read_phasors(payload, program, source.channels)

    def _untimed_rows(self, message: Phasors) -> Records:
        """Good until the next call: filling a row costs a fraction of making one."""
        held, values = self._held, message.values
        held["valid"], held["frequency"] = message.valid, message.frequency
        held["values"] = [each.real for each in values] + [each.imag for each in values]
        writes = [rows.write(port, value) for port, value in message.writes]
        return rows.join(*writes, held) if writes else held

    async def _take_phasors(self, payload: bytes) -> None:
        message, source, program = (
            self._read_phasors(payload),
            self._relay.settings.source,
            self._relay.program,
        )
        if not (source and source.lockstep):
            await self._submit(self._untimed_rows(message))
        elif message.t is None:
            raise UserError(f'{program.name} runs in lockstep, so each message needs a time "t" in seconds')
        else:
            await self._step(
                message, message.t, source.timeout.seconds(program.frequency) if source.timeout else 0
            )

    async def _step(self, message: Phasors, t: float, timeout: float) -> None:
        own = self._stamps[self._relay.name]
        parts = [rows.lost()] if own.restarts(t) else []
        parts += [rows.write(port, value, t) for port, value in message.writes]
        # MQTT keeps no order between topics, and a relay that ran ahead would get the others' bits late.
        for link in self._relay.program.links:
            if (sender := self._stamps.get(link.relay)) and sender.place < own.place:
                await sender.reached(t)
        await self._submit(
            *parts, rows.phasors(t, message.values, timeout, message.valid, frequency=message.frequency)
        )
        own.submitted(t)
