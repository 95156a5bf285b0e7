"""What every sender offers: chunks of a signal to frames, and frames to the wire. A sender keeps no time."""

import contextlib
import logging
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from relayemu.errors import RunError
from relayemu.rigs.testset.addresses import Address
from relayemu.sources.link import raw_sender, udp_sender
from relayemu.sources.sequence import Chunk

PHASORS_PER_CYCLE = 2
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Stream:
    """How a signal in secondary values is presented. Each sender reads the fields of its own protocol."""

    frequency: int = 60
    ratios: tuple[float, ...] = (1.0,) * 8
    rate: int | None = None  # points a second; None: the protocol's usual one
    svid: str = "RELAYEMU"
    appid: int = 0x4000
    asdus: int = 1
    confrev: int = 1
    simulated: bool = False
    mac: bytes = bytes.fromhex("010CCD040001")
    vlan: int | None = None
    idcode: int | None = None  # None: whichever the client asks for
    digitals: Mapping[str, float] = field(default_factory=dict)  # a PMU's, with their first values


class Opened(contextlib.AsyncExitStack, ABC):
    """Open inside `async with`. If opening fails, what it has opened so far is closed."""

    async def __aenter__(self) -> Self:
        try:
            await self._open()
        except BaseException:
            await self.aclose()
            raise
        return self

    @abstractmethod
    async def _open(self) -> None: ...


class Sender(Opened):
    """Chunks must be given in order, with no point left out."""

    rate: int
    phasors = True  # or samples
    frame = 1  # points in a frame
    evenly = False  # whether the spacing of frames matters below a millisecond
    epoch = 0.0  # the POSIX time of point 0, for frames with a time stamp

    def start_now(self) -> None:
        self.epoch = round(time.time() * self.rate) / self.rate

    def carries(self, name: str) -> bool:
        """Whether an input's changes travel with the signal."""
        return False

    @abstractmethod
    def frames(self, chunk: Chunk) -> list[tuple[int, Any]]:
        """Each frame, after the number of the point at which it is due."""

    @abstractmethod
    async def transmit(self, frame: Any) -> None: ...

    async def send(self, chunk: Chunk) -> None:
        """All at once, for a caller that keeps the time itself."""
        for _, frame in self.frames(chunk):
            await self.transmit(frame)


class Outlet:
    """A socket for datagrams or for whole Ethernet frames."""

    def __init__(self, address: Address) -> None:
        self._address, self._refused = address, False
        try:
            self._socket: socket.socket = (
                raw_sender(address.interface) if address.interface else udp_sender(address.endpoint)
            )
        except OSError as error:
            raise self._failure(error) from None

    def send(self, frame: bytes) -> None:
        # A refusal is the answer to an earlier datagram, and this one has not gone yet.
        for _ in range(2):
            try:
                self._socket.send(frame)
                return
            except ConnectionRefusedError:
                if not self._refused:
                    log.warning("nothing listens at %s; is the relay running?", self._address)
                self._refused = True
            except OSError as error:
                raise self._failure(error) from None

    def close(self) -> None:
        self._socket.close()

    def _failure(self, error: OSError) -> RunError:
        return RunError(f"cannot send to {self._address}: {error.strerror or error}")
