"""A broker at the end of a socket. A connection has one last will, so each relay has its own."""

import asyncio
import contextlib
import errno
import logging
import ssl
import threading
from collections.abc import AsyncIterator, Callable

from relayemu.services.mqtt.connection import Connection
from relayemu.services.mqtt.tls import tls_context
from relayemu.services.mqtt.wire import BrokerError, Receiver, Wire
from relayemu.settings.mqtt import BrokerUrl, MqttSettings
from relayemu.system import clock

ATTEMPTS_AT_ONCE = 4  # however many relays there are, an absent broker is tried by this many
FIRST_PAUSE, LONGEST_PAUSE = 0.05, 1.0
QUIET_AFTER_LOSS = 5.0  # every relay loses the broker at once, and one line of the log will do

log = logging.getLogger(__name__)


class OutsideBroker:
    has_audience = True

    def __init__(self, url: BrokerUrl, settings: MqttSettings) -> None:
        self._url, self._settings = url, settings
        self._context = tls_context(settings.tls, server=False) if url.tls else None
        self._attempts = asyncio.Semaphore(ATTEMPTS_AT_ONCE)
        self._pause = FIRST_PAUSE
        self._quiet_until = 0.0
        self.fault = ""

    @property
    def reachable(self) -> bool:
        return not self.fault

    def before_subscribing(self, catch_up: Callable[[], None]) -> None:
        """Every topic counts as read here."""

    @contextlib.asynccontextmanager
    async def connect(self, relay: str, receive: Receiver) -> AsyncIterator[Wire]:
        async with self._attempts:
            try:
                connection = await self._attempt(relay, receive)
            except BrokerError as error:
                self._note(str(error))
                await asyncio.sleep(self._pause)
                self._pause = min(self._pause * 1.5, LONGEST_PAUSE)
                raise
        self._note("")
        self._pause = FIRST_PAUSE
        try:
            yield connection
            with contextlib.suppress(BrokerError):
                await connection.close()
        except BrokerError as error:
            if clock.now() > self._quiet_until:
                self._quiet_until = clock.now() + QUIET_AFTER_LOSS
                log.warning("%s and the MQTT broker at %s: %s; connecting again", relay, self._url, error)
            raise
        finally:
            connection.drop()

    def _note(self, fault: str) -> None:
        if fault and fault != self.fault:
            log.warning("no MQTT broker at %s: %s; protection goes on, and so do attempts", self._url, fault)
        elif self.fault and not fault:
            log.info("the MQTT broker at %s answers", self._url)
        self.fault = fault

    async def _attempt(self, relay: str, receive: Receiver) -> Connection:
        connection = Connection(self._settings, self._context, relay, receive)
        await _dial(connection)
        try:
            await connection.open()
        except BaseException:
            connection.drop()
            raise
        return connection


async def _dial(connection: Connection) -> None:
    """In a thread that no exit waits for: a name look-up or a handshake may hang for seconds."""
    loop = asyncio.get_running_loop()
    result: asyncio.Future[None] = loop.create_future()

    def settle(cause: str) -> None:
        if cause or result.done():
            connection.drop()
        if not result.done():
            result.set_exception(BrokerError(cause)) if cause else result.set_result(None)

    def work() -> None:
        cause = ""
        try:
            connection.dial()
        except (OSError, ValueError) as error:
            cause = _cause(error) or "it cannot be reached"
        with contextlib.suppress(RuntimeError):  # the loop has ended
            loop.call_soon_threadsafe(settle, cause)

    threading.Thread(target=work, name="mqtt-dial", daemon=True).start()
    await result


def _cause(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}); check its name and mqtt.tls.ca"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason or 'closed'}); check the port, and whether it wants a certificate"
    if isinstance(error, TimeoutError):
        return "it does not answer"
    if isinstance(error, OSError) and error.errno == errno.EMFILE:
        return "this process may open no more files; raise `ulimit -n` above the number of relays"
    return str(getattr(error, "strerror", None) or error).lower()
