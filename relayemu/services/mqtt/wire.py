"""What a relay needs of a broker, be it in this process or at the end of a socket."""

from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager
from functools import partial
from typing import Any, Protocol

from relayemu.system.net.failures import Line

Receiver = Callable[[str, bytes, bool], None]  # topic, payload, and whether it is a retained one replayed


class BrokerError(Exception):
    """The broker is out of reach or has refused; the text says why."""


class Wire(Protocol):
    """One relay's connection. Messages go out in the order in which they are given."""

    @property
    def congested(self) -> bool:
        """The broker is not taking what it was given, and should get no more for now."""

    def is_read(self, topic: str) -> bool:
        """False if it is certain that nobody subscribes to it. See `Broker.before_subscribing`."""

    def send(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """At QoS 0."""

    def flush(self) -> None:
        """Write now what `send` would leave for the end of this turn of the event loop."""

    def send_acknowledged(
        self, topic: str, payload: bytes, done: Callable[[], None], retain: bool = False
    ) -> None:
        """At QoS 1. `done` is called later, once the broker has the message."""

    async def listen(self, filters: Sequence[str]) -> list[str]:
        """Returns the filters that the broker refused."""

    async def ignore(self, filters: Sequence[str]) -> None: ...

    async def round_trip(self) -> None:
        """Wait until the broker has dealt with all that it was sent."""

    async def watch(self) -> None:
        """Raises `BrokerError` when the connection is lost, and never returns."""


class FailingWire:
    """A `Wire` whose messages go by the relay's line."""

    def __init__(self, wire: Wire, line: Line) -> None:
        self._wire, self._line = wire, line

    def __getattr__(self, name: str) -> Any:
        return getattr(self._wire, name)

    def is_read(self, topic: str) -> bool:
        return True  # a late line could not catch up for a new subscriber

    def send(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self._line.send(partial(self._wire.send, topic, payload, retain))

    def send_acknowledged(
        self, topic: str, payload: bytes, done: Callable[[], None], retain: bool = False
    ) -> None:
        self._line.send(partial(self._wire.send_acknowledged, topic, payload, done, retain))


class Broker(Protocol):
    @property
    def reachable(self) -> bool:
        """False from a failed attempt to connect until one succeeds."""

    @property
    def has_audience(self) -> bool:
        """False if it is certain that no client is connected."""

    def before_subscribing(self, catch_up: Callable[[], None]) -> None:
        """Be called before a client gets retained messages, to renew those that nobody was reading."""

    def connect(self, relay: str, receive: Receiver) -> AbstractAsyncContextManager[Wire]:
        """Raises `BrokerError`. Leaving by an exception drops the connection, so that the will is sent."""
