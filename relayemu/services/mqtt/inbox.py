"""The messages that one relay is sent, carried out in the order of their arrival."""

import asyncio
from collections import Counter, deque
from collections.abc import Callable

from relayemu.engine import rows
from relayemu.engine import word as w
from relayemu.errors import RelayemuError, UserError
from relayemu.layout import Records
from relayemu.services.host import Host, Relay
from relayemu.services.mqtt.payloads import MAX_PAYLOAD, read_changes, read_level, read_phasors
from relayemu.services.mqtt.topics import prefix

MAX_WAITING_BYTES = 16 * 2**20  # a lockstep sender may be 40,000 messages ahead
LONGEST_STEP = 3600.0  # seconds between two time stamps; crossing it takes the engine a second or so
_ENTRY_BYTES = 200
_TURN = 100  # messages, before other relays get the event loop
_RETRY = 0.002


class _Stamps:
    """Tells a sender that has started again from one whose time stamp is wrong."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._refused: float | None = None

    def restarts(self, t: float) -> bool:
        """Raises `UserError` for a jump, unless it is to 0 or the message before has made the same one."""
        last, refused, self._refused = self._last, self._refused, None
        jumped = last is not None and not 0 <= t - last <= LONGEST_STEP
        if jumped and t != 0 and not (refused is not None and 0 < t - refused <= LONGEST_STEP):
            self._refused = t
            raise UserError(f"t must rise, by at most {LONGEST_STEP:g} s, and went from {last} to {t}")
        self._last = t
        return jumped


class Inbox:
    def __init__(self, host: Host, relay: Relay, refuse: Callable[[str, str], None]) -> None:
        """`refuse` is told a topic and a cause."""
        self._host, self._relay, self._refuse = host, relay, refuse
        self._prefix = prefix(relay.name)
        self._waiting: deque[tuple[str, bytes, bool]] = deque()
        self._waiting_bytes = 0
        self._arrived = asyncio.Event()
        self._stamps = _Stamps()
        self._last_written: dict[str, float] = {}
        self.counters = Counter({"received": 0, "refused": 0})

    @property
    def filters(self) -> list[str]:
        return [self._prefix + tail for tail in ("set/#", "phasors", "settings/#")]

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self.counters["received"] += 1
        if len(payload) > MAX_PAYLOAD:
            self._answer(topic, f"the message is larger than the limit of {MAX_PAYLOAD // 1024} KB")
        elif self._waiting_bytes > MAX_WAITING_BYTES:
            self._answer(topic, "messages arrive faster than the relay can take them")
        else:
            self._waiting.append((topic, payload, retained))
            self._waiting_bytes += len(topic) + len(payload) + _ENTRY_BYTES
            self._arrived.set()

    async def run(self) -> None:
        await self._host.started()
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

    def _answer(self, topic: str, cause: str) -> None:
        self.counters["refused"] += 1
        self._refuse(topic, cause)

    async def _carry_out(self, tail: str, payload: bytes, retained: bool) -> None:
        kind, _, name = tail.partition("/")
        if kind == "set":
            self._set(name, payload, retained)
        elif retained:
            raise UserError(_RETAINED)
        elif kind == "settings":
            await self._host.change_element(self._relay.name, name, read_changes(payload))
        else:
            batch = self._phasor_rows(payload)
            while not self._relay.submit(batch):
                await asyncio.sleep(_RETRY)

    def _set(self, name: str, payload: bytes, retained: bool) -> None:
        signal, value = self._relay.program.signal(name), read_level(payload)
        # A contact or an analog is a state, which its sender may well retain. The others are commands.
        is_state = w.INPUTS <= signal.slot < w.REMOTE_BITS or not signal.bit
        if retained and signal.writable and not is_state:
            raise UserError(_RETAINED)
        # What a reconnect replays must not undo a write that came since by another protocol.
        if not retained or self._last_written.get(signal.name) != value:
            self._relay.write(signal.name, value)
            self._last_written[signal.name] = value

    def _phasor_rows(self, payload: bytes) -> Records:
        source, program = self._relay.settings.source, self._relay.program
        if not (source and source.mqtt):
            raise UserError(f"{program.name} takes no phasors by MQTT; give it `source: {{mqtt: {{}}}}`")
        message = read_phasors(payload, program, source.channels)
        if not source.lockstep:
            before = [rows.write(port, value) for port, value in message.writes]
            last = rows.held(message.values, frequency=message.frequency)
        elif message.t is None:
            raise UserError(f'{program.name} runs in lockstep, so each message needs a time "t" in seconds')
        else:
            before = [rows.lost()] if self._stamps.restarts(message.t) else []
            before += [rows.write(port, value, message.t) for port, value in message.writes]
            timeout = source.timeout.seconds(program.frequency) if source.timeout else 0.0
            last = rows.phasors(message.t, message.values, timeout, frequency=message.frequency)
        return rows.join(*before, last) if before else last


_RETAINED = "this is an old message that the broker has retained; send it again, without retain"
