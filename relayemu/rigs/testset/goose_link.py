"""The test set as a GOOSE subscriber."""

import asyncio
import logging
from collections.abc import Mapping

import numpy as np

from relayemu.errors import RunError
from relayemu.formats import ber, ethernet, goose
from relayemu.rigs.testset.addresses import Address
from relayemu.rigs.testset.link import Link
from relayemu.sources.link import raw_receiver, udp_receiver

_LARGEST_FRAME = 2**16
log = logging.getLogger(__name__)


class GooseLink(Link):
    """`members` has each watched bit's place in the dataset. Without `gocb`, the first block heard counts."""

    def __init__(self, address: Address, members: Mapping[str, int], gocb: str | None) -> None:
        super().__init__(address, list(members))
        self._members, self._gocb = members, gocb
        self._envelope, self._message = np.zeros(1, ethernet.ENVELOPE)[0], np.zeros(1, goose.MESSAGE)[0]

    async def _open(self) -> None:
        interface, endpoint = self.address.interface, self.address.endpoint
        opened = raw_receiver(interface) if interface else udp_receiver("the test set", endpoint)
        self._socket = self.enter_context(opened)
        self._socket.setblocking(False)
        self._start(self._listen())

    async def _listen(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                frame = await loop.sock_recv(self._socket, _LARGEST_FRAME)
            except OSError as error:
                raise RunError(f"cannot listen at {self.address}: {error.strerror}") from None
            # The test set's own Sampled Values come by too, and are not worth parsing.
            if not self.address.interface or b"\x88\xb8" in frame[12:22]:
                self._take(np.frombuffer(frame, np.uint8))

    def _take(self, data: ber.Bytes) -> None:
        envelope, message = self._envelope, self._message
        ethernet.open_frame(data, 0, len(data), not self.address.interface, envelope)
        if envelope.kind != ethernet.GOOSE or not goose.parse(data, envelope, message):
            return
        gocb = ber.text(data, message.gocb_at, message.gocb_length)
        if self._gocb is None:
            self._gocb = gocb
            log.info("listening to the GOOSE control block %r", gocb)
        if gocb != self._gocb:
            return
        for name, member in self._members.items():
            tag, start, end, quality = goose.find_member(data, message, [member], 1)
            if tag != goose.BOOLEAN:
                raise RunError(f"member {member} of {gocb!r} is not a bit; name the one that carries {name}")
            if quality < 0 or not quality & goose.VALIDITY:
                # Only changes are sent at once, so a first message that is true may well be the trip.
                if message.sequence == 0:
                    self.levels.setdefault(name, 0)
                self._hear(name, int(goose.value_of(data, tag, start, end)))
