"""The live plant's connection to the broker. It is not renewed: a trip may have been missed meanwhile."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable

import aiomqtt

from relayemu.errors import RunError
from relayemu.rigs.testset.mqtt_client import failing_as, new_client
from relayemu.services.mqtt.topics import OFFLINE
from relayemu.settings.mqtt import MqttSettings

PATIENCE = 60.0  # seconds for a peer to come up, or to answer
MAX_BURST = 2000  # messages between two steps, so that a flood cannot stop the signal

log = logging.getLogger(__name__)


class Connection:
    def __init__(self, mqtt: MqttSettings, receive: Callable[[str, bytes, bool], None]) -> None:
        """`receive` is given each topic and payload, and whether the message was retained."""
        self._mqtt, self._receive = mqtt, receive
        self._lost = f"the broker at {mqtt.broker} is lost, so no trip can be heard"
        self._arrived = asyncio.Event()
        self._failure: Exception | None = None

    @contextlib.asynccontextmanager
    async def opened(self, topics: list[str], status_topic: str) -> AsyncIterator[None]:
        self._client = await self._connect(aiomqtt.Will(status_topic, OFFLINE, 1, retain=True))
        watcher = asyncio.create_task(self._watch())
        try:
            with failing_as(self._lost):
                await self._client.subscribe([(topic, 1) for topic in topics])
            yield
        finally:
            watcher.cancel()
            await asyncio.wait([watcher])
            with contextlib.suppress(aiomqtt.MqttError):
                await self._client.publish(status_topic, OFFLINE, qos=1, retain=True, timeout=2)
            with contextlib.suppress(aiomqtt.MqttError):
                await self._client.__aexit__(None, None, None)

    async def send(self, topic: str, payload: str | bytes, qos: int = 0, retain: bool = False) -> None:
        with failing_as(self._lost):
            await self._client.publish(topic, payload, qos, retain)

    async def news(self, seconds: float) -> None:
        """Wait for a message, for so long at most."""
        self._arrived.clear()
        self._check()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._arrived.wait()

    async def catch_up(self) -> None:
        """The client reads one message in a turn of the loop, and a busy plant gives the loop few turns."""
        for _ in range(MAX_BURST):
            self._arrived.clear()
            await asyncio.sleep(0)
            await asyncio.sleep(0)  # a read that the first turn finds runs after us
            if not self._arrived.is_set():
                break
        self._check()

    def _check(self) -> None:
        if self._failure:
            raise self._failure

    def _take(self, message: aiomqtt.Message) -> None:
        try:
            self._receive(str(message.topic), message.payload, message.retain)
        except Exception as error:  # raised in the plant's own task, not inside the client
            self._failure = error
        self._arrived.set()

    async def _watch(self) -> None:
        try:
            with failing_as(self._lost):
                await anext(self._client.messages)
        except RunError as error:
            self._failure = error
            self._arrived.set()

    def _new_client(self, will: aiomqtt.Will) -> aiomqtt.Client:
        take = self._take

        class Unqueued(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, item: aiomqtt.Message) -> None:
                take(item)

        return new_client(self._mqtt, "plant", queue_type=Unqueued, timeout=PATIENCE / 2, will=will)

    async def _connect(self, will: aiomqtt.Will) -> aiomqtt.Client:
        broker, loop, told = self._mqtt.broker, asyncio.get_running_loop(), False
        deadline = loop.time() + PATIENCE
        while True:
            try:
                return await self._new_client(will).__aenter__()
            except aiomqtt.MqttCodeError as error:
                raise RunError(f"the broker at {broker} refuses the plant: {error}") from None
            except aiomqtt.MqttError as error:
                if loop.time() > deadline:
                    remedy = "start the relays with `relayemu run`, or give --lockstep"
                    raise RunError(f"no broker answers at {broker} ({error}); {remedy}") from None
            if not told:
                log.info("waiting for the broker at %s; without relays running, give --lockstep", broker)
            told = True
            await asyncio.sleep(0.25)
