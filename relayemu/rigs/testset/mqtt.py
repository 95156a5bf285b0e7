"""The test set on MQTT: phasors and inputs out, events in."""

import asyncio
import contextlib
import json
import logging
from collections.abc import AsyncIterator

import aiomqtt
import numpy as np

from relayemu.engine.rows import CHANNELS
from relayemu.errors import RunError, UserError, quoted, suggestion
from relayemu.rigs.testset.addresses import Address
from relayemu.rigs.testset.link import PATIENCE, Link
from relayemu.rigs.testset.mqtt_client import failing_as, new_client
from relayemu.rigs.testset.sender import PHASORS_PER_CYCLE, Sender, Stream
from relayemu.services.mqtt.topics import ONLINE, prefix
from relayemu.sources.sequence import Chunk

_RETAINED_WITHIN = 3.0  # seconds
log = logging.getLogger(__name__)


def _failures(address: Address) -> contextlib.AbstractContextManager[None]:
    return failing_as(f"the broker at {address} does not serve the test set")


@contextlib.asynccontextmanager
async def _connected(address: Address) -> AsyncIterator[aiomqtt.Client]:
    assert address.mqtt
    client = new_client(address.mqtt, "testset", timeout=PATIENCE)
    with _failures(address):
        await client.__aenter__()
    try:
        yield client
    finally:
        with contextlib.suppress(aiomqtt.MqttError):
            await client.__aexit__(None, None, None)


async def find_relay(address: Address) -> str:
    """The relay that the address names, as the broker spells it; or else the only one online."""
    online: list[str] = []
    async with _connected(address) as client:
        with _failures(address), contextlib.suppress(TimeoutError):
            await client.subscribe(f"{address.root}/+/status")
            async with asyncio.timeout(_RETAINED_WITHIN) as waiting:
                async for message in client.messages:
                    if message.payload == ONLINE:
                        online.append(name := str(message.topic).split("/")[-2])
                        if name == address.relay:
                            break
                        waiting.reschedule(asyncio.get_running_loop().time() + 0.3)
    if address.relay:
        if match := next((name for name in online if name.casefold() == address.relay.casefold()), None):
            return address.relay if address.relay in online else match
        log.warning("no relay is online at %s%s", address, suggestion(address.relay, online))
        return address.relay
    if not online:
        raise RunError(f"no relay is online at {address}; start one, or name it as in {address}/T1")
    if len(online) > 1:
        names = ", ".join(sorted(online)[:12])
        raise UserError(f"{address} has the relays {names}; name one, as in {address}/{min(online)}")
    return online[0]


class MqttSender(Sender):
    """The address must name its relay. MQTT has no quality, so an invalid channel is left out."""

    def __init__(self, address: Address, stream: Stream) -> None:
        super().__init__()
        self.rate = stream.rate or PHASORS_PER_CYCLE * stream.frequency
        self._address, self._prefix = address, prefix(address.root, str(address.relay))

    async def _open(self) -> None:
        self._client = await self.enter_async_context(_connected(self._address))

    def carries(self, name: str) -> bool:
        return True

    def frames(self, chunk: Chunk) -> list[tuple[int, tuple[str, str]]]:
        sent = chunk.sent
        apart = {} if sent[0] else chunk.inputs
        frames = [(chunk.first, (f"set/{name}", f"{value:.17g}")) for name, value in apart.items()]
        polar = np.stack([np.abs(chunk.values), np.angle(chunk.values, deg=True)], axis=2).round(9)
        for index in np.flatnonzero(sent).tolist():
            message: dict[str, object] = {"t": (chunk.first + index) / self.rate}
            message |= zip(CHANNELS, polar[index].tolist(), strict=True)
            if invalid := [
                name for place, name in enumerate(CHANNELS) if not chunk.valid[index] >> place & 1
            ]:
                message["invalid"] = invalid
            if chunk.frequency[index]:
                message["FREQ"] = float(chunk.frequency[index])
            if index == 0:
                message |= chunk.inputs
            frames.append((chunk.first + index, ("phasors", json.dumps(message))))
        return frames

    async def transmit(self, frame: tuple[str, str]) -> None:
        with _failures(self._address):
            await self._client.publish(self._prefix + frame[0], frame[1])


class MqttLink(Link):
    """The address must name its relay. What that relay refuses meanwhile is logged."""

    async def _open(self) -> None:
        self._prefix = prefix(self.address.root, str(self.address.relay))
        self._client = await self.enter_async_context(_connected(self.address))
        tails = ["error", "event", *(f"bit/{name}" for name in self.watched)]
        with _failures(self.address):
            await self._client.subscribe([(self._prefix + tail, 1) for tail in tails])
        self._start(self._listen())

    async def _write(self, name: str, value: float) -> None:
        with _failures(self.address):
            await self._client.publish(f"{self._prefix}set/{name}", f"{value:.17g}", qos=1)

    async def _listen(self) -> None:
        refusals: set[str] = set()
        with _failures(self.address):
            async for message in self._client.messages:
                kind, _, name = str(message.topic).removeprefix(self._prefix).partition("/")
                text = message.payload.decode(errors="replace")
                if kind == "event":
                    self._take_event(text)
                elif kind == "bit" and text in ("0", "1"):
                    self.levels.setdefault(name, int(text))
                elif kind == "error" and len(refusals) < 10 and text not in refusals:
                    refusals.add(text)
                    log.warning("%s reports: %s", self.address.relay, quoted(text, 300))

    def _take_event(self, text: str) -> None:
        with contextlib.suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
            event = json.loads(text)
            if event["name"] in self.watched:
                self._hear(event["name"], int(event["value"]), float(event["t"]))
